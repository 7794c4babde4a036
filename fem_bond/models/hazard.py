"""Default at a known intensity: none, one number, or a curve bootstrapped from CDS quotes."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from fem_bond.curves.bootstrap import bootstrap
from fem_bond.curves.hazard import HazardCurve, HazardRates, RiskyDates
from fem_bond.curves.quotes import CdsBasis, Quotes
from fem_bond.fem.arrays import Array, TimeAverage, steady
from fem_bond.models.abilities import (
    Bootstrapped,
    DefaultDensity,
    HasCurve,
    LimitsCorrelation,
    Paths,
    Quanto,
    Simulated,
    WithoutRights,
    WrongWay,
)
from fem_bond.models.credit import STEPS_PER_DEFAULT, CreditModel, Dynamics, atoms
from fem_bond.models.model import extrapolation_warnings
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Setting
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import USUAL_RECOVERY, Correlation, Recovery


class DefaultFree(CreditModel, Simulated):
    """The model without default, for a case that has no [credit] table."""

    model: Literal["default-free"] = "default-free"

    def dynamics(self, setting: Setting) -> Dynamics:
        return Dynamics(intensity=lambda _time, x: np.zeros_like(x))

    def paths(self, setting: Setting, shape: tuple[int, ...], random: np.random.Generator) -> Paths:
        return _DeterministicPaths(steady(0.0), shape)


class Hazard(CreditModel, Bootstrapped, HasCurve, Quanto, Simulated, WrongWay):
    """A deterministic hazard rate: given, or from `quotes` at `recovery` (40% by default)."""

    model: Literal["hazard"] = "hazard"
    hazard: HazardRates | None = None
    quotes: Quotes | None = None
    recovery: Recovery | None = None
    risky_dates: RiskyDates = ()
    basis: CdsBasis | None = None

    stand_ins: ClassVar = {"hazard": 0.01}
    alternatives: ClassVar = {"quotes": "hazard"}
    curve_key: ClassVar = "hazard"

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.hazard is None and self.quotes is None:
            raise CaseError("is missing: give a hazard rate, or CDS spreads as quotes", "hazard")
        if self.hazard is not None and self.quotes is not None:
            problem = "cannot go with quotes: give only one of the two"
            raise CaseError(problem, "hazard", self.hazard)
        if self.quotes is None and self.recovery is not None:
            problem = "only serves to bootstrap quotes: move it to the contract's table"
            raise CaseError(problem, "recovery", self.recovery)
        check_basis(self.basis, self.quotes)
        return self

    def curve(self, rates: RateModel) -> HazardCurve:
        if self.quotes is None:
            return HazardCurve.of(self.hazard or 0.0)
        return bootstrap(self.quotes_to_fit(rates), self.quoted_recovery, rates, self.risky_dates)

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        return beyond_quotes(self.curve(rates).ends[-1], horizon) if self.quotes else []

    def dynamics(self, setting: Setting) -> Dynamics:
        return curve_dynamics(self.curve(setting.rates), setting, self.risky_dates)

    def on_quotes(self, quotes: Quotes, recovery: float) -> Self:
        return self.changed(quotes=quotes, recovery=recovery, hazard=None)

    def paths(self, setting: Setting, shape: tuple[int, ...], random: np.random.Generator) -> Paths:
        return _DeterministicPaths(self.dynamics(setting).hazard, shape)

    def default_density(self, rates: RateModel) -> DefaultDensity:
        curve = self.curve(rates)
        return lambda start, end, x: np.full_like(x, curve.mean(start, end))

    def marginal(self) -> Self:
        return self


def check_basis(basis: float | None, quotes: Quotes | None) -> None:
    if basis is not None and quotes is None:
        raise CaseError(
            "is added to CDS quotes: give credit.quotes, or leave it out", "basis", basis
        )


def beyond_quotes(last: float, horizon: float) -> list[str]:
    return extrapolation_warnings(last, horizon, "the quotes end", "the last hazard rate")


def curve_dynamics(curve: HazardCurve, setting: Setting, risky_dates: RiskyDates = ()) -> Dynamics:
    def intensity(time: float, x: Array) -> Array:
        return np.full_like(x, curve.hazard(time))

    return Dynamics(
        intensity,
        hazard=lambda start, end: setting.intensity_scale * curve.mean(start, end),
        atoms=atoms(risky_dates, intensity, setting),
        breaks=curve.breaks,
        pace=STEPS_PER_DEFAULT * max(curve.hazards),
    )


class OnQuotes(CreditModel, Bootstrapped, LimitsCorrelation, WithoutRights, WrongWay):
    """A model that is built on the bootstrapped curve, and so reprices its quotes exactly.

    `rho` > 0 means that rates and default risk rise together.
    """

    quotes: Quotes
    recovery: Recovery = USUAL_RECOVERY
    rho: Correlation = 0.0
    basis: CdsBasis | None = None

    def curve(self, rates: RateModel) -> HazardCurve:
        return bootstrap(self.quotes_to_fit(rates), self.recovery, rates)

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        return beyond_quotes(self.curve(rates).ends[-1], horizon)

    def check_correlation(self, rates: RateModel) -> None:
        if self.rho and rates.volatility:
            problem = f"{self.model} prices bonds and CDS only with flat or uncorrelated rates"
            raise CaseError(f"{problem}: set it to 0", "rho", self.rho)

    def on_quotes(self, quotes: Quotes, recovery: float) -> Self:
        return self.changed(quotes=quotes, recovery=recovery)

    def marginal(self) -> Hazard:
        return Hazard.model_construct(quotes=self.quotes, recovery=self.recovery, basis=self.basis)


@dataclass(frozen=True)
class _DeterministicPaths:
    """Paths that all have the same intensity."""

    hazard: TimeAverage
    shape: tuple[int, ...]
    correlation: float = 0.0

    def advance(self, start: float, end: float, noise: Array, accumulated: Array) -> Array:
        return np.full(self.shape, np.exp(-self.hazard(start, end) * (end - start)))

    def x(self) -> Array:
        return np.zeros(self.shape)

    def is_near_an_edge(self) -> bool:
        return False
