"""The time steps of a sweep: a knot on every date, and steps between the knots."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from math import sqrt

import numpy as np

from fem_bond.fem.arrays import Array, Indices, Mask, Times
from fem_bond.fem.equation import Equation
from fem_bond.fem.instants import INSTANT, count_before, distinct, nearest

_OVERRUN = 0.02  # of a step: so little more than a whole number of steps does not earn another
_LONGEST_STEP = 1.5  # usual intervals, so that uneven months do not get a second step
_USUAL_RATE = 4.0  # steps a year that count as unrefined where the user sets the step
_SHORT = 0.25  # of a step: a longer interval would be split in the first round anyway
_LEAST_SHARE = 1 / 8  # so that at a tight tolerance the runs show the error of every interval
_FREE_SHARE = 0.25  # steps outside the obstacle for each interval within it
# A second-order scheme has the least error for its work if the number of steps goes as the cube
# root of the discount factor. Intervals that no run splits then add only a third-order error.
_DISCOUNT_ORDER = 3
_USUAL_SHARE = 0.55  # of the time: past a half, as two lengths often share the time equally
_LEAST_INDEPENDENCE = 1 / 16  # sqrt(1 - rho^2); beyond it the error control adds steps


@dataclass(frozen=True, eq=False)
class Timeline:
    """The ends of all steps in order of time. Knot k is `times[places[k]]`.

    The steps are `refinement` times shorter than the coarsest that resolve the problem.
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
        """This timeline, but with the steps of `other` up to the knot `until`."""
        kept = self.times[self.times > until + INSTANT]
        taken = other.times[(other.times > self.times[0]) & (other.times < until)]
        times = np.array(distinct([*self.knots, *kept.tolist(), *taken.tolist()]))
        places = count_before(times, np.array(self.knots))
        return Timeline(self.knots, times, places, self.refinement)


@dataclass(frozen=True, eq=False)
class StepPlan:
    """The rule that places a problem's steps, at any refinement.

    For each interval between two `knots`, `bounded` says whether the obstacle holds in it, and
    `kinked` whether it ends on a kink. `discounts` has the factor by which an error in it is
    discounted. The other fields are the problem's own.
    """

    equation: Equation
    knots: list[float]
    bounded: Mask
    kinked: Mask
    payments: tuple[tuple[float, float], ...]
    stiff: bool
    discounts: Times = 1.0
    _timelines: dict[tuple[float | None, int], Timeline] = field(default_factory=dict, init=False)

    def step_counts(self, rate: float | None, splits: int) -> Indices:
        """The steps in each interval: `rate` in unit time, rounded up, times `splits`.

        Without a `rate`, they follow the equation's pace and the spacing of the knots. Heavily
        discounted intervals are then split into a half, a quarter and so on as many.
        """
        if rate is not None:
            return splits * self._whole_steps(np.diff(self.knots) * rate)
        needed = splits * np.minimum(self.discounts, 1.0) ** (1 / _DISCOUNT_ORDER)
        halvings = np.floor(np.log2(splits / np.maximum(needed, 1.0)))
        return np.ceil(splits / 2**halvings * self._unsplit_steps).astype(int)

    def timeline(self, rate: float | None, splits: int) -> Timeline:
        """Equal steps within each interval, but graded towards a kink or a sharp start."""
        if (rate, splits) not in self._timelines:
            self._timelines[rate, splits] = self._new_timeline(rate, splits)
        return self._timelines[rate, splits]

    @cached_property
    def coupling_passes(self) -> int:
        """The number of fixed-point iterations for the couplings, in each implicit solve.

        Two passes from the old value are second order, and an even number is stable for any step.
        But correlated factors diffuse in one direction by only sqrt(1 - rho^2) of their volatility.
        A kink across that direction decays slowly, and two passes follow it only at first order. So
        a problem with kinks gets more passes, in that proportion.
        """
        if not self.kinked.any():
            return 2
        rho = max((abs(each.correlation) for each in self.equation.couplings), default=0.0)
        return 2 * round(1 / sqrt(max(1 - rho**2, _LEAST_INDEPENDENCE**2)))

    @cached_property
    def _unsplit_steps(self) -> Array:
        """A whole number of steps for most intervals, and 1/8 or 1/4 of a step for short ones."""
        knots = np.array(self.knots)
        lengths = np.diff(knots)
        wanted = lengths * self._natural_rates(lengths)
        # A day between two knots needs no splitting until the steps about it are as short. That is
        # not so where the solution changes on the scale of that day: near the start, and just
        # before a kink or a payment. A sweep without payments may stand for one on any knot.
        paid = [time for time, _ in self.payments] or self.knots
        rough = np.sort([*knots[1:][self.kinked], *paid, knots[-1]])
        ahead = rough[count_before(rough, knots[1:]).clip(max=len(rough) - 1)]
        scale = np.minimum(knots[1:] - knots[0], ahead - knots[:-1])
        share = np.maximum(wanted, lengths / scale).clip(min=_LEAST_SHARE)
        return np.where(share < _SHORT, 2 ** np.ceil(np.log2(share)), self._whole_steps(wanted))

    def _whole_steps(self, wanted: Array) -> Indices:
        counts = np.maximum(np.ceil(wanted - _OVERRUN), 1).astype(int)
        if self.knots[0] == 0:  # the interval from zero has a damped step at each end
            counts[0] = max(counts[0], 2)
        return counts

    def _natural_rates(self, lengths: Array) -> Array:
        """The steps in unit time, for each interval.

        Intervals with the obstacle and those without it each follow their own knots, so that the
        many knots of a short window do not shorten the steps of a long life. But where the window
        has most of the steps, more of them outside it cost little, and remove much of the error.
        """
        bounded = self.bounded
        if bounded.all() or not bounded.any():
            return np.full_like(lengths, self._rate_for(lengths))
        inside = self._rate_for(lengths[bounded])
        affordable = _FREE_SHARE * bounded.sum() / lengths[~bounded].sum()
        outside = max(self._rate_for(lengths[~bounded]), min(affordable, 2 * inside))
        return np.where(bounded, inside, outside)

    def _rate_for(self, lengths: Array) -> float:
        """The equation's pace or, if more, one step to about the time-weighted median interval."""
        ordered = np.sort(lengths)
        elapsed = np.cumsum(ordered)
        usual = ordered[np.searchsorted(elapsed, _USUAL_SHARE * elapsed[-1])]
        return float(max(self.equation.pace, 1 / (_LONGEST_STEP * usual)))

    def _new_timeline(self, rate: float | None, splits: int) -> Timeline:
        knots = np.array(self.knots)
        counts = self.step_counts(rate, splits)
        places = np.concatenate([[0], np.cumsum(counts)])
        interval = np.arange(len(counts)).repeat(counts)
        share = (np.arange(places[-1]) - places[interval]) / counts[interval]
        share = np.where(self.kinked[interval], share * (2 - share), share)
        if self.equation.sharp_start:
            share[: counts[0]] **= 2
        starts = knots[interval] + share * np.diff(knots)[interval]
        refinement = splits * max((rate or 0.0) / max(self.equation.pace, _USUAL_RATE), 1.0)
        return Timeline(self.knots, np.append(starts, knots[-1]), places, refinement)
