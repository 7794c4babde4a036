"""When two times are the same time, and how one is looked up among others."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import overload

import numpy as np

from fem_bond.fem.arrays import Array, Indices, Times

INSTANT = 2.0**-23
"""Times closer than this are one time. It is about 1.2e-7, and no typed decimal falls on it."""

Ordered = Sequence[float] | Array


def distinct(times: Iterable[float]) -> list[float]:
    """The times in order, without those that repeat an earlier one to within an instant."""
    kept: list[float] = []
    for time in sorted(times):
        if not kept or time - kept[-1] > INSTANT:
            kept.append(time)
    return kept


@overload
def count_before(times: Ordered, time: float) -> int: ...
@overload
def count_before(times: Ordered, time: Array) -> Indices: ...
def count_before(times: Ordered, time: Times) -> int | Indices:
    """How many of the times come before `time`. It is the index of `time`, if that is one."""
    if isinstance(time, np.ndarray):
        return np.searchsorted(times, time - INSTANT)
    return bisect_left(times, time - INSTANT)  # for one time, NumPy would first copy a list


@overload
def count_up_to(times: Ordered, time: float) -> int: ...
@overload
def count_up_to(times: Ordered, time: Array) -> Indices: ...
def count_up_to(times: Ordered, time: Times) -> int | Indices:
    """How many of the times come before `time`, or are that time."""
    if isinstance(time, np.ndarray):
        return np.searchsorted(times, time + INSTANT)
    return bisect_left(times, time + INSTANT)


def same_as(times: Ordered, time: float) -> slice:
    """Those of the times that are `time`."""
    return slice(count_before(times, time), count_up_to(times, time))


def nearest(knots: Ordered, time: float) -> int:
    """The index of the knot that stands for `time`."""
    return min(count_before(knots, time), len(knots) - 1)
