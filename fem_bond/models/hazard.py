"""Default at a known intensity: one number, or a curve bootstrapped from CDS quotes."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fem_bond.curves.hazard import HazardCurve, Quotes, bootstrap
from fem_bond.fem.arrays import Array
from fem_bond.models.credit import CreditModel, Dynamics, RiskyDates, Use, atoms
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Setting
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import Correlation, Rate, Recovery


class Hazard(CreditModel):
    """`recovery` is the one at which the `quotes` were made, 40% unless it is given."""

    model: Literal["hazard"] = "hazard"
    hazard: Annotated[Rate, Field(ge=0)] | None = None
    quotes: Quotes | None = None
    recovery: Recovery | None = None
    risky_dates: RiskyDates = ()

    uses = frozenset({Use.RIGHTS, Use.QUANTO, Use.CVA, Use.MONTE_CARLO})

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.hazard is None and self.quotes is None:
            raise CaseError("is missing: give a hazard rate, or CDS spreads as quotes", "hazard")
        if self.hazard is not None and self.quotes is not None:
            raise CaseError(
                "cannot go with quotes: give only one of the two", "hazard", self.hazard
            )
        if self.quotes is None and self.recovery is not None:
            problem = "only serves to bootstrap quotes: move it to the contract's table"
            raise CaseError(problem, "recovery", self.recovery)
        return self

    def curve(self, rates: RateModel) -> HazardCurve:
        if self.quotes is None:
            return HazardCurve((limits.YEARS,), (self.hazard or 0.0,))
        recovery = 0.4 if self.recovery is None else self.recovery
        return bootstrap(self.quotes, recovery, rates, self.risky_dates)

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        return beyond_quotes(self.curve(rates), horizon)

    def dynamics(self, setting: Setting) -> Dynamics:
        return curve_dynamics(self.curve(setting.rates), setting, self.risky_dates)


def beyond_quotes(curve: HazardCurve, horizon: float) -> list[str]:
    if horizon <= 1.05 * curve.ends[-1]:
        return []
    return [
        f"the quotes end at {curve.ends[-1]:g} years;"
        f" the last hazard rate is used up to {horizon:g}"
    ]


def curve_dynamics(curve: HazardCurve, setting: Setting, risky_dates: RiskyDates = ()) -> Dynamics:
    def intensity(time: float, x: Array) -> Array:
        return np.full_like(x, curve.hazard(time))

    return Dynamics(
        intensity,
        hazard=lambda start, end: setting.loss_scale * curve.mean(start, end),
        default_density=lambda start, end, x: np.full_like(x, curve.mean(start, end)),
        atoms=atoms(risky_dates, intensity, setting),
        breaks=curve.breaks,
        pace=2 * max(curve.hazards),
    )


class OnQuotes(CreditModel):
    """A model that is built on the bootstrapped curve, and so reprices its quotes exactly.

    `rho` > 0 means that rates and default risk rise together.
    """

    quotes: Quotes
    recovery: Recovery = 0.4
    rho: Correlation = 0.0

    uses = frozenset({Use.CDS_OPTION, Use.CVA})

    def curve(self, rates: RateModel) -> HazardCurve:
        return bootstrap(self.quotes, self.recovery, rates)

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        return beyond_quotes(self.curve(rates), horizon)

    def check_correlation(self, rates: RateModel) -> None:
        if self.rho and rates.volatility:
            problem = (
                f"{self.model} prices bonds and CDS only with flat or uncorrelated rates:"
                " set it to 0"
            )
            raise CaseError(problem, "rho", self.rho)

    def marginal(self) -> Hazard:
        return Hazard.model_construct(quotes=self.quotes, recovery=self.recovery)
