"""The called bond on one run's mesh, by whichever of two methods its terms allow."""

from functools import lru_cache
from math import ceil

import numpy as np

from fem_bond.contracts.bond.rights import Condition, MakeWholeFlows
from fem_bond.fem.arrays import Array, constant_slices
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.stepping.characteristics import MovedNodes
from fem_bond.fem.stepping.timeline import Timeline
from fem_bond.products.bond.notice.payments import CalledPayments, SideProblems
from fem_bond.products.bond.notice.sweeps import CalledSweeps
from fem_bond.products.bond.problem.dates import Windows
from fem_bond.products.bond.problem.equation import BondProblem

_KEPT = 8  # values on dates: each date asks for the same few several times


class CalledBond:
    """A called bond's values: from a table if it is a sum of payments, else by side sweeps."""

    def __init__(
        self, bond: BondProblem, operator: Operator, timeline: Timeline, side_problems: SideProblems
    ) -> None:
        self._dates = bond.dates
        self._space = operator.space
        per_notice = bond.dates.rights.notice * bond.market.equation.pace
        refinement = ceil(timeline.refinement * max(per_notice, 1.0))
        self._payments = CalledPayments(bond, operator, refinement, side_problems)
        self._sweeps = CalledSweeps(bond, operator, timeline, refinement)
        barrier = bond.market.equation.fields[0].barrier
        self._barrier_stays = barrier(0.0) == barrier(bond.dates.end)
        self.on = lru_cache(_KEPT)(self._on)

    def _on(self, time: float, cash: float, make_whole: MakeWholeFlows | None = None) -> Array:
        times = np.array([[time]])
        if not self._is_plain(times[0])[0]:
            return self._sweeps.at(time, cash, make_whole)
        values = np.empty((1, 1, *self._space.shape))
        still = MovedNodes(self._space, np.zeros((1, 1, 4)))
        self._payments.fill(values, times, np.array([[cash]]), make_whole, still)
        return values[0, 0]

    def within(self, windows: Windows, kind: Condition, times: Array, nodes: MovedNodes) -> Array:
        intervals = windows.containing(times)
        cash = windows.cash(windows.calls[kind], intervals, times)
        is_open = np.isfinite(cash[:, 0])
        plain = self._is_plain(times.mean(axis=1))
        values = np.empty((*times.shape, *self._space.shape))
        for rows in constant_slices(is_open, plain, intervals * ~plain):
            moved = MovedNodes(self._space, nodes.motions[rows])
            if not is_open[rows.start]:
                values[rows] = 0.0
            elif plain[rows.start]:
                self._payments.fill(values[rows], times[rows], cash[rows], kind.make_whole, moved)
            else:
                interval = int(intervals[rows.start])
                values[rows] = self._sweeps.within(
                    windows, kind, interval, times[rows], moved.exponents
                )
        return values

    def _is_plain(self, times: Array) -> Array:
        return self._dates.notice_is_plain(times) & self._barrier_stays
