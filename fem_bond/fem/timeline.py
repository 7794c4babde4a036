"""The time steps of a sweep: a knot on every date, and steps between the knots."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.problem import Problem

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


@dataclass(frozen=True)
class Timeline:
    """The knots, and for each interval between them the times of its steps, both ends included."""

    knots: list[float]
    intervals: list[Array]

    @property
    def steps(self) -> int:
        return sum(len(times) - 1 for times in self.intervals)


def knots_of(problem: Problem) -> list[float]:
    dates = [event.time for event in problem.events] + list(problem.equation.breaks)
    dates += [time for obstacle in problem.obstacles for time in (obstacle.start, obstacle.end)]
    inner = (t for t in dates if problem.start + INSTANT < t < problem.end - INSTANT)
    return [problem.start, *distinct(inner), problem.end]


def step_counts(knots: list[float], rate: float, splits: int) -> list[int]:
    """`rate` steps in unit time, rounded up in each interval, and each split into `splits`.

    The interval from zero has a damped step at each end, and so needs two.
    """
    return [
        splits * max(1 + (start == 0), ceil((end - start) * rate - 0.02))
        for start, end in pairwise(knots)
    ]


def timeline(problem: Problem, rate: float, splits: int) -> Timeline:
    """Even steps, but shorter ones where a sharp event or a sharp start is being smoothed out."""
    knots = knots_of(problem)
    sharp = {nearest(knots, event.time) for event in problem.events if event.sharp}
    intervals = []
    for index, count in enumerate(step_counts(knots, rate, splits)):
        share = np.linspace(0.0, 1.0, count + 1)
        if index + 1 in sharp:
            share = share * (2 - share)
        if index == 0 and problem.equation.sharp_start:
            share = share**2
        times = knots[index] + share * (knots[index + 1] - knots[index])
        times[-1] = knots[index + 1]
        intervals.append(times)
    return Timeline(knots, intervals)
