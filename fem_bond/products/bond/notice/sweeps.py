"""A called bond that may still be put or converted, or meets a risky date: a short sweep each."""

from dataclasses import replace
from functools import lru_cache
from math import ceil, log2

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from fem_bond.contracts.bond.rights import Condition, MakeWholeFlows
from fem_bond.fem import progress
from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.instants import INSTANT, count_before, nearest
from fem_bond.fem.problem import Problem
from fem_bond.fem.stepping.characteristics import flow_derivatives, taylor_weights
from fem_bond.fem.stepping.timeline import Timeline
from fem_bond.fem.sweep import sweep
from fem_bond.products.bond.notice.shared import SharedNotice
from fem_bond.products.bond.problem.dates import Windows
from fem_bond.products.bond.problem.equation import BondProblem
from fem_bond.products.bond.problem.make_whole import amount_at

_BESIDE = 4 * INSTANT  # this far from a date, its events are plainly past or still to come
_KEPT = 16  # sweeps; neighbouring steps and intervals share them


class CalledSweeps:
    def __init__(
        self,
        bond: BondProblem,
        operator: Operator,
        steps: Timeline,
        refinement: int,
        shared: SharedNotice,
    ) -> None:
        self._shared = shared
        self._bond = bond
        self._operator = operator
        self._steps = steps
        self._notice = bond.dates.rights.notice
        self._refinement = refinement
        self._jumps = sorted([*bond.dates.times, *bond.dates.notice_breaks])
        self.at = lru_cache(_KEPT)(self._sweep)

    def within(
        self, windows: Windows, kind: Condition, interval: int, times: Array, exponents: Array
    ) -> Array:
        """V at the times of some steps in one interval, at the moved nodes."""
        start = windows.starts[interval]
        end = windows.ends[interval]
        if self._last_event((start + end) / 2):
            anchors, places = np.unique(times, return_inverse=True)
            weights = np.eye(len(anchors))[places.reshape(times.shape)]
        else:
            anchors, weights = self._polynomial(start, end, times)
        cash = windows.cash(windows.calls[kind], np.array([interval]), anchors[None])[0].round(10)
        anchors = np.clip(anchors, self._beside(start, +1), self._beside(end, -1))
        pairs = zip(anchors.tolist(), cash.tolist(), strict=True)
        swept = np.array([self.at(time, amount, kind.make_whole) for time, amount in pairs])

        slopes = flow_derivatives(self._operator.equation.flow, self._operator.space, swept)
        weights = np.concatenate([weights, taylor_weights(weights, exponents)], axis=-1)
        return np.tensordot(weights, np.vstack([swept, slopes]), axes=1)

    def _polynomial(self, start: float, end: float, times: Array) -> tuple[Array, Array]:
        """Chebyshev points, one more each time that the steps double, and the weights on them."""
        first, last = count_before(self._steps.times, np.array([start, end]))
        degree = max(ceil(log2(last - first)), 1)
        points = -np.cos(np.linspace(0, np.pi, degree + 1))
        wanted = chebvander(2 * (times - start) / (end - start) - 1, degree)
        weights = wanted @ np.linalg.inv(chebvander(points, degree))
        return ((1 - points) * start + (1 + points) * end) / 2, weights

    def _last_event(self, time: float) -> float | None:
        """The last payment, put or risky date within the notice of a call at this time."""
        events = self._bond.dates.events_during_notice
        index = count_before(events, time + self._notice) - 1
        return events[index] if index >= 0 and events[index] > time + INSTANT else None

    def _beside(self, time: float, side: int) -> float:
        """The time of the sweep for one side of a knot: the knot, unless the value jumps there."""
        jumps = abs(self._jumps[nearest(self._jumps, time)] - time) <= INSTANT
        return time + side * _BESIDE * jumps

    def _sweep(self, time: float, cash: float, make_whole: MakeWholeFlows | None = None) -> Array:
        """The nodal values V of a bond that is called at this time. `at` is this with a cache."""
        market = self._bond.market
        redemption: Times = cash
        if make_whole:
            z = market.z(self._operator.space.nodes)
            redemption = amount_at(market, make_whole, cash, time + self._notice, z)
        problem, steps = self._shared.sweeps.get((time, self._steps), lambda: self._problem(time))
        recovery = self._bond.recovery
        final = np.empty((len(market.equation.fields), *self._operator.space.shape))
        final[...] = redemption - recovery.at(problem.end)
        with progress.listening(None):
            values = sweep(problem, self._operator, steps, final).values
        return values[0] + recovery.at(time)

    def _problem(self, time: float) -> tuple[Problem, Timeline]:
        """The problem of a bond that is called at this time, and its steps."""
        dates = self._bond.dates
        rights = dates.rights.once_called()
        dates = replace(dates, rights=rights, start=time, end=time + self._notice)
        problem = replace(replace(self._bond, dates=dates).problem, stiff=True)
        steps = problem.plan.timeline(self._refinement / self._notice, splits=2)
        if event := self._last_event(time):
            steps = steps.following(self._steps, until=event)
        return problem, steps
