"""JDCEV's survival in closed form for known rates, and the search that is built on it."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import gammaln, hyp1f1

from fem_bond.fem.arrays import Array
from fem_bond.models.fitting import Fitting, Range, geometric
from fem_bond.models.jdcev.model import Jdcev
from fem_bond.models.setting import Setting

_VOLATILITIES = (0.02, 1.0)
_HIGHEST_HAZARD = 1.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def bessel_survival(model: Jdcev, setting: Setting, times: Array) -> Array:
    """Survival to increasing `times` if the rate keeps to its mean (Carr and Linetsky, 2006).

    It leaves out a barrier, risky dates and any correlation.
    """
    e, c, scale = max(model.elasticity, 1e-6), model.c, setting.loss_scale
    halves = np.diff(times, prepend=0.0)[:, None] / 2
    t = times[:, None] - halves * (1 - _NODES)
    growth = setting.rates.accumulated(t) + (model.base_hazard(0.0, t) - model.dividend_yield) * t
    clock = np.cumsum((halves * model.sigma(t) ** 2 * np.exp(-2 * e * growth)) @ _WEIGHTS)
    z = 1 / (2 * e * e * np.maximum(clock, 1e-200))
    nu = np.sqrt((c - 0.5) ** 2 + 2 * scale * c) / e
    q = (nu - (c - 0.5) / e) / 2
    return np.exp(-scale * model.base_hazard(0.0, times) * times) * _kummer(q, nu, z)


def _kummer(q: float, nu: float, z: Array) -> Array:
    """E (1 - g / z)^(nu - q) over g < z, for g ~ Gamma(q).

    That is a confluent hypergeometric function, whose factors overflow for large z. There the
    Gauss-Laguerre rule is used.
    """
    counter = np.arange(24.0)
    nodes, vectors = eigh_tridiagonal(2 * counter + q, np.sqrt(counter * (counter + q - 1))[1:])
    large = (z > nodes[-1]) | (q > 100)
    result = np.empty_like(z)
    with np.errstate(divide="ignore"):
        logs = np.log1p(-np.minimum(nodes / z[large, None], 1.0))
        result[large] = np.exp(max(nu - q, 1e-300) * logs) @ vectors[0] ** 2
        logs = q * np.log(z[~large]) + np.log(hyp1f1(q, nu + 1, -z[~large]))
    result[~large] = np.exp(logs + gammaln(nu + 1 - q) - gammaln(nu + 1))
    return result


class JdcevFitting(Fitting):
    """a(t) and b(t) stay non-negative up to the horizon. Giving `volatility` for a2 pins it."""

    def __init__(self, model: Jdcev, horizon: float) -> None:
        self._model, self._horizon = model, horizon
        self._level = "volatility" if model.a2 is None else "a2"
        self.keys = ("beta", self._level, "a1", "b2", "b1", "c", "rho", "dividend_yield", "barrier")
        self.free = tuple(key for key in self.keys[:6] if key != "volatility")

    def sensible(self, key: str, values: Mapping[str, float]) -> Range:
        scale = self._scale(values)
        low, high = _VOLATILITIES
        if key == "a1":
            today = self._a2(values)
            return (min(low * scale, today) - today) / self._horizon, max(
                high * scale - today, 0
            ) / self._horizon
        return {
            "beta": (0.0, 0.99),
            "a2": (low * scale, high * scale),
            "volatility": _VOLATILITIES,
            "b2": (0.0, _HIGHEST_HAZARD),
            "b1": (-_HIGHEST_HAZARD / self._horizon, _HIGHEST_HAZARD / self._horizon),
            "c": (0.01, 5.0),
            "rho": (-0.99, 0.99),
            "dividend_yield": (0.0, 0.1),
            "barrier": (0.0, 0.9 * self._model.s0),
        }[key]

    def allowed(self, key: str, values: Mapping[str, float], free: Collection[str]) -> Range:
        horizon, scale = self._horizon, self._scale(values)
        least_a2 = 0.0 if "a1" in free else max(-values["a1"] * horizon, 0.0)
        least_b2 = 0.0 if "b1" in free else max(-values["b1"] * horizon, 0.0)
        return {
            "beta": (-10.0, 1.0),
            "a2": (least_a2, 4.9 * scale),
            "volatility": (least_a2 / scale, 4.9),
            "a1": (-self._a2(values) / horizon, 4.9 * scale / horizon),
            "b2": (least_b2, 20.0),
            "b1": (-values["b2"] / horizon, 20.0),
            "c": (0.0, 100.0),
            "rho": (-1.0, 1.0),
            "dividend_yield": (-1.0, 1.0),
            "barrier": (0.0, 0.999 * self._model.s0),
        }[key]

    def start(self, draw: Array, hazards: Range) -> dict[str, float]:
        beta = 1 - geometric(0.1, 5.0, draw[0])
        # Default by diffusion matters once the volatility is about 1 / ((1 - beta) sqrt(horizon)).
        first, last = (
            geometric(0.1, 1.0, u) / max(1 - beta, 0.4) / np.sqrt(self._horizon) for u in draw[1:3]
        )
        scale = self._scale({"beta": beta})
        near, far = hazards[0] * draw[3], hazards[1] * draw[4]
        return {
            "beta": beta,
            self._level: first * (scale if self._level == "a2" else 1.0),
            "a1": (last - first) * scale / self._horizon,
            "b2": near,
            "b1": (far - near) / self._horizon,
            "c": (hazards[0] - near) / first**2 * min(2 * draw[5], 1.0),
        }

    def survival(self, model: Jdcev, setting: Setting, times: Array) -> Array:
        return bessel_survival(model, setting, times)

    def _scale(self, values: Mapping[str, float]) -> float:
        """a(t) for a volatility of 1 at today's stock price."""
        return float(self._model.s0 ** (1 - values["beta"]))

    def _a2(self, values: Mapping[str, float]) -> float:
        return values[self._level] * (1.0 if self._level == "a2" else self._scale(values))
