"""A posteriori error estimators, from a series of runs that are each twice as fine as the last.

Each bounds the sum of all further differences, at the ratio that is observed: none relies on the
scheme's nominal order. The values have a row for each run.
"""

from enum import Enum, auto

import numpy as np

from fem_bond.fem.arrays import Array, Mask

_SECOND_ORDER = 4.0  # the fall of a second-order error when the step is halved
RICHARDSON = 1 / (_SECOND_ORDER - 1)  # of the last difference: the whole tail at that order

_FIRST_ORDER = 2.0  # the slowest fall that the scheme has, at a kink between nodes
_SAFETY = 2.0  # times the geometric tail of the differences, since later ratios may be smaller
_LEAST_TAIL = 0.6  # of the last difference: one ratio proves no more than second order
_LARGEST_TAIL = 2.5  # of the last difference: that of first order, with a margin
_NEAR_SECOND_ORDER = 0.5  # ratios from 3.5 to 4.5 are orders from 1.8 to 2.2
_UNCERTAIN_IF_REGULAR = 0.25  # a ratio of 3.5 in place of 4 would change the correction by a fifth
_STEADY = 1.6  # two ratios within this factor of each other show an order


class Smoothness(Enum):
    """The regularity of the solution. With kinks, a small difference between runs may be luck."""

    SMOOTH = auto()
    FREE_BOUNDARY = auto()  # the slope is continuous where an obstacle begins to hold
    KINKED = auto()
    LASTING_KINK = auto()  # one that an obstacle keeps between the nodes is first order

    @property
    def largest_fall(self) -> int:
        """The largest factor by which halving the cells is believed to cut the error.

        It stands for order 4 (at a vertex), 3 (with kinks) or 1 (with a lasting kink).
        """
        return {Smoothness.SMOOTH: 16, Smoothness.LASTING_KINK: 2}.get(self, 8)

    @property
    def has_kinks(self) -> bool:
        return self in (Smoothness.KINKED, Smoothness.LASTING_KINK)


def mesh_error(values: Array, smoothness: Smoothness) -> Array:
    """The error of the last value; smaller if three differences fall at a steady ratio."""
    cautious = _tail(values[-3:], smoothness)
    if len(values) < 4:
        return cautious
    first, second, last = np.diff(values[-4:], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.array([first / second, second / last])
    slower = ratios.min(axis=0)
    steady = (slower > _FIRST_ORDER) & (ratios.max(axis=0) < _STEADY * slower)
    believed = np.where(steady, np.minimum(slower, smoothness.largest_fall), _FIRST_ORDER)
    return np.where(steady, np.minimum(_SAFETY * np.abs(last) / (believed - 1), cautious), cautious)


def time_error(values: Array, smoothness: Smoothness, splits: int) -> Array:
    """The error of the last value, once Richardson's correction for second order is added."""
    smooth = smoothness is Smoothness.SMOOTH
    corrections = RICHARDSON * np.diff(values, axis=0)
    extrapolated = values[1:] + corrections
    if smooth and len(extrapolated) > 2:
        left = _tail(extrapolated, smoothness)
    else:
        left = np.abs(extrapolated[-1] - extrapolated[-2]) * _below_second_order(corrections)
    # Two extrapolated values can agree by luck, so a part of the correction counts as error.
    uncertainty: Array | float = 1 / splits
    if not smooth:
        uncertainty = np.where(_is_second_order(corrections), _UNCERTAIN_IF_REGULAR, 1.0)
    return np.maximum(left, uncertainty * np.abs(corrections[-1]))


def _below_second_order(differences: Array) -> Array:
    """The multiple of its last change by which an extrapolated value may still move.

    If the differences fall at a ratio q other than 4, so do the changes of the extrapolated values,
    and their tail is 1 / (q - 1) of the last. But a difference far below the next is small by luck,
    and says nothing of the order. The last change is then as large as a first-order tail already.
    """
    before, last = np.abs(differences[-2:])
    tail = np.minimum(_geometric_tail(before, last), _LARGEST_TAIL)
    credence = np.divide(before, last, out=np.ones_like(last), where=before < last)
    return np.maximum(credence * tail, 1.0)


def _is_second_order(differences: Array) -> Mask | np.bool_:
    """Whether there are three differences, and each is close to a quarter of the one before."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = differences[:-1] / differences[1:]
    return (np.abs(ratios - _SECOND_ORDER) < _NEAR_SECOND_ORDER).all(axis=0) & (len(ratios) > 1)


def _tail(values: Array, smoothness: Smoothness) -> Array:
    """The error of the last of three values: a multiple of the geometric tail of differences.

    The last difference counts as no smaller than the best order would make it.
    """
    coarse, middle, fine = values
    before = np.abs(middle - coarse)
    last = np.maximum(np.abs(fine - middle), before / smoothness.largest_fall)
    return last * np.clip(_geometric_tail(before, last), _LEAST_TAIL, _LARGEST_TAIL)


def _geometric_tail(before: Array, last: Array) -> Array:
    """The sum of all later differences over the last, times a safety factor; inf if they grow."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(before > last, _SAFETY * last / (before - last), np.inf)
