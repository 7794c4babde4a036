"""A bond's value everywhere, by one backward sweep."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem.arrays import Array
from fem_bond.fem.error_control.estimators import Smoothness
from fem_bond.fem.error_control.goal import Cause
from fem_bond.fem.instants import INSTANT, distinct
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.sweep import Observer, sweep
from fem_bond.pricing.backward import Backward
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.bond.backward.focus import focused
from fem_bond.products.bond.backward.horizon import final_value, long_enough
from fem_bond.products.bond.backward.pruning import make_whole_is_idle, without_make_whole
from fem_bond.products.bond.backward.solution import BondSolution
from fem_bond.products.bond.common_errors import (
    ExerciseToday,
    Mistiming,
    exercise_today_error,
    mistiming,
)
from fem_bond.products.bond.notice.called import CalledBond
from fem_bond.products.bond.notice.shared import SharedNotice
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.problem.dates import BondDates
from fem_bond.products.bond.problem.equation import BondProblem
from fem_bond.products.bond.problem.floating import FloatingCoupons

_OBSTACLE_EFFORT = 0.7  # what a bounded step costs beyond a free one
_SIDE_SWEEP_EFFORT = 4.0  # a step and the side sweeps of its notice, against the step alone
# By the loosest tolerance: the cells that a window's free boundary seldom does without.
_WINDOW_CELLS = {0.003: (32, 32), 0.03: (32, 16)}
_FORCED_CONVERSION_CELLS = {0.01: (64, 32), 0.03: (32, 16)}  # its kink is first order
_DEAR_RUN = 0.6  # million node-steps; below it, a discarded round is mostly set-up
_STRAIGHT_CELLS = 64  # rights may have needed more, but a straight bond seldom does


class BondSweep(Backward, BondPrices):
    """The valuation of any one bond. `dates` may be taken over from an earlier sweep of it.

    `terms` may leave out a right that is never used in this market. `unpruned` then has them all.
    """

    def __init__(
        self,
        market: Market,
        terms: BondTerms,
        greeks: bool = False,
        dates: BondDates | None = None,
        unpruned: BondTerms | None = None,
    ) -> None:
        self.terms = terms
        self.bonds = [unpruned or terms]
        self.is_pruned = terms is not self.bonds[0]
        self.greeks = greeks
        flows = terms.flows
        rights = terms.rights
        maturity = flows.maturity
        if market.recovered_share != terms.recovery.of_value:
            market = replace(market, recovered_share=terms.recovery.of_value)
        if dates is None or dates.flows is not flows or market.dynamics.dated_jumps:
            dates = BondDates(flows, rights, market.dynamics.dated_jumps, 0.0, maturity)
        self.market = market = focused(market, dates)
        self._today: dict[Resolution, ExerciseToday] = {}
        self._notice = SharedNotice()
        self.bond = BondProblem(market, dates, terms.recovery, final_value(terms, market))
        self.outline = self.bond.problem
        self.has_rights = bool(rights)
        self._decides_today = self.has_rights and bool(dates.payoffs_on(0.0))
        leg = flows.floating
        self._floating = FloatingCoupons(market, dates, leg) if leg and leg.resets else None
        forces = not rights.notice or rights.triggers
        if rights.conversion and rights.calls.windows and forces:
            self.smoothness = Smoothness.LASTING_KINK
        elif self.outline.sharp_payments or (self.has_rights and self.outline.plan.kinked.any()):
            self.smoothness = Smoothness.KINKED
        elif self.has_rights and not market.dynamics.moves:
            self.smoothness = Smoothness.FREE_BOUNDARY
        in_windows = float(np.diff(self.outline.knots) @ self.outline.plan.bounded) / maturity
        self.effort = 1 + in_windows * _OBSTACLE_EFFORT
        if self._floating:
            self.effort += 1 - self._floating.start / maturity
        midlife = np.array(maturity / 2)
        if rights.notice and rights.calls.windows and not dates.notice_is_plain(midlife):
            self.effort *= _SIDE_SWEEP_EFFORT

    def under(self, market: Market, spreads: Array, greeks: bool = False) -> "BondSweep":
        """This bond in another market, with any right left out that is left out here."""
        moved = market.with_scenario(spread=spreads.item())
        return BondSweep(moved, self.terms, greeks, self.bond.dates, self.bonds[0])

    def adapted(self, tolerance: float) -> "BondSweep":
        return self.extended(tolerance).pruned(tolerance)

    def extended(self, tolerance: float) -> "BondSweep":
        """This bond or, if it is a perpetual that this market needs longer, one cut off later."""
        (whole,) = self.bonds
        if not whole.bond.is_perpetual:
            return self
        longer = long_enough(whole, self.market, rough_price, tolerance, whole.horizon)
        if longer.horizon <= whole.horizon:
            return self
        market = replace(self.market, meshed_like=None).with_domain(horizon=longer.horizon)
        extended = BondSweep(market, longer, self.greeks)
        extended.first_cells = self.first_cells
        return extended

    def pruned(self, tolerance: float) -> "BondSweep":
        """This bond with its make-whole, unless a trial shows that this market never uses it."""
        (whole,) = self.bonds
        if not any(call.condition.make_whole for call in whole.rights.calls.all):
            return self
        market = self.market

        def run(terms: BondTerms, resolution: Resolution) -> float:
            return BondSweep(market, terms).run(resolution).item()

        is_idle = market.mesh == Mesh() and make_whole_is_idle(whole, market, run, tolerance)
        if is_idle == self.is_pruned:
            return self
        terms = without_make_whole(whole) if is_idle else whole
        return BondSweep(replace(market, meshed_like=None), terms, self.greeks, unpruned=whole)

    def aimed_at(self, tolerance: float) -> Self:
        """This sweep, with a guess at its cells where a round that is too coarse would be dear."""
        is_dear = self.outline.obstacle and len(self.market.axes) == 2
        if is_dear and self.work(Resolution(_WINDOW_CELLS[min(_WINDOW_CELLS)], 4)) > _DEAR_RUN:
            is_forced = self.smoothness is Smoothness.LASTING_KINK
            usual = _FORCED_CONVERSION_CELLS if is_forced else _WINDOW_CELLS
            fine_enough = (cells for most, cells in usual.items() if tolerance <= most)
            self.first_cells = next(fine_enough, None)
        return self

    def without_rights(self, market: Market, resolution: Resolution) -> "BondSweep":
        """The straight bond in a plain `market`, starting from the cells of `resolution`.

        A rate that the credit factor does not depend on then needs no axis. On the user's own mesh
        it keeps one, so that the errors of the two prices cancel in the value of the rights.
        """
        is_known = market.mesh == Mesh() and not self._floating
        reduced = market.with_domain(needs_rate=False) if is_known else market
        shares_axes = market == self.market and reduced.axes == market.axes
        terms = self.terms.without_rights()
        straight = BondSweep(self.market if shares_axes else reduced, terms)
        if shares_axes:
            first, second = (min(cells, _STRAIGHT_CELLS) for cells in resolution.cells)
            straight.first_cells = (first, second)
        return straight

    def run(self, resolution: Resolution) -> Array:
        solution = self.solve(resolution)
        price = solution.price(0.0, self.market.today(solution.space)).ravel()
        if self._decides_today and not self.market.scenario.bump:
            values = solution.values[0.0]
            self._today[resolution] = ExerciseToday.of(solution.bond, solution.space, values)

        def prices_at(states: Array) -> Array:
            return solution.price(0.0, self.market.probe(solution.space, states)).T

        return self.with_greeks(price, resolution, prices_at)

    def decision_times(self) -> list[float]:
        if not self.has_rights:
            return []
        flows = self.terms.flows
        found = []
        for side in self.terms.rights.sides:
            times = [*side.ends, *map(side.deciding, flows.times)]
            last = side.deciding(flows.maturity) - INSTANT  # a right at maturity only ties
            found += [time for time in times if 0 <= time < last and side.at(time)]
        times = distinct(found) or self.bond.dates.times
        if flows.is_perpetual:  # later ones would show the cut
            return [time for time in times if time < flows.maturity / 3] or times[:1]
        return times

    def mistiming(self, resolution: Resolution) -> Mistiming:
        return mistiming(self.market, self.outline, resolution.timeline(self.outline))

    def common_error(self, cause: Cause, series: list[Resolution]) -> float:
        *_, coarser, finest = series
        error = 0.0
        if cause is Cause.STEPS:
            error += self.mistiming(finest).price
        if self._decides_today:
            error += exercise_today_error(self._today[coarser], self._today[finest])
            if cause in (Cause.FIRST_AXIS, Cause.SECOND_AXIS):
                error += self._today[finest].boundary[cause.value]
        return error

    def solve(
        self,
        resolution: Resolution,
        times: Iterable[float] = (0.0,),
        observer: Observer | None = None,
    ) -> BondSolution:
        operator = self.market.discretisation.operator(resolution)
        times = list(times)
        problem = self.outline.with_knots(times)
        timeline = resolution.timeline(problem)
        bond = self.bond
        if bond.dates.rights.notice and bond.dates.rights.calls.all:
            bond = replace(bond, called=CalledBond(bond, operator, timeline, self._notice))
        final = bond.final_values(operator.space)
        if self._floating:
            found = self._floating.sweep(problem, bond, operator, timeline, final, observer, times)
            return BondSolution(bond, operator.space, timeline, *found)
        kept = sweep(
            problem, operator, timeline, final, observer, times, bond.events, bond.obstacle
        ).kept
        return BondSolution(bond, operator.space, timeline, kept)


def rough_price(market: Market, terms: BondTerms, resolution: Resolution) -> float:
    """A price on the mesh that this market has for any horizon."""
    return BondSweep(replace(market, meshed_like=market), terms).run(resolution).item()
