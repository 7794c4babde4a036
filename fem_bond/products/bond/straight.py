"""A straight bond as a sum of legs: formula 4.2.3 of Diop (2018)."""

from itertools import pairwise

import numpy as np

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import Legs, forward_problem, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Valuation


class StraightBond:
    """The weights that turn the legs on the payment dates into a dirty price for settlement."""

    def __init__(self, market: Market, flows: CashFlows, recovery: float) -> None:
        self.times = np.array([payment.time for payment in flows.payments])
        face = np.array([flows.outstanding(time, before=True) for time in self.times.tolist()])
        paid = np.array([payment.coupon for payment in flows.payments]) - np.diff(face, append=0.0)
        self.forward = 1 / float(market.discount(flows.settlement))
        self.on_alive = self.forward * paid
        self.on_default = self.forward * recovery * -np.diff(face, append=0.0)

    def price(self, legs: Legs) -> Array:
        """Each piece of the face is recovered in part at any default before its own repayment."""
        legs = legs.at(self.times)
        return legs.alive @ self.on_alive + legs.defaulted @ self.on_default


class LegsOfBond(Valuation):
    """The price, then u1, u2 and the value of 1 paid at default, each over `times`.

    With `trapezoid_points`, the recovery leg is the thesis's: the trapezoid on the payment dates,
    with that many more points in each period.
    """

    def __init__(
        self,
        market: Market,
        bond: StraightBond,
        trapezoid_points: int | None,
        leg_tolerance: float = np.inf,
    ) -> None:
        self.market, self._bond = market, bond
        self._points, self._leg_tolerance = trapezoid_points, leg_tolerance
        periods = pairwise([0.0, *bond.times])
        inner = [np.linspace(a, b, (trapezoid_points or 0) + 2)[1:] for a, b in periods]
        self._grid = np.concatenate([[0.0], *inner])
        self.outline = forward_problem(market, self._grid.tolist())

    def tolerances(self, tolerance: float) -> Array:
        count = len(self._bond.times)
        return np.repeat([tolerance, self._leg_tolerance, np.inf], [1, 2 * count, count])

    def exact(self) -> "LegsOfBond":
        if self._points is None:
            return self
        return LegsOfBond(self.market, self._bond, None, self._leg_tolerance)

    def run(self, resolution: Resolution) -> Array:
        legs = sweep_legs(self.market, self.outline, resolution)
        if self._points is not None:
            legs = legs.at(self._grid).by_trapezoid()
        dated = legs.at(self._bond.times)
        return np.concatenate(
            [[self._bond.price(legs)], dated.alive, dated.rate_alive, dated.defaulted]
        )
