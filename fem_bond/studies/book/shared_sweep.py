"""The straight bonds of one issuer, from one transposed sweep."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import count_before
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import forward_problem, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Valuation
from fem_bond.products.bond.straight import StraightBond


class StraightBonds(Valuation):
    """The prices of straight bonds, from legs that are interpolated between the steps."""

    def __init__(self, market: Market, bonds: list[StraightBond]) -> None:
        self.market = market
        self._count = len(bonds)
        problem = forward_problem(market, ())
        self.outline = replace(problem, equation=replace(problem.equation, sharp_start=True))
        times = np.concatenate([bond.times for bond in bonds])
        self._times, self._date = np.unique(times, return_inverse=True)
        self._bond = np.arange(len(bonds)).repeat([len(bond.times) for bond in bonds])
        self._on_alive = np.concatenate([bond.on_alive for bond in bonds])
        self._on_default = np.concatenate([bond.on_default for bond in bonds])

    def tolerances(self, tolerance: float) -> Array:
        return np.full(self._count, tolerance)

    def run(self, resolution: Resolution) -> Array:
        legs = sweep_legs(self.market, self.outline, resolution)
        alive, defaulted = _between_steps(legs, self._times)
        values = self._on_alive * alive[self._date] + self._on_default * defaulted[self._date]
        return np.bincount(self._bond, values)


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
