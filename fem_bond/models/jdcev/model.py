"""The jump-to-default CEV stock of Carr and Linetsky, with the coefficients of Diop (2018)."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator
from pydantic import Field as Constraint

from fem_bond.fem.arrays import Array, Mean, Times, constant
from fem_bond.fem.axis import Term
from fem_bond.fem.problem import Factor, Field
from fem_bond.fem.span import Span
from fem_bond.models.cev import CevRange, taming_weight
from fem_bond.models.credit import (
    CreditModel,
    Dynamics,
    Growth,
    Paths,
    RiskyDates,
    State,
    Use,
    atoms,
)
from fem_bond.models.fitting import Fitting
from fem_bond.models.rates import RateModel, decayed
from fem_bond.models.setting import Setting
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import number
from fem_bond.schema.quantities import Correlation, NonNegative, Number, Rate, Volatility

_HIGHEST_VOLATILITY = 20.0
_LIKELY = 3.5  # standard deviations within which a stock reaches 0 often enough to matter


class Jdcev(CreditModel):
    """sigma = (a1 t + a2) S^(beta - 1), and intensity = b1 t + b2 + c sigma^2.

    The stock also defaults when it diffuses to 0, or to the barrier.
    """

    model: Literal["jdcev"] = "jdcev"
    s0: Annotated[Number, Constraint(ge=1e-8, le=1e9)] = 1.0
    a1: Number = 0.0
    a2: Annotated[float, BeforeValidator(lambda value: number(value)), Constraint(ge=0)] | None = (
        None
    )
    volatility: Volatility | None = None
    b1: Rate = 0.0
    b2: Annotated[Rate, Constraint(ge=0)] = 0.0
    c: Annotated[Number, Constraint(ge=0, le=100)] = 0.0
    beta: Annotated[Number, Constraint(ge=-10, le=1)]
    rho: Correlation = 0.0
    dividend_yield: Rate = 0.0
    barrier: NonNegative = 0.0
    risky_dates: RiskyDates = ()

    uses = frozenset({Use.RIGHTS, Use.CONVERSION, Use.QUANTO, Use.MONTE_CARLO, Use.EXPANSION})
    stand_ins: ClassVar = {"a2": 0.2, "beta": 0.5}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.a2 is None and self.volatility is None:
            raise CaseError("is missing: give a2, or today's stock volatility as volatility", "a2")
        if self.a2 is not None and self.volatility is not None:
            raise CaseError("replaces a2: give only one of the two", "volatility", self.volatility)
        if self.barrier >= self.s0:
            raise CaseError(f"must be below s0, which is {self.s0:g}", "barrier", self.barrier)
        return self

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        a2 = self.sigma(0.0) * self.s0**self.elasticity
        for key, slope, level in (("a1", self.a1, a2), ("b1", self.b1, self.b2)):
            if level + slope * horizon < -1e-7 * level:
                raise CaseError(
                    f"makes {key[0]}(t) negative after {-level / slope:.4g} years; up to"
                    f" {horizon:.4g} years it must be at least {-level / horizon:.6g}",
                    key,
                    slope,
                )
        for key, time in (("a2", 0.0), ("a1", horizon)):
            if self.sigma(time) > _HIGHEST_VOLATILITY:
                raise CaseError(
                    f"gives the stock a volatility of {self.sigma(time):.0%} at s0, above the limit"
                    f" of {_HIGHEST_VOLATILITY:.0%}; it is (a1 t + a2) s0^(beta - 1)",
                    key,
                    getattr(self, key),
                )
        return []

    @property
    def elasticity(self) -> float:
        """How fast the volatility falls with the stock: 1 - beta."""
        return 1 - self.beta

    def sigma(self, time: Times) -> Any:
        """The volatility at today's stock price."""
        scale = self.s0**-self.elasticity
        today = scale * self.a2 if self.a2 is not None else self.volatility or 0.0
        return today + scale * self.a1 * time

    def mean_variance(self, start: Times, end: Times) -> Any:
        first, last = self.sigma(start), self.sigma(end)
        return (first * first + first * last + last * last) / 3

    def base_hazard(self, start: Times, end: Times) -> Any:
        """The mean of b(t)."""
        return self.b2 + self.b1 * (start + end) / 2

    def dynamics(self, setting: Setting) -> Dynamics:
        matters = self.elasticity > 0 and (self.sigma(0.0) != 0 or self.a1 != 0)
        has_state = matters or self.barrier > 0 or setting.needs_state
        stock = Stock(self, setting)

        def hazard(start: Times, end: Times) -> Any:
            lognormal = 0.0 if has_state else self.c * self.mean_variance(start, end)
            return setting.loss_scale * (self.base_hazard(start, end) + lognormal)

        def intensity(time: float, x: Array) -> Array:
            skew = stock.skew(np.maximum(x, 1e-12)) if has_state else np.ones_like(x)
            return self.base_hazard(time, time) + self.c * self.sigma(time) ** 2 * skew

        return Dynamics(
            intensity,
            hazard,
            state=stock.state() if has_state else None,
            atoms=atoms(self.risky_dates, intensity, setting),
            fields=(Field(floor=(lambda _time: stock.floor) if has_state else None),),
            pace=2
            * float(max(hazard(0.0, setting.horizon), self.mean_variance(0, setting.horizon))),
        )

    def fitting(self, horizon: float) -> Fitting:
        from fem_bond.models.jdcev.fitting import JdcevFitting

        return JdcevFitting(self, horizon)

    def paths(self, setting: Setting, shape: tuple[int, ...], random: np.random.Generator) -> Paths:
        from fem_bond.models.jdcev.paths import StockPaths

        return StockPaths(Stock(self, setting), shape, random)

    def expansion(
        self, setting: Setting, discount_rate: Mean | None, times: Array, order: int, frozen: bool
    ) -> Array:
        from fem_bond.models.jdcev.expansion import expand

        if self.risky_dates:
            problem = "cannot be used with the expansion solver: use the adaptive solver"
            raise CaseError(problem, "credit.risky_dates")
        return expand(self, setting, discount_rate, times, order, frozen)


class Stock:
    """The stock in the coordinate x = (S / s0)^power.

    Near 0 a claim's value goes like S^min(1, 2 (1 - beta)). That power makes it linear in x. A
    claim on the stock itself is nearly linear in S, and keeps S as its coordinate.
    """

    def __init__(self, model: Jdcev, setting: Setting) -> None:
        self.model, self.setting = model, setting
        e = model.elasticity
        self.power = 2 * e if 1e-4 < e < 0.5 and not setting.needs_state else 1.0
        self.floor = (model.barrier / model.s0) ** self.power

    def skew(self, x: Array) -> Array:
        """sigma^2 over its value at today's stock price."""
        return x ** (-2 * self.model.elasticity / self.power)

    def grown(self, time: Times) -> Any:
        """The integral of the regular drift of log S, without z."""
        carry = self.model.base_hazard(0.0, time) - self.model.dividend_yield + self.setting.growth
        return self.setting.rates.accumulated(time) + carry * time

    def growth(self, start: Times, end: Times) -> Any:
        return self.grown(end) - self.grown(start)

    def noise(self, loading: float) -> Term:
        return Term(
            drift=lambda x: loading * self.power * x * np.sqrt(self.skew(x)),
            rate=lambda start, end: self.model.sigma((start + end) / 2),
        )

    def terms(self) -> tuple[Term, ...]:
        """All that scales with sigma^2 is implicit: it is stiff near 0, and cannot be traced."""
        p, c = self.power, self.model.c
        terms = [
            Term(
                diffusion=lambda x: p * p * x * x * self.skew(x) / 2,
                drift=lambda x: p * (c + (p - 1) / 2) * x * self.skew(x),
                decay=lambda x: self.setting.loss_scale * c * self.skew(x),
                rate=self.model.mean_variance,
            )
        ]
        if self.floor:
            drift = constant(p * self.floor)
            terms.append(Term(drift=drift, rate=lambda t0, t1: self.growth(t0, t1) / (t1 - t0)))
        if self.setting.tilt:
            terms.append(self.noise(self.setting.tilt))
        return tuple(terms)

    def state(self) -> State:
        model, p = self.model, self.power
        low, high = (s / model.s0 for s in self.setting.covering(model.s0))
        extent = self._range()
        stretch = extent.stretch((low, high))

        def span(reach: float) -> Span:
            bottom, top = extent.lowest(low, reach) ** p, extent.highest(high, reach) ** p
            ends = max(bottom, self.floor), top
            return Span(*ends, lambda x: stretch(x ** (1 / p)), (1.0, self.floor))

        return State(
            "stock",
            today=1.0,
            factor=Factor(span, self.terms(), taming_weight(2 - 2 * model.elasticity / p)),
            window=(max(model.s0 / 2, 0.9 * model.barrier + 0.1 * model.s0), 2 * model.s0),
            to_axis=lambda stock: (stock / model.s0) ** p,
            from_axis=lambda x: model.s0 * x ** (1 / p),
            correlation=model.rho,
            noise=self.noise(model.rho) if model.rho else None,
            # The drift's value at a barrier is left to the terms, so that nothing crosses it.
            growth=Growth(lambda time: p * self.grown(time), p, self.floor),
            rate_drift=Term(drift=constant(p * self.floor)) if self.floor else None,
            lowest=model.barrier,
            # Only with beta below a half is the value near 0 as steep as it is at a barrier.
            absorbs=bool(
                model.barrier or (model.elasticity > 0.5 and not extent.lowest(1.0, _LIKELY))
            ),
            barriers=(model.barrier,) if model.barrier else (),
        )

    def _range(self) -> CevRange:
        model, setting, rates = self.model, self.setting, self.setting.rates
        edges = np.linspace(0.0, setting.horizon, 17)
        times = edges[1:]
        growth = self.grown(times) + setting.tilt * model.sigma(times / 2) * times
        low, high = (z * decayed(rates.kappa, times) for z in setting.rate_states)
        variance = rates.accumulated_variance(times)
        return CevRange(
            model.elasticity,
            model.c,
            model.mean_variance(edges[:-1], times) * np.diff(edges),
            (growth + np.minimum(low, 0) - variance, growth + np.maximum(high, 0)),
            np.sqrt(variance),
        )
