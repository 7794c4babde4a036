"""A straight bond as a sum of legs: formula 4.2.3 of Diop (2018)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import count_up_to
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import forward_problem, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Valuation


class PaymentLegs(NamedTuple):
    """u1, u2 and the value of 1 paid at default, each on a bond's payment dates."""

    alive: Array
    rate_alive: Array
    defaulted: Array

    @classmethod
    def of(cls, numbers: Array) -> "PaymentLegs":
        """From what `StraightBond.legs` gives."""
        return cls(*numbers.reshape(3, -1))


class StraightBond:
    """The weights that turn the legs on the payment dates into a dirty price for settlement."""

    def __init__(self, market: Market, terms: BondTerms) -> None:
        self.flows = flows = terms.flows
        self.times = np.array(flows.times)
        self.forward = 1 / float(market.discount(flows.settlement))
        self.on_alive = self.forward * flows.amounts
        self.on_default = self.forward * terms.bond.recovery * flows.repaid

    def price(self, legs: Legs) -> Array:
        """Each piece of the face is recovered in part at any default before its own repayment."""
        legs = legs.at(self.times)
        return legs.alive @ self.on_alive + legs.defaulted @ self.on_default

    def value_after(self, time: float, legs: Legs) -> Array:
        """That of the later payments, from the legs as they are seen at this time."""
        later = slice(count_up_to(self.times, time), None)
        legs = legs.at(self.times[later])
        value = legs.alive @ self.on_alive[later] + legs.defaulted @ self.on_default[later]
        return value / self.forward

    def trapezoid_times(self, points: int) -> Array:
        """Today and the payment dates, with so many more points in each period."""
        periods = pairwise([0.0, *self.times])
        return np.concatenate([[0.0], *(np.linspace(a, b, points + 2)[1:] for a, b in periods)])

    def legs(self, legs: Legs) -> Array:
        """The `PaymentLegs` in one row, as the error control takes numbers."""
        legs = legs.at(self.times)
        return np.concatenate([legs.alive, legs.rate_alive, legs.defaulted], axis=-1)


class LegsOfBond(Valuation):
    """The price, and then the `PaymentLegs`.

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
        self.market = market
        self._bond = bond
        self._points = trapezoid_points
        self._leg_tolerance = leg_tolerance
        self._trapezoid_times = bond.trapezoid_times(trapezoid_points or 0)
        self.outline = forward_problem(market, self._trapezoid_times.tolist())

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
            legs = legs.at(self._trapezoid_times).by_trapezoid()
        return np.append(self._bond.price(legs), self._bond.legs(legs))
