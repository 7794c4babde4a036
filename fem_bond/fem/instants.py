"""When two times are the same time."""

from bisect import bisect_left
from collections.abc import Iterable

INSTANT = 2.0**-23
"""Times closer than this are one time. It is about 1.2e-7, and no typed decimal falls on it."""


def distinct(times: Iterable[float]) -> list[float]:
    """The times in order, without those that repeat an earlier one to within an instant."""
    kept: list[float] = []
    for time in sorted(times):
        if not kept or time - kept[-1] > INSTANT:
            kept.append(time)
    return kept


def nearest(knots: list[float], time: float) -> int:
    """The index of the knot that stands for `time`."""
    return min(bisect_left(knots, time - INSTANT), len(knots) - 1)
