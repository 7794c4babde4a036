"""The conic martingale model of Mbaye and Vrins."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from fem_bond.fem.arrays import Array, Times, constant
from fem_bond.fem.axis import Term
from fem_bond.fem.problem import Factor
from fem_bond.fem.span import Span, crowded
from fem_bond.models.credit import Dynamics, State
from fem_bond.models.hazard import OnQuotes, curve_dynamics
from fem_bond.models.setting import Setting
from fem_bond.schema.quantities import Volatility


class PhiMartingale(OnQuotes):
    """Survival to T, seen at t, is N((N^-1(G(T)) - y) / s(t)), with s = exp(-eta^2 t / 2).

    The factor has dy = eta s dB. This is no Cox model: nothing is killed, and default is a density.
    A bond or CDS sees only the curve G, and so does without the factor.
    """

    model: Literal["phi-martingale"] = "phi-martingale"
    eta: Annotated[Volatility, Field(gt=0)]

    def dynamics(self, setting: Setting) -> Dynamics:
        from scipy.special import ndtr, ndtri

        curve = self.curve(setting.rates)
        if not setting.needs_state:
            return curve_dynamics(curve, setting)

        def defaulted(now: float, times: Times, y: Array) -> Any:
            return ndtr((y + ndtri(-np.expm1(-curve.accumulated(times)))) / self._scale(now))

        def density(start: float, end: float, y: Array) -> Array:
            now = (start + end) / 2
            return (defaulted(now, end, y) - defaulted(now, start, y)) / (end - start)

        def intensity(time: float, y: Array) -> Array:
            return density(time, time + 1e-4, y) / np.maximum(1 - defaulted(time, time, y), 1e-12)

        return Dynamics(
            intensity,
            state=self._state(setting),
            breaks=curve.breaks,
            pace=self.eta**2,
            default_density=density,
            outlook=lambda now, times, y: 1 - defaulted(now, times[:, None], y),
        )

    def _scale(self, time: Times) -> Any:
        return np.maximum(np.exp(-(self.eta**2) * time / 2), 1e-100)

    def _state(self, setting: Setting) -> State:
        deviation = float(np.sqrt(-np.expm1(-(self.eta**2) * setting.horizon)))
        low, high = setting.covering(0.0)
        stretch = crowded((low + high + deviation) / 2, 2 * deviation + (high - low) / 2)

        def variance(start: Times, end: Times) -> Any:
            lost = -np.expm1(-(self.eta**2) * (end - start))
            return self._scale(start) ** 2 * lost / (end - start)

        def span(reach: float) -> Span:
            return Span(low - reach * deviation, high + (reach + 1) * deviation, stretch, (0.0,))

        noise = Term(
            drift=constant(self.rho), rate=lambda start, end: np.sqrt(variance(start, end))
        )
        factor = Factor(span, (Term(diffusion=constant(0.5), rate=variance),))
        window = (-2 * deviation, 2 * deviation)
        return State(
            "credit factor",
            0.0,
            factor,
            window,
            correlation=self.rho,
            noise=noise if self.rho else None,
        )
