"""The bounds and starting points of the search for JDCEV's keys."""

from collections.abc import Collection, Mapping

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.models.abilities import Fitting, geometric
from fem_bond.models.setting import Range

# The default bounds span what listed issuers show, from a utility to one near default.
_USUAL_VOLATILITIES = (0.02, 1.0)
_HIGHEST_USUAL_HAZARD = 1.0
_MOST_FITTED_SIGMA = 4.9  # a fitted case must read back, and a bare 5 would be refused


class JdcevFitting(Fitting):
    """The calibration bounds of JDCEV, which keep a(t) and b(t) non-negative up to the horizon.

    `level` is the key that gives a(0): a2, or volatility, which is then not free by default.
    """

    def __init__(self, s0: float, level: str, horizon: float) -> None:
        self._s0 = s0
        self._level = level
        self._horizon = horizon
        self.keys = ("beta", self._level, "a1", "b2", "b1", "c", "rho", "dividend_yield", "barrier")
        self.free = tuple(key for key in self.keys[:6] if key != "volatility")

    def sensible(self, key: str, values: Mapping[str, float]) -> Range:
        scale = self._scale(values)
        low, high = _USUAL_VOLATILITIES
        if key == "a1":
            today = self._a2(values)
            least = min(low * scale, today) - today
            most = max(high * scale - today, 0)
            return least / self._horizon, most / self._horizon
        steepest = _HIGHEST_USUAL_HAZARD / self._horizon
        return {
            "beta": (0.0, 0.99),
            "a2": (low * scale, high * scale),
            "volatility": _USUAL_VOLATILITIES,
            "b2": (0.0, _HIGHEST_USUAL_HAZARD),
            "b1": (-steepest, steepest),
            "c": (0.01, 5.0),
            "rho": (-0.99, 0.99),
            "dividend_yield": (0.0, 0.1),
            "barrier": (0.0, 0.9 * self._s0),
        }[key]

    def allowed(self, key: str, values: Mapping[str, float], free: Collection[str]) -> Range:
        horizon = self._horizon
        scale = self._scale(values)
        least_a2 = 0.0 if "a1" in free else max(-values["a1"] * horizon, 0.0)
        least_b2 = 0.0 if "b1" in free else max(-values["b1"] * horizon, 0.0)
        return {
            "beta": (-10.0, 1.0),
            "a2": (least_a2, _MOST_FITTED_SIGMA * scale),
            "volatility": (least_a2 / scale, _MOST_FITTED_SIGMA),
            "a1": (-self._a2(values) / horizon, _MOST_FITTED_SIGMA * scale / horizon),
            "b2": (least_b2, 20.0),
            "b1": (-values["b2"] / horizon, 20.0),
            "c": (0.0, 100.0),
            "rho": (-1.0, 1.0),
            "dividend_yield": (-1.0, 1.0),
            "barrier": (0.0, 0.999 * self._s0),
        }[key]

    def start(self, draw: Array, hazards: Range) -> dict[str, float]:
        beta = 1 - geometric(0.1, 5.0, draw[0])
        # Default by diffusion matters once the volatility is about 1 / ((1 - beta) sqrt(horizon)).
        first, last = (
            geometric(0.1, 1.0, u) / max(1 - beta, 0.4) / np.sqrt(self._horizon) for u in draw[1:3]
        )
        scale = self._scale({"beta": beta})
        near = hazards[0] * draw[3]
        far = hazards[1] * draw[4]
        return {
            "beta": beta,
            self._level: first * (scale if self._level == "a2" else 1.0),
            "a1": (last - first) * scale / self._horizon,
            "b2": near,
            "b1": (far - near) / self._horizon,
            "c": (hazards[0] - near) / first**2 * min(2 * draw[5], 1.0),
        }

    def _scale(self, values: Mapping[str, float]) -> float:
        """a(t) for a volatility of 1 at today's stock price."""
        return float(self._s0 ** (1 - values["beta"]))

    def _a2(self, values: Mapping[str, float]) -> float:
        return values[self._level] * (1.0 if self._level == "a2" else self._scale(values))
