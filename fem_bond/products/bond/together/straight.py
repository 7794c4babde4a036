"""Any number of straight bonds, from the legs of one transposed sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.instants import count_before, count_up_to
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import forward_problem, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.products.bond.prices import SharedPrices

_ENTRIES_AT_ONCE = 1_000_000  # payments times steps: 8 MB


@dataclass(frozen=True)
class _Payments:
    """Those of all the bonds in one list. Each has its `bond`, and its `date` among `times`."""

    times: Array
    date: Indices
    bond: Indices
    amount: Array
    recovered: Array

    @classmethod
    def of(cls, bonds: Sequence[BondTerms]) -> "_Payments":
        flows = [terms.flows for terms in bonds]
        times, date = np.unique(np.concatenate([each.times for each in flows]), return_inverse=True)
        bond = np.arange(len(bonds)).repeat([len(each.times) for each in flows])
        amount = np.concatenate([each.amounts for each in flows])
        recoveries = np.array([terms.bond.recovery for terms in bonds])[bond]
        return cls(
            times, date, bond, amount, recoveries * np.concatenate([each.repaid for each in flows])
        )


class StraightBonds(SharedPrices):
    """The legs are interpolated between the steps, so the bonds' dates cost nothing."""

    def __init__(
        self,
        market: Market,
        bonds: Sequence[BondTerms],
        greeks: bool = False,
        spreads: Array | None = None,
        payments: _Payments | None = None,
    ) -> None:
        super().__init__(market, bonds, greeks, spreads)
        self._payments = payments or _Payments.of(bonds)
        problem = forward_problem(market, ())
        self.outline = replace(problem, equation=replace(problem.equation, sharp_start=True))

    def under(self, market: Market, spreads: Array, greeks: bool = False) -> "StraightBonds":
        return StraightBonds(market, self.bonds, greeks, spreads, self._payments)

    def run(self, resolution: Resolution) -> Array:
        if not (self.greeks and self.market.state):
            return self._prices(resolution)
        near = self.stencil(self.market.discretisation.space(resolution))
        prices = np.array([self._prices(resolution, x) for x in near.tolist()])
        return np.append(self._prices(resolution), self.derivatives(near, prices))

    def _prices(self, resolution: Resolution, x: float | None = None) -> Array:
        payments = self._payments
        legs = sweep_legs(self.market, self.outline, resolution, x)
        alive, defaulted = _between_steps(legs, payments.times)[:, payments.date]
        if self._spreads.any():
            times = payments.times[payments.date]
            spreads = self._spreads[payments.bond]
            alive *= np.exp(-spreads * times)
            repaid = np.flatnonzero(payments.recovered)
            for rows in np.array_split(
                repaid, 1 + repaid.size * legs.times.size // _ENTRIES_AT_ONCE
            ):
                defaulted[rows] = _at_spreads(legs, times[rows], spreads[rows], defaulted[rows])
        values = payments.amount * alive + payments.recovered * defaulted
        return np.bincount(payments.bond, values) * self.to_settlement(self._spreads)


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
