"""The called bond on one run's mesh, by whichever of two methods its terms allow."""

from functools import cached_property, lru_cache
from math import ceil

import numpy as np

from fem_bond.contracts.bond.rights import Condition, MakeWholeFlows
from fem_bond.fem.arrays import Array, constant_slices
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.stepping.characteristics import MovedNodes
from fem_bond.fem.stepping.timeline import Timeline
from fem_bond.products.bond.notice.payments import CalledPayments
from fem_bond.products.bond.notice.shared import CallWeights, SharedNotice
from fem_bond.products.bond.notice.sweeps import CalledSweeps
from fem_bond.products.bond.problem.dates import Windows
from fem_bond.products.bond.problem.equation import BondProblem

_KEPT = 8  # values on dates: each date asks for the same few several times


class CalledBond:
    """A called bond's values: from a table if it is a sum of payments, else by side sweeps."""

    def __init__(
        self, bond: BondProblem, operator: Operator, timeline: Timeline, shared: SharedNotice
    ) -> None:
        self._dates = bond.dates
        self._redemption = bond.redemption
        self._space = operator.space
        per_notice = bond.dates.rights.notice * bond.market.equation.pace
        refinement = ceil(timeline.refinement * max(per_notice, 1.0))
        self._payments = CalledPayments(bond, operator, refinement, shared)
        self._sweeps = CalledSweeps(bond, operator, timeline, refinement, shared)
        barrier = bond.market.equation.fields[0].barrier
        self._barrier_stays = barrier(0.0) == barrier(bond.dates.end)
        self.on = lru_cache(_KEPT)(self._on)

    def _on(self, time: float, cash: float, make_whole: MakeWholeFlows | None = None) -> Array:
        weighed = self._on_dates.get((time, cash)) or self._weighed([(time, cash)]).get(
            (time, cash)
        )
        if weighed is None:
            return self._sweeps.at(time, cash, make_whole)
        values = np.empty((1, 1, *self._space.shape))
        still = MovedNodes(self._space, np.zeros((1, 1, 4)))
        self._payments.fill(
            values, np.array([[time]]), np.array([[cash]]), make_whole, still, weighed
        )
        return values[0, 0]

    @cached_property
    def _on_dates(self) -> dict[tuple[float, float], CallWeights]:
        """The weights of the calls on all dates, which cost little more together than one does."""
        dates = self._dates
        calls = [(0.0, cash) for _, cash in dates.payoffs_on(0.0).calls]
        for date in dates.all:
            calls += [(date.time, cash) for payoffs in date.decisions for _, cash in payoffs.calls]
        calls.append((max(dates.end - dates.rights.notice, 0.0), self._redemption))
        return self._weighed(calls)

    def _weighed(self, calls: list[tuple[float, float]]) -> dict[tuple[float, float], CallWeights]:
        """The weights of those calls, each a time and its cash, that leave a sum of payments."""
        table = np.array(calls)
        table = table[self._is_plain(table[:, 0])]
        if not len(table):
            return {}
        found = self._payments.weigh(table[:, :1], table[:, 1:], np.zeros((len(table), 1, 3)))
        return {
            (time, cash): CallWeights(found.pieces[row : row + 1], found.weights[row : row + 1])
            for row, (time, cash) in enumerate(table.tolist())
        }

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
                weighed = self._payments.weigh(times[rows], cash[rows], moved.exponents)
                self._payments.fill(
                    values[rows], times[rows], cash[rows], kind.make_whole, moved, weighed
                )
            else:
                interval = int(intervals[rows.start])
                values[rows] = self._sweeps.within(
                    windows, kind, interval, times[rows], moved.exponents
                )
        return values

    def _is_plain(self, times: Array) -> Array:
        return self._dates.notice_is_plain(times) & self._barrier_stays
