"""JDCEV's survival in closed form, for deterministic rates (Carr and Linetsky, 2006).

With e = 1 - beta, S^e is a time-changed Bessel process. With Kummer's function M,

    survival = exp(-integral of b) z^q M(q, nu + 1, -z) Gamma(nu + 1 - q) / Gamma(nu + 1)
    1 / z    = 2 e^2 integral of sigma(t)^2 exp(-2 e integral of (r - dividend yield + b))

where nu = (c + 1/2) / e and q = 1 / (2 e). A quanto's scaled intensity changes nu and q.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import gammaln, hyp1f1

from fem_bond.fem.arrays import Array
from fem_bond.models.jdcev.coefficients import Coefficients
from fem_bond.models.setting import Setting

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # the clock's rate is smooth over a quarter
_LAGUERRE_POINTS = 24  # the integrand is a smooth power, so these give all digits
_LARGEST_SHAPE = 100  # beyond it the hypergeometric function overflows for any z


def bessel_survival(model: Coefficients, setting: Setting, times: Array) -> Array:
    """Survival to increasing `times` at the mean rate, without barrier, dated jumps or rho."""
    e = max(model.elasticity, 1e-6)
    c = model.c
    scale = setting.intensity_scale
    halves = np.diff(times, prepend=0.0)[:, None] / 2
    t = times[:, None] - halves * (1 - _NODES)
    growth = setting.rates.accumulated(t) + (model.base_hazard(0.0, t) - model.dividend_yield) * t
    clock = np.cumsum((halves * model.sigma(t) ** 2 * np.exp(-2 * e * growth)) @ _WEIGHTS)
    z = 1 / (2 * e * e * np.maximum(clock, 1e-200))
    nu = np.sqrt((c - 0.5) ** 2 + 2 * scale * c) / e
    q = (nu - (c - 0.5) / e) / 2
    return np.exp(-scale * model.base_hazard(0.0, times) * times) * _kummer(q, nu, z)


def _kummer(q: float, nu: float, z: Array) -> Array:
    """z^q M(q, nu + 1, -z) Gamma(nu + 1 - q) / Gamma(nu + 1).

    Its factors overflow for large z. There Gauss-Laguerre quadrature gives it as the mean of
    max(1 - g / z, 0)^(nu - q), for g ~ Gamma(q).
    """
    counter = np.arange(float(_LAGUERRE_POINTS))
    nodes, vectors = eigh_tridiagonal(2 * counter + q, np.sqrt(counter * (counter + q - 1))[1:])
    large = (z > nodes[-1]) | (q > _LARGEST_SHAPE)
    result = np.empty_like(z)
    with np.errstate(divide="ignore"):
        logs = np.log1p(-np.minimum(nodes / z[large, None], 1.0))
        result[large] = np.exp(max(nu - q, 1e-300) * logs) @ vectors[0] ** 2
        logs = q * np.log(z[~large]) + np.log(hyp1f1(q, nu + 1, -z[~large]))
    result[~large] = np.exp(logs + gammaln(nu + 1 - q) - gammaln(nu + 1))
    return result
