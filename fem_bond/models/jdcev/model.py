"""The jump-to-default CEV stock of Carr and Linetsky, with the coefficients of Diop (2018)."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from fem_bond.curves.hazard import HazardCurve, RiskyDates
from fem_bond.curves.legs import Legs
from fem_bond.curves.quotes import CdsBasis, Quotes, quoted_cds
from fem_bond.fem.arrays import Array, TimeAverage, Times
from fem_bond.fem.instants import INSTANT
from fem_bond.models.abilities import (
    Expanded,
    Fittable,
    FittedOnMesh,
    Fitting,
    HasCurve,
    HasStock,
    Paths,
    Quanto,
    Simulated,
)
from fem_bond.models.credit import CreditModel, Dynamics
from fem_bond.models.hazard import beyond_quotes, check_basis
from fem_bond.models.jdcev.coefficients import Coefficients
from fem_bond.models.jdcev.dividends import ex_dividend
from fem_bond.models.jdcev.equation import Stock
from fem_bond.models.jdcev.fitting import JdcevFitting
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Setting
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import Recovery

_HIGHEST_VOLATILITY = 20.0  # more comes from a(t) in the wrong units
_LARGEST_USUAL_DIVIDEND = 0.25  # of the stock's price
_ROUNDING = 1e-7  # a fitted a(t) or b(t) may end below 0 by this share of its start


class Jdcev(Coefficients, HasStock, Quanto, Simulated, Expanded, Fittable, FittedOnMesh, HasCurve):
    """A stock with volatility sigma = (a1 t + a2) S^(beta - 1) and intensity b1 t + b2 + c sigma^2.

    It also defaults when it diffuses to 0, or to the barrier. The curve `b`, or one that is fitted
    to `quotes`, takes the place of b1 t + b2.
    """

    model: Literal["jdcev"] = "jdcev"
    risky_dates: RiskyDates = ()
    quotes: Quotes | None = None
    recovery: Recovery | None = None
    basis: CdsBasis | None = None

    stand_ins: ClassVar = {"a2": 0.2, "volatility": 0.3, "beta": 0.5}
    alternatives: ClassVar = {"a2": "volatility"}
    not_inherited: ClassVar = ("quotes", "recovery", "basis")
    curve_key: ClassVar = "b"
    replaced_by_curve: ClassVar = ("b1", "b2")
    crowding_key: ClassVar = "c"

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.a2 is None and self.volatility is None:
            raise CaseError("is missing: give a2, or today's stock volatility as volatility", "a2")
        if self.a2 is not None and self.volatility is not None:
            raise CaseError("replaces a2: give only one of the two", "volatility", self.volatility)
        for key in ("b1", "b2", "b") if self.quotes else ():
            if value := getattr(self, key):
                problem = "cannot go with quotes, to which b(t) is fitted: keep one"
                raise CaseError(problem, key, value)
        for key in self.replaced_by_curve if self.b is not None else ():
            if value := getattr(self, key):
                raise CaseError("cannot go with b, which gives all of b(t): keep one", key, value)
        check_basis(self.basis, self.quotes)
        if self.quotes is None and self.recovery is not None:
            problem = "only serves to fit quotes: move it to the contract's table"
            raise CaseError(problem, "recovery", self.recovery)
        if self.barrier >= self.s0:
            raise CaseError(f"must be below s0, which is {self.s0:g}", "barrier", self.barrier)
        return self

    @classmethod
    def warnings_about_change(cls, old: dict[str, object], new: dict[str, object]) -> list[str]:
        lost_quotes = "quotes" in old and not {"quotes", "b", "b1", "b2"} & new.keys()
        if lost_quotes and old.get("model") != new.get("model"):
            return ["the quotes went with the old model; set credit.quotes to fit b(t) to them"]
        try:
            before = cls.model_validate(_stock_keys(old))
            after = cls.model_validate(_stock_keys(new))
        except ValueError:
            return []
        moved_alone = after.s0 != before.s0 and after.volatility == before.volatility
        if not (moved_alone and after.volatility and after.beta < 1):
            return []
        a2 = after.volatility * before.s0 ** (1 - after.beta)
        return [
            "credit.s0 was changed, but credit.volatility is that at s0, so the model is anchored"
            " anew and the risk of default stays as it was; to move the stock within the model,"
            f" give credit.a2 = {a2:.6g} in place of credit.volatility, which an empty value"
            " removes"
        ]

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        last_quote = quoted_cds(self.quotes)[-1].schedule.maturity if self.quotes else 0.0
        furthest = max(horizon, last_quote)
        for key, slope, level in (("a1", self.a1, self.a_today), ("b1", self.b1, self.b2)):
            if level + slope * furthest < -_ROUNDING * level:
                problem = f"makes {key[0]}(t) negative after {-level / slope:.4g} years"
                advice = f"up to {furthest:.4g} years it must be at least {-level / furthest:.6g}"
                raise CaseError(f"{problem}; {advice}", key, slope)
        for key, time in (("a2", 0.0), ("a1", furthest)):
            if self.sigma(time) > _HIGHEST_VOLATILITY:
                problem = (
                    f"gives the stock a volatility of {self.sigma(time):.0%} at s0, above the"
                    f" limit of {_HIGHEST_VOLATILITY:.0%}; it is (a1 t + a2) s0^(beta - 1)"
                )
                raise CaseError(problem, key, getattr(self, key))
        warnings = beyond_quotes(last_quote, horizon) if self.quotes else []
        return warnings + self._dividend_warnings()

    def _dividend_warnings(self) -> list[str]:
        largest = max((dividend.amount for dividend in self.dividends), default=0.0)
        if largest < _LARGEST_USUAL_DIVIDEND * self.s0:
            return []
        return [
            f"credit.dividends has an amount of {largest:g}, and credit.s0 is {self.s0:g}; it is"
            " cash for one share, in the units of s0"
        ]

    def stating(self, key: str) -> Self:
        if key == "a2":
            return self.changed(a2=self.a_today, volatility=None)
        if key == "volatility":
            return self.changed(a2=None, volatility=float(self.sigma(0.0)))
        return self

    def with_stock(self, price: float) -> CreditModel | None:
        if price <= self.barrier:
            return None
        return self.changed(s0=price, a2=self.a_today, volatility=None)

    def forward_prices(self, rates: RateModel, times: Array) -> Array:
        def growth(time: Times) -> Array:
            return np.exp(-self.dividend_yield * time) / rates.discount(time)

        forwards = self.s0 * growth(times)
        for dividend in self.dividends_until(times.max(initial=0.0)):
            since = growth(times) / growth(dividend.at)
            is_ex = times > dividend.at - INSTANT
            forwards = np.where(
                is_ex, since * ex_dividend(forwards / since, dividend.amount), forwards
            )
        return forwards

    def with_curve(self, curve: HazardCurve) -> CreditModel:
        return self.changed(b=curve.pieces)

    def dynamics(self, setting: Setting) -> Dynamics:
        return Stock(self, setting).dynamics(self.risky_dates)

    def fitting(self, horizon: float) -> Fitting:
        return JdcevFitting(self.s0, "volatility" if self.a2 is None else "a2", horizon)

    def closed_form_survival(self, setting: Setting, times: Array) -> Array:
        from fem_bond.models.jdcev.closed_form import bessel_survival

        return bessel_survival(self, setting, times)

    def paths(self, setting: Setting, shape: tuple[int, ...], random: np.random.Generator) -> Paths:
        from fem_bond.models.jdcev.paths import StockPaths

        return StockPaths(Stock(self, setting), shape, random)

    def expansion(
        self,
        setting: Setting,
        discount_rate: TimeAverage | None,
        times: Array,
        order: int,
        frozen: bool,
    ) -> Legs:
        from fem_bond.models.jdcev.expansion import Expansion

        for key in ("risky_dates", "dividends"):
            if getattr(self, key):
                problem = "cannot be used with the expansion solver: use the adaptive solver"
                raise CaseError(problem, f"credit.{key}")
        return Expansion(self, setting, discount_rate, order, frozen).legs(times)


def _stock_keys(keys: dict[str, object]) -> dict[str, object]:
    return {key: keys[key] for key in ("s0", "a2", "volatility", "beta") if key in keys}
