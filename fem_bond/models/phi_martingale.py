"""The conic martingale model of Mbaye and Vrins (2019)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fem_bond.curves.hazard import HazardCurve
from fem_bond.fem.arrays import Array, Times, constant
from fem_bond.fem.axis import Factor, Term
from fem_bond.fem.span import Span, crowded
from fem_bond.models.abilities import DefaultDensity, ForwardSurvival, NotCox
from fem_bond.models.credit import Dynamics, State
from fem_bond.models.hazard import OnQuotes, curve_dynamics
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Setting
from fem_bond.schema import limits
from fem_bond.schema.quantities import Volatility


class PhiMartingale(OnQuotes, ForwardSurvival, NotCox):
    """The model in which survival to T, seen at t, is N((N^-1(G(T)) - y) / s(t)).

    G is today's survival curve, s = exp(-eta^2 t / 2) and dy = eta s dB. It is not a Cox model:
    default enters as a density, not by killing. A bond or CDS depends only on G, and needs no y.
    """

    model: Literal["phi-martingale"] = "phi-martingale"
    eta: Annotated[Volatility, Field(gt=0)]

    def dynamics(self, setting: Setting) -> Dynamics:
        curve = self.curve(setting.rates)
        if not setting.domain.needs_state:
            return curve_dynamics(curve, setting)
        density = self.default_density(setting.rates)

        def intensity(time: float, y: Array) -> Array:
            alive = np.maximum(1 - self._defaulted(curve, time, time, y), 1e-12)
            return density(time, time + limits.SHORTEST, y) / alive

        state = self._state(setting)
        return Dynamics(intensity, state=state, breaks=curve.breaks, pace=self.eta**2)

    def default_density(self, rates: RateModel) -> DefaultDensity:
        curve = self.curve(rates)

        def density(start: float, end: float, y: Array) -> Array:
            now = (start + end) / 2
            within = self._defaulted(curve, now, end, y) - self._defaulted(curve, now, start, y)
            return within / (end - start)

        return density

    def survival_from(self, rates: RateModel, now: float, times: Array, x: Array) -> Array:
        return 1 - self._defaulted(self.curve(rates), now, times[:, None], x)

    def _defaulted(self, curve: HazardCurve, now: float, times: Times, y: Array) -> Array:
        """The probability of default by `times`, as seen `now`."""
        from scipy.special import ndtr, ndtri

        today = -np.expm1(-curve.accumulated(times))
        return ndtr((y + ndtri(today)) / self._scale(now))

    def _scale(self, time: Times) -> Times:
        return np.maximum(np.exp(-(self.eta**2) * time / 2), 1e-100)

    def _state(self, setting: Setting) -> State:
        deviation = float(np.sqrt(-np.expm1(-(self.eta**2) * setting.horizon)))
        low, high = setting.covering(0.0)
        stretch = crowded((low + high + deviation) / 2, 2 * deviation + (high - low) / 2)

        def variance(start: Times, end: Times) -> Times:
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
