"""Any number of straight bonds, from the legs of one transposed sweep."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import count_before, count_up_to
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import Forward, forward_problem, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.products.bond.prices import BatchPrices
from fem_bond.products.bond.straight.formula import SumOfLegs

_ENTRIES_AT_ONCE = 1_000_000  # payments times steps: 8 MB


@dataclass(eq=False)
class StraightBonds(BatchPrices[SumOfLegs]):
    """Straight bonds' prices. The legs are interpolated to their dates, which so need no knots."""

    def __post_init__(self) -> None:
        problem = forward_problem(self.market, ())
        self.outline = replace(problem, equation=replace(problem.equation, sharp_start=True))

    def run(self, resolution: Resolution) -> Array:
        def prices_at(states: Array) -> Array:
            return np.array([self._prices(resolution, x) for x in states.tolist()])

        return self.with_greeks(self._prices(resolution), resolution, prices_at)

    def _prices(self, resolution: Resolution, x: float | None = None) -> Array:
        payments = self.table
        legs = sweep_legs(self.market, self.outline, resolution, x)
        alive, defaulted = _between_steps(legs, payments.times)[:, payments.date]
        if self.spreads.any():
            times = payments.times[payments.date]
            spreads = self.spreads[payments.bond]
            alive *= np.exp(-spreads * times)
            repaid = np.flatnonzero(payments.recovered)
            chunks = 1 + repaid.size * legs.times.size // _ENTRIES_AT_ONCE
            for rows in np.array_split(repaid, chunks):
                defaulted[rows] = _at_spreads(legs, times[rows], spreads[rows], defaulted[rows])
        return payments.values(alive, defaulted) * self.to_settlement()


class BondWithLegs(Forward):
    """One straight bond's price, followed by its `PaymentLegs`. Each payment date is a knot.

    With `trapezoid_points`, the recovery leg is the thesis's: the trapezoid on the payment dates,
    with that many more points in each period. Those are the `times`.
    """

    def __init__(
        self,
        market: Market,
        terms: BondTerms,
        trapezoid_points: int | None = None,
        leg_tolerance: float = np.inf,
    ) -> None:
        self.terms = terms
        self.formula = SumOfLegs([terms])
        self.dates: list[float] = self.formula.times.tolist()
        self.to_settlement = 1 / float(market.zero_bonds(0.0, terms.flows.settlement, 0.0))
        self._points = trapezoid_points
        self._leg_tolerance = leg_tolerance
        count = (trapezoid_points or 0) + 2
        periods = (np.linspace(a, b, count)[1:] for a, b in pairwise([0.0, *self.dates]))
        times = np.concatenate([[0.0], *periods]).tolist()
        super().__init__(market, times, 1 + 3 * len(self.dates))

    def tolerances(self, tolerance: float) -> Array:
        count = len(self.dates)
        return np.repeat([tolerance, self._leg_tolerance, np.inf], [1, 2 * count, count])

    def exact(self) -> "BondWithLegs":
        return BondWithLegs(self.market, self.terms, None, self._leg_tolerance)

    def of(self, legs: Legs) -> Array:
        if self._points is not None:
            legs = legs.at(self.times).by_trapezoid()
        legs = legs.at(self.dates)
        price = self.to_settlement * self.formula.values(legs.alive, legs.defaulted)
        return np.concatenate([price, legs.alive, legs.rate_alive, legs.defaulted], axis=-1)


def _between_steps(legs: Legs, times: Array) -> Array:
    """u1 and the default leg at any times, by a spline on each stretch between two knots."""
    from scipy.interpolate import CubicSpline

    columns = np.array([legs.alive, legs.defaulted])
    result = np.repeat(columns[:, -1:], len(times), axis=1)
    if not np.isfinite(columns).all():
        return result * np.nan
    knots = np.flatnonzero(np.isfinite(legs.rate_alive))
    for first, last in pairwise(knots):
        inside = slice(*count_before(times, legs.times[[first, last]]))
        if inside.stop > inside.start:
            spline = CubicSpline(legs.times[first : last + 1], columns[:, first : last + 1], axis=1)
            result[:, inside] = spline(times[inside])
    return result


def _at_spreads(legs: Legs, times: Array, spreads: Array, defaulted: Array) -> Array:
    """The default leg up to each time, with each step's part discounted at that time's spread."""
    last = count_up_to(legs.times, times) - 1
    middles = (legs.times[:-1] + legs.times[1:]) / 2
    weights = np.exp(-spreads[:, None] * middles) * (np.arange(len(middles)) < last[:, None])
    rest = (defaulted - legs.defaulted[last]) * np.exp(-spreads * (legs.times[last] + times) / 2)
    return weights @ np.diff(legs.defaulted) + rest
