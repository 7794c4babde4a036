"""A bond's value everywhere, by one backward sweep."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from fem_bond.contracts.bond.rights import NO_RIGHTS
from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.sweep import Observer, sweep
from fem_bond.fem.tails import Smoothness
from fem_bond.fem.task import Cause
from fem_bond.pricing.backward import Backward
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.bond.blind_spots import Today, between_steps, hidden_by_exercise
from fem_bond.products.bond.dates import BondDates
from fem_bond.products.bond.floating import FloatingCoupons
from fem_bond.products.bond.focus import focused
from fem_bond.products.bond.notice.called import CalledBond
from fem_bond.products.bond.problem import BondProblem
from fem_bond.products.bond.solution import BondSolution

_OBSTACLE_EFFORT = 0.7  # what a bounded step costs beyond a free one
_SIDE_SWEEP_EFFORT = 4.0  # a step and the side sweeps of its notice, against the step alone
_GREEK_MOVE = 0.1  # of the state: about a bad day's move in a stock
_GREEKS_WITH_RIGHTS = 10  # times looser, since a derivative magnifies a free boundary's noise
_STENCIL = 5  # vertices: a quartic, to match the fourth order of the values there
_STRAIGHT_CELLS = 64  # rights may have needed more, but a straight bond seldom does


class BondSweep(Backward):
    """The dirty price for settlement and, with `greeks`, two derivatives in the credit state."""

    def __init__(self, market: Market, terms: BondTerms, greeks: bool = False) -> None:
        self.terms = terms
        flows = terms.flows
        rights = terms.rights
        maturity = flows.maturity
        dates = BondDates(flows, rights, market.dynamics.atoms, 0.0, maturity)
        self.market = market = focused(market, dates)
        self._greeks = greeks
        self._today: dict[Resolution, Today] = {}
        self.bond = BondProblem(market, dates, terms.bond.recovery, flows.outstanding(maturity))
        self.outline = self.bond.problem
        self.has_rights = bool(rights.calls.all or rights.puts.all or rights.shares)
        leg = flows.floating
        self._floating = FloatingCoupons(market, dates, leg) if leg and leg.resets else None
        forces = not rights.notice or rights.triggers
        if rights.shares and rights.calls.windows and forces:
            self.smoothness = Smoothness.LASTING_KINK
        elif (
            self.outline.sharp_payments
            or (self.has_rights and self.outline.kinked.any())
            or (leg and leg.has_kink)
        ):
            self.smoothness = Smoothness.KINKED
        elif self.has_rights:
            self.smoothness = Smoothness.FREE_BOUNDARY
        held = float(np.diff(self.outline.knots) @ self.outline.bounded) / maturity
        self.effort = 1 + held * _OBSTACLE_EFFORT
        if self._floating:
            self.effort += 1 - self._floating.start / maturity
        midlife = np.array(maturity / 2)
        if rights.notice and rights.calls.windows and not dates.notice_is_plain(midlife):
            self.effort *= _SIDE_SWEEP_EFFORT

    def under(self, market: Market) -> "BondSweep":
        return BondSweep(market, self.terms)

    def without_rights(self, market: Market, resolution: Resolution) -> "BondSweep":
        """The straight bond in a plain `market`, with what this one has learnt at `resolution`.

        A rate that the credit factor does not feel then needs no axis. On the user's own mesh it
        keeps one, so that the errors of the two prices cancel in the value of the rights.
        """
        is_known = market.mesh == Mesh() and not self._floating
        lean = market.with_mean_rate() if is_known else market
        shares_axes = market == self.market and lean.axes == market.axes
        terms = replace(self.terms, rights=NO_RIGHTS)
        straight = BondSweep(self.market if shares_axes else lean, terms)
        if shares_axes:
            first, second = (min(cells, _STRAIGHT_CELLS) for cells in resolution.cells)
            straight.first_cells = (first, second)
        return straight

    def tolerances(self, tolerance: float) -> Array:
        """Each Greek must give the effect of a 10% move in the state to within the tolerance."""
        if not (self._greeks and self.market.state):
            return np.array([tolerance])
        move = _GREEK_MOVE * self._state_scale
        loose = _GREEKS_WITH_RIGHTS if self.has_rights else 1
        return tolerance * np.array([1, loose / move, 2 * loose / move**2])

    def run(self, resolution: Resolution) -> Array:
        solution = self.solve(resolution)
        figures = [solution.price(0.0, self.market.today(solution.space)).item()]
        if self._decides_today:
            self._today[resolution] = Today.of(solution.bond, solution.space, solution.values[0.0])
        if self._greeks and self.market.state:
            figures += self._derivatives(solution)
        return np.array(figures)

    def decision_times(self) -> list[float]:
        if not self.has_rights:
            return []
        times = self.bond.dates.times
        sides = self.terms.rights.sides
        return [time for time in times[:-1] if any(side.at(time) for side in sides)] or times

    def hidden(self, cause: Cause, series: list[Resolution]) -> float:
        *_, coarser, finest = series
        error = 0.0
        if cause is Cause.STEPS:
            error += between_steps(self.market, self.outline, finest.timeline(self.outline))
        if self._decides_today:
            error += hidden_by_exercise(self._today[coarser], self._today[finest])
            if cause in (Cause.FIRST_AXIS, Cause.SECOND_AXIS):
                error += self._today[finest].boundary[cause.value]
        return error

    @cached_property
    def _decides_today(self) -> bool:
        return self.has_rights and bool(self.bond.dates.offer_on(0.0))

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
            bond = replace(bond, called=CalledBond(bond, operator, timeline))
            problem = problem.with_actions(bond.events(), bond.obstacle())
        final = bond.final_values(operator.space)
        if self._floating:
            found = self._floating.sweep(problem, operator, timeline, final, observer, times)
            return BondSolution(bond, operator.space, timeline, found.values, found.running)
        kept = sweep(problem, operator, timeline, final, observer, keep=times).kept
        return BondSolution(bond, operator.space, timeline, kept)

    @cached_property
    def _state_scale(self) -> float:
        """Today's state if that is a price; else the width of its range."""
        state = self.market.required_state
        if state.growth:
            return state.level
        span = state.factor.span(1.0)
        return span.high - span.low

    def _derivatives(self, solution: BondSolution) -> list[float]:
        """From a polynomial through the nearest vertices, where the solution is most accurate."""
        state = self.market.required_state
        vertices = solution.space.along.vertices
        first = np.abs(vertices - state.today).argmin() - _STENCIL // 2
        first = np.clip(first, 0, max(len(vertices) - _STENCIL, 0))
        near = vertices[first : first + _STENCIL]
        prices = solution.price(0.0, self.market.probe(solution.space, near, np.zeros(1)))[0]
        moves = state.from_axis(near) - state.level
        scale = np.abs(moves).max()
        powers = np.linalg.solve(np.vander(moves / scale, increasing=True), prices)
        return [powers[1] / scale, 2 * powers[2] / scale**2]
