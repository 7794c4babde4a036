"""The surfaces of u1 and u2 as Diop (2018) computes them: two backward sweeps for each date.

Only `export` needs them. Today's price takes all the legs from one transposed sweep.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.curves.legs import Legs
from fem_bond.fem import threads
from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Probe, Space
from fem_bond.fem.instants import INSTANT, count_before, count_up_to
from fem_bond.fem.problem import Event
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.sweep import sweep
from fem_bond.pricing.backward import Backward, Solution
from fem_bond.pricing.market import Market
from fem_bond.products.bond.backward.sweep import BondSweep
from fem_bond.products.bond.straight.transposed import BondWithLegs

Kept = dict[float, Array]
"""Nodal values, by their time."""


class ThesisSweep(Backward):
    """The price from u1 and u2, swept back from 1 and from the short rate on each date.

    The dates are those of the payments, and `points` more in each period.
    """

    def __init__(self, market: Market, terms: BondTerms, points: int) -> None:
        self.market = market
        self.terms = terms
        self.bond = BondWithLegs(market, terms, points)
        self.dates = np.array(self.bond.times[1:])
        self.outline = self.bond.outline
        self.effort = 2 * self.dates.sum() / market.horizon
        self.part_count = 2 * len(self.dates)
        self._last: dict[tuple[Resolution, tuple[float, ...]], ThesisSolution] = {}

    def exact(self) -> BondSweep:
        return BondSweep(self.market, self.terms)

    def solve(self, resolution: Resolution, times: Iterable[float] = (0.0,)) -> "ThesisSolution":
        key = resolution, tuple(sorted(set(times)))
        if (solution := self._last.get(key)) is None:
            both = partial(self._u1_and_u2, *key)
            legs = threads.in_parallel(both, self.dates[::-1].tolist())[::-1]
            solution = ThesisSolution(self, self.market.discretisation.space(resolution), legs)
            self._last = {key: solution}
        return solution

    def _u1_and_u2(
        self, resolution: Resolution, times: tuple[float, ...], date: float
    ) -> list[Kept]:
        """The nodal values of u1 and u2 for one date, at those of the times that are before it."""
        times = times[: count_before(times, date)]
        if not times:
            return []
        market = self.market
        operator = market.discretisation.operator(resolution)
        space = operator.space
        events = tuple(event for event in self.outline.events if event.time < date + INSTANT)
        if market.state and market.state.absorbs:  # the final values are discontinuous there
            events += (Event(date, lambda _space, values: values, sharp=True),)
        problem = replace(self.outline, end=date, events=events).with_knots(times)
        timeline = resolution.timeline(problem)
        ones = np.ones((len(market.equation.fields), *space.shape))
        rates = market.short_rate(date) + market.z(space.nodes)
        return [
            sweep(problem, operator, timeline, last, keep=times).kept
            for last in (ones, ones * rates)
        ]


@dataclass(frozen=True)
class ThesisSolution(Solution):
    """The result of a `ThesisSweep`: `legs` has u1 and u2 for each of its dates."""

    sweep: ThesisSweep
    space: Space
    legs: list[list[Kept]]

    def price(self, time: float, probe: Probe) -> Array:
        """The price by formula 4.2.3. Only at maturity is the day's payment in it."""
        formula = self.sweep.bond.formula
        market = self.sweep.market
        if time > market.horizon - INSTANT:
            alive = self._on_its_date(time, probe)[0]
            return alive * formula.amounts[-1] + (1 - alive) * formula.recovered[-1]
        legs = self._legs(time, probe).by_trapezoid().at(formula.times)
        is_later = formula.times > time + INSTANT
        value = formula.values(is_later * legs.alive, is_later * legs.defaulted)[..., 0]
        if (settlement := self.sweep.terms.flows.settlement) > time:
            value /= market.discount(settlement, time, market.z(probe))
        return value

    def parts(self, time: float, probe: Probe) -> dict[str, Array]:
        """u1 and u2 for each payment date, counted from 1. After its date a field is 0."""
        legs = self._legs(time, probe)
        parts: dict[str, Array] = {}
        for number, date in enumerate(self.sweep.bond.dates, 1):
            u1 = u2 = np.zeros(probe.shape)
            if date > time + INSTANT:
                later = legs.at([date])
                u1, u2 = later.alive[..., 0], later.rate_alive[..., 0]
            elif date > time - INSTANT:
                u1, u2 = self._on_its_date(time, probe)
            parts |= {f"u1_{number}": u1, f"u2_{number}": u2}
        return parts

    def _legs(self, time: float, probe: Probe) -> Legs:
        """The legs as seen at this time, with a first entry for the time itself."""
        market = self.sweep.market
        first = count_up_to(self.sweep.dates, time)
        later = [
            [market.quoted(probe.read(kept[time]), time) for kept in both]
            for both in self.legs[first:]
        ]
        u1, u2 = np.moveaxis(np.array([self._now(time, probe), *later]), 0, -1)
        unknown = np.full_like(u1, np.nan)
        return Legs(np.append(time, self.sweep.dates[first:]), u1, u2, unknown, unknown)

    def _now(self, time: float, probe: Probe) -> Array:
        """u1 and u2 for a payment now: 1 and the short rate, or 0 at or below a barrier."""
        market = self.sweep.market
        alive = np.broadcast_to(~market.defaulted(time, probe), probe.shape)
        return np.array([alive, alive * (market.short_rate(time) + market.z(probe))])

    def _on_its_date(self, time: float, probe: Probe) -> Array:
        """u1 and u2 on their own date, where a risky date comes before the payment."""
        both = self._now(time, probe)
        for atom in self.sweep.market.dynamics.atoms:
            if abs(atom.time - time) <= INSTANT:
                both = both * atom.survival(probe.x)
        return both
