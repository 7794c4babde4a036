"""The time steps of a sweep: a knot on every date, and steps between the knots."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.instants import INSTANT, count_before, distinct, nearest
from fem_bond.fem.problem import Problem

_OVERRUN = 0.02  # of a step: so little more than a whole number of steps does not earn another
_LONGEST_STEP = 1.5  # usual intervals, so that uneven months do not get a second step
_USUAL_RATE = 4.0  # steps a year that count as unrefined where the user sets the step
_SHORT = 0.25  # of a step: a longer interval would be split in the first round anyway
_LEAST_SHARE = 1 / 8  # so that at a tight tolerance the runs show the error of every interval
_FREE_SHARE = 0.25  # steps outside the obstacle for each interval within it


@dataclass(frozen=True, eq=False)
class Timeline:
    """The ends of all steps in order of time. Knot k is `times[places[k]]`.

    They are `refinement` times shorter than the longest that would resolve the problem at all.
    """

    knots: list[float]
    times: Array
    places: Indices
    refinement: float

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def intervals(self) -> list[Array]:
        """The times from each knot to the next, both included."""
        return [self.times[first : last + 1] for first, last in pairwise(self.places)]

    def between(self, start: float, end: float) -> "Timeline":
        """The steps from one of its knots to another."""
        knots = slice(nearest(self.knots, start), nearest(self.knots, end) + 1)
        places = self.places[knots]
        times = self.times[places[0] : places[-1] + 1]
        return Timeline(self.knots[knots], times, places - places[0], self.refinement)

    def following(self, other: "Timeline", until: float) -> "Timeline":
        """The same knots, but with the steps of a longer timeline up to one of them."""
        kept = self.times[self.times > until + INSTANT]
        taken = other.times[(other.times > self.times[0]) & (other.times < until)]
        times = np.array(distinct([*self.knots, *kept.tolist(), *taken.tolist()]))
        places = count_before(times, np.array(self.knots))
        return Timeline(self.knots, times, places, self.refinement)


def step_counts(problem: Problem, rate: float | None, splits: int) -> Indices:
    """The steps in each interval: `rate` in unit time, rounded up, and each split into `splits`.

    Without a `rate`, they follow the problem's own pace and dates.
    """
    if rate is not None:
        return splits * _whole_steps(problem, np.diff(problem.knots) * rate)
    if "unsplit" not in problem.shared:
        problem.shared["unsplit"] = _unsplit_steps(problem)
    return np.ceil(splits * problem.shared["unsplit"]).astype(int)


def _unsplit_steps(problem: Problem) -> Array:
    """A whole number of steps for most intervals, and one over a power of two for short ones."""
    knots = np.array(problem.knots)
    lengths = np.diff(knots)
    wanted = lengths * _natural_rates(problem, lengths)
    # A day between two knots needs no splitting until the steps about it are as short. That is not
    # so where the solution changes on the scale of that day: near the start, and just before a
    # kink or a payment, which leaves a step at an absorbing end. A sweep without payments may
    # stand for one on any of its knots.
    paid = [time for time, _ in problem.payments] or problem.knots
    rough = np.sort([*knots[1:][problem.kinked], *paid, problem.end])
    ahead = rough[count_before(rough, knots[1:]).clip(max=len(rough) - 1)]
    scale = np.minimum(knots[1:] - problem.start, ahead - knots[:-1])
    share = np.maximum(wanted, lengths / scale).clip(min=_LEAST_SHARE)
    return np.where(share < _SHORT, 2 ** np.ceil(np.log2(share)), _whole_steps(problem, wanted))


def _whole_steps(problem: Problem, wanted: Array) -> Indices:
    counts = np.maximum(np.ceil(wanted - _OVERRUN), 1).astype(int)
    if problem.start == 0:  # the interval from zero has a damped step at each end
        counts[0] = max(counts[0], 2)
    return counts


def _natural_rates(problem: Problem, lengths: Array) -> Array:
    """Steps in unit time, for each interval.

    Those within the obstacle and those outside it each follow their own dates, so that the many
    knots of a short window do not shorten the steps of a long life. But where the window has most
    of the steps, more of them outside it cost little, and take away much of the error.
    """
    bounded = problem.bounded
    if bounded.all() or not bounded.any():
        return np.full_like(lengths, _rate_for(problem, lengths))
    inside = _rate_for(problem, lengths[bounded])
    affordable = _FREE_SHARE * bounded.sum() / lengths[~bounded].sum()
    outside = max(_rate_for(problem, lengths[~bounded]), min(affordable, 2 * inside))
    return np.where(bounded, inside, outside)


def _rate_for(problem: Problem, lengths: Array) -> float:
    """The equation's pace or, if that is more, one step to the interval that most time lies in."""
    ordered = np.sort(lengths)
    elapsed = np.cumsum(ordered)
    usual = ordered[np.searchsorted(elapsed, elapsed[-1] / 2)]
    return float(max(problem.equation.pace, 1 / (_LONGEST_STEP * usual)))


def timeline(problem: Problem, rate: float | None, splits: int) -> Timeline:
    """Even steps, but shorter ones where a sharp event or a sharp start is being smoothed out."""
    if (rate, splits) not in problem.shared:
        problem.shared[rate, splits] = _new_timeline(problem, rate, splits)
    return problem.shared[rate, splits]


def _new_timeline(problem: Problem, rate: float | None, splits: int) -> Timeline:
    knots = np.array(problem.knots)
    counts = step_counts(problem, rate, splits)
    places = np.concatenate([[0], np.cumsum(counts)])
    interval = np.arange(len(counts)).repeat(counts)
    share = (np.arange(places[-1]) - places[interval]) / counts[interval]
    share = np.where(problem.kinked[interval], share * (2 - share), share)
    if problem.equation.sharp_start:
        share[: counts[0]] **= 2
    starts = knots[interval] + share * np.diff(knots)[interval]
    refinement = splits * max((rate or 0.0) / max(problem.equation.pace, _USUAL_RATE), 1.0)
    return Timeline(problem.knots, np.append(starts, problem.end), places, refinement)
