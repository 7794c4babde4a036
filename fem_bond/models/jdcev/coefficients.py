"""The coefficients of the JDCEV stock, as functions of time."""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from fem_bond.curves.hazard import HazardCurve, HazardRates
from fem_bond.fem.arrays import Times
from fem_bond.fem.instants import INSTANT
from fem_bond.models.credit import CreditModel
from fem_bond.models.jdcev.dividends import Dividend, Dividends
from fem_bond.schema.numbers import number
from fem_bond.schema.quantities import (
    Correlation,
    DefaultRate,
    NonNegative,
    Number,
    Rate,
    Volatility,
)
from fem_bond.schema.usual import ANY_SIZE, Usual

# a2 has the units of S^(1 - beta), and so no upper limit.
_Level = Annotated[float, BeforeValidator(lambda value: number(value)), Field(ge=0), ANY_SIZE]


class Coefficients(CreditModel):
    """The keys of the stock, with a(t) = a1 t + a2 and b(t) = b1 t + b2, or the curve `b`."""

    s0: Annotated[Number, Field(ge=1e-8, le=1e9), ANY_SIZE] = 1.0
    a1: Annotated[Number, Usual(-1e6, 1e6, is_scale=True)] = 0.0
    a2: _Level | None = None
    volatility: Volatility | None = None
    b1: Rate = 0.0
    b2: DefaultRate = 0.0
    c: Annotated[Number, Field(ge=0, le=100), Usual(0, 20)] = 0.0
    beta: Annotated[
        Number, Field(ge=-10, le=1), Usual(-3, 1, "the volatility goes as S^(beta - 1)")
    ]
    rho: Correlation = 0.0
    dividend_yield: Rate = 0.0
    dividends: Dividends = ()
    barrier: NonNegative = 0.0
    b: HazardRates | None = None

    @cached_property
    def _curve(self) -> HazardCurve | None:
        return None if self.b is None else HazardCurve.of(self.b)

    @property
    def curve(self) -> HazardCurve | None:
        """b(t), if it is given as a curve."""
        return self._curve

    @property
    def elasticity(self) -> float:
        """1 - beta: the volatility is proportional to S^-elasticity."""
        return 1 - self.beta

    @property
    def a_today(self) -> float:
        """a(0), whether it was given as `a2` or through `volatility`."""
        return float(self.sigma(0.0)) * self.s0**self.elasticity

    def sigma(self, time: Times) -> Times:
        """a(t) s0^(beta - 1): the volatility at today's stock price."""
        scale = self.s0**-self.elasticity
        today = scale * self.a2 if self.a2 is not None else self.volatility or 0.0
        return today + scale * self.a1 * time

    def mean_variance(self, start: Times, end: Times) -> Times:
        """The time average of sigma(t)^2."""
        first = self.sigma(start)
        last = self.sigma(end)
        return (first * first + first * last + last * last) / 3

    def base_hazard(self, start: Times, end: Times) -> Times:
        """The time average of b(t); its value, if `start` is `end`."""
        curve = self._curve
        if curve is None:
            return self.b2 + self.b1 * (start + end) / 2
        total = curve.accumulated(end) - curve.accumulated(start)
        length = np.asarray(end - start)
        if length.all():
            return total / length
        return np.where(length, total / np.where(length, length, 1.0), curve.hazard(end))

    def dividends_until(self, horizon: float) -> list[Dividend]:
        """The dividends that go ex up to a time, in their order."""
        paid = (
            each for each in self.dividends if each.amount and INSTANT < each.at < horizon + INSTANT
        )
        return sorted(paid, key=lambda each: each.at)

    @property
    def breaks(self) -> tuple[float, ...]:
        """The times at which b(t) jumps."""
        return self._curve.breaks if self._curve else ()
