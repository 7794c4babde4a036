"""What further refinement may still change, from runs that are each twice as fine as the last.

None of this relies on the scheme's nominal order. The values have a row for each run.
"""

from enum import Enum, auto
from typing import Any

import numpy as np

from fem_bond.fem.arrays import Array

_SAFETY = 2.0  # times the geometric tail of the differences
_LEAST_TAIL = 0.6  # of the last difference: one ratio proves no more than second order
_LARGEST_TAIL = 2.5  # of the last difference: that of first order, with a margin
_NEAR_FOUR = 0.5
_DOUBT_IF_REGULAR = 0.25  # a ratio of 3.5 in place of 4 would change the correction by a fifth
_STEADY = 1.6  # two ratios within this factor of each other show an order


class Smoothness(Enum):
    """With kinks, errors fall irregularly, and a small difference between runs may be luck."""

    SMOOTH = auto()
    FREE_BOUNDARY = auto()  # the slope is continuous where an obstacle begins to hold
    KINKED = auto()
    LASTING_KINK = auto()  # one that an obstacle keeps between the nodes is first order

    @property
    def largest_fall(self) -> int:
        """The largest fall of the error, from halving the cells, that is believed."""
        return {Smoothness.SMOOTH: 16, Smoothness.LASTING_KINK: 2}.get(self, 8)

    @property
    def has_kinks(self) -> bool:
        return self in (Smoothness.KINKED, Smoothness.LASTING_KINK)


def mesh_error(values: Array, smoothness: Smoothness) -> Array:
    """The tail of the differences. It is smaller where three of them fall at a steady ratio."""
    cautious = _tail(values[-3:], smoothness)
    if len(values) < 4:
        return cautious
    first, second, last = np.diff(values[-4:], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.array([first / second, second / last])
    slower = ratios.min(axis=0)
    steady = (slower > 2) & (ratios.max(axis=0) < _STEADY * slower)
    believed = np.where(steady, np.minimum(slower, smoothness.largest_fall), 2.0)
    return np.where(steady, np.minimum(_SAFETY * np.abs(last) / (believed - 1), cautious), cautious)


def time_error(values: Array, smoothness: Smoothness, splits: int) -> Array:
    """The error of the last value, once Richardson's correction for second order is added."""
    smooth = smoothness is Smoothness.SMOOTH
    corrections = np.diff(values, axis=0) / 3
    extrapolated = values[1:] + corrections
    if smooth and len(extrapolated) > 2:
        left = _tail(extrapolated, smoothness)
    else:
        left = np.abs(extrapolated[-1] - extrapolated[-2])
    # Two extrapolated values can agree by luck, so a part of the correction stays in doubt.
    doubt: Array | float = 1 / splits
    if not smooth:
        doubt = np.where(_is_second_order(corrections), _DOUBT_IF_REGULAR, 1.0)
    return np.maximum(left, doubt * np.abs(corrections[-1]))


def _is_second_order(differences: Array) -> Any:
    """Whether there are three differences, and each is close to a quarter of the one before."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = differences[:-1] / differences[1:]
    return (np.abs(ratios - 4) < _NEAR_FOUR).all(axis=0) & (len(ratios) > 1)


def _tail(values: Array, smoothness: Smoothness) -> Array:
    """From three values: a multiple of the geometric tail at the ratio observed.

    The last difference counts as no smaller than the one before it could have become.
    """
    coarse, middle, fine = values
    before = np.abs(middle - coarse)
    last = np.maximum(np.abs(fine - middle), before / smoothness.largest_fall)
    ratio = before / np.maximum(last, 1e-300)
    tail = _SAFETY / np.maximum(ratio - 1, 1e-9)
    return last * np.clip(tail, _LEAST_TAIL, _LARGEST_TAIL)
