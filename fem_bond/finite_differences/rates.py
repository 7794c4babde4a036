"""The short rate:  r = level(t) + z,  where  dz = -kappa z dt + volatility dW  from 0."""

from math import sqrt

import numpy as np

from fem_bond.finite_differences.inputs import Array, Keys, Values
from fem_bond.finite_differences.nodes import REACH, Spacing

MODELS = ("flat", "vasicek", "hull-white")
"""The rate models that the finite differences know."""

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)  # exact to rounding between two pillars
_LEAST_KAPPA = 1e-7  # stands for 0, where the formulas are 0 / 0
_EVEN_CELLS = 1.5  # standard deviations, over which cells keep about one size


class Rates:
    """A flat, Vasicek or Hull-White rate. `breaks` are the times at which its level jumps."""

    def __init__(self, keys: Keys, spread: float) -> None:
        self.spread = spread
        self._keys = keys
        self.kappa: float = max(keys.get("kappa", 0.0), _LEAST_KAPPA)
        self.volatility: float = keys.get("volatility", 0.0)
        times, discounts = np.array(sorted({(0.0, 1.0), *map(tuple, keys.get("curve", ()))})).T
        self.breaks = times[1:-1]
        self._forwards = -np.diff(np.log(discounts)) / np.diff(times)

    def level(self, time: Values) -> Values:
        """The mean of the short rate."""
        keys = self._keys
        if keys["model"] == "flat":
            return keys["rate"]
        if keys["model"] == "vasicek":
            return keys["theta"] + (keys["r0"] - keys["theta"]) * np.exp(-self.kappa * time)
        return self._forwards[np.searchsorted(self.breaks, time)] + self._convexity(time)

    def zero_bond(self, now: float, maturity: float, z: Values) -> Array:
        """The price `now`, in state z, of 1 paid at `maturity` without default."""
        edges = np.unique([now, maturity, *(t for t in self.breaks if now < t < maturity)])
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (1 + _POINTS)
        forwards = self.level(times) - self._convexity(times - now)
        return np.exp(-(halves * _WEIGHTS * forwards).sum() - self._duration(maturity - now) * z)

    def nodes(self, spacing: Spacing) -> Array:
        """The nodes of z. Discounting gives weight to low rates, so they reach further down."""
        if not self.volatility:
            return np.zeros(1)
        deviation = self.volatility * sqrt(self._duration(2 * spacing.horizon) / 2)
        low = -REACH * deviation - 2 * float(self._convexity(spacing.horizon))
        clusters = spacing.about(0.0, _EVEN_CELLS * deviation)
        return spacing.nodes(low, REACH * deviation, clusters, [0.0])

    def _duration(self, term: Values) -> Values:
        return -np.expm1(-self.kappa * term) / self.kappa

    def _convexity(self, time: Values) -> Values:
        return (self.volatility * self._duration(time)) ** 2 / 2
