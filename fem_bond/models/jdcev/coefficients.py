"""The coefficients of the JDCEV stock, as functions of time."""

from dataclasses import dataclass

import numpy as np

from fem_bond.curves.hazard import HazardCurve
from fem_bond.fem.arrays import Times


@dataclass(frozen=True)
class Coefficients:
    """a(t) stands here as sigma(t) = a(t) s0^(beta - 1), the volatility at today's stock price."""

    s0: float
    sigma_today: float
    sigma_slope: float
    b1: float
    b2: float
    c: float
    elasticity: float
    """How fast the volatility falls with the stock: 1 - beta."""
    rho: float
    dividend_yield: float
    barrier: float
    curve: HazardCurve | None = None
    """b(t), if it is fitted to quotes."""

    def sigma(self, time: Times) -> Times:
        return self.sigma_today + self.sigma_slope * time

    def mean_variance(self, start: Times, end: Times) -> Times:
        """The mean of sigma(t)^2."""
        first = self.sigma(start)
        last = self.sigma(end)
        return (first * first + first * last + last * last) / 3

    def base_hazard(self, start: Times, end: Times) -> Times:
        """The mean of b(t); its value, if `start` is `end`."""
        if self.curve is None:
            return self.b2 + self.b1 * (start + end) / 2
        total = self.curve.accumulated(end) - self.curve.accumulated(start)
        length = np.asarray(end - start)
        if length.all():
            return total / length
        return np.where(length, total / np.where(length, length, 1.0), self.curve.hazard(end))

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.curve.breaks if self.curve else ()
