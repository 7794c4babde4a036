"""Short rates. Each is r = level(t) + z, with z an Ornstein-Uhlenbeck process that starts at 0."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from fem_bond.curves.discount import DiscountCurve, Pillars
from fem_bond.fem.arrays import Array, Times, constant
from fem_bond.fem.axis import Factor, Term
from fem_bond.fem.span import Span, crowded
from fem_bond.models.model import Model, extrapolation_warnings
from fem_bond.schema.quantities import Rate, Speed, decimal_below, typed_below
from fem_bond.schema.usual import Usual

_MOST_KNOTS = 40  # a market curve has fewer pillars; one with more was sampled from another
_LARGE_JUMP = 10  # times the median jump in the forward rate
_HIGHEST_BARE_VOLATILITY = 0.3  # more is a percentage without its sign, or a lognormal volatility
_SERIES_BELOW = 0.02  # kappa * time: there the series and the closed form are equally accurate
_NO_BLACK = "it is the short rate's normal volatility, and no Black one"
_EVEN_CELLS = 1.4  # standard deviations of the rate, over which cells keep about one size

VOLATILITY_KEYS = {"kappa": 0.05, "volatility": 0.01}
"""The keys that swaptions identify and a curve does not, with their usual values."""

RateVolatility = Annotated[
    float,
    BeforeValidator(decimal_below(_HIGHEST_BARE_VOLATILITY, most_per_cent=5)),
    Field(ge=0, le=1),
    PlainSerializer(typed_below(_HIGHEST_BARE_VOLATILITY), when_used="json"),
    Usual(1e-4, 0.04, _NO_BLACK, is_rate=True),
]


def decayed(speed: float, time: Times) -> Times:
    """(1 - exp(-speed * time)) / speed, which is `time` when the speed is zero."""
    return -np.expm1(-speed * time) / speed if speed > 1e-100 else time


class RateModel(Model):
    """A Gaussian short rate r = level(t) + z, with dz = -kappa z dt + volatility dW."""

    if TYPE_CHECKING:
        kappa: float
        volatility: float

    @abstractmethod
    def level(self, time: Times) -> Times:
        """The mean of the short rate."""

    @abstractmethod
    def accumulated(self, time: Times) -> Times:
        """The integral of the level from 0."""

    @property
    def today(self) -> float:
        """Today's short rate."""
        return float(self.level(0.0))

    @property
    def breaks(self) -> tuple[float, ...]:
        """The times at which the level jumps."""
        return ()

    def knots(self, horizon: float) -> tuple[float, ...]:
        """The `breaks` that a time step should not cross."""
        return ()

    def check(self, horizon: float) -> list[str]:
        """Warnings about using the model up to `horizon`."""
        return []

    def forward(self, time: Times) -> Times:
        """Today's forward rate."""
        return self.level(time) - self.convexity(time)

    def accumulated_forward(self, time: Times) -> Times:
        """The integral of today's forward rates from 0."""
        return self.accumulated(time) - self.accumulated_variance(time) / 2

    def discount(self, time: Times) -> Array:
        """Today's price of 1 paid at `time`."""
        return np.exp(-self.accumulated_forward(time))

    def zero_bond(self, time: Times, maturity: Times, z: Times) -> Array:
        """The price at `time`, in state z, of 1 paid at `maturity`."""
        term = maturity - time
        mean = self.accumulated(maturity) - self.accumulated(time) + z * decayed(self.kappa, term)
        return np.exp(self.accumulated_variance(term) / 2 - mean)

    def deviation(self, time: Times) -> Times:
        """The standard deviation of z."""
        return abs(self.volatility) * np.sqrt(decayed(2 * self.kappa, time))

    def convexity(self, time: Times) -> Times:
        """The convexity adjustment: the level less the forward rate."""
        return (self.volatility * decayed(self.kappa, time)) ** 2 / 2

    def accumulated_variance(self, time: Times) -> Times:
        """The variance of the integral of z. The series avoids cancellation at small kappa."""
        x = self.kappa * time
        series = 1 / 3 - x * (1 / 4 - x * (7 / 60 - x * (1 / 24 - x * (31 / 2520 - x / 320))))
        safe = np.maximum(x, _SERIES_BELOW)
        lost = np.expm1(-safe)
        exact = (safe + lost * (1 - lost / 2)) / (safe * safe * safe)
        return self.volatility**2 * time * time * time * np.where(x < _SERIES_BELOW, series, exact)

    def factor(self, horizon: float, states: tuple[float, float]) -> Factor:
        """z as a factor, without its drift, on a domain for starting points in `states`.

        Discounting gives weight to low rates, so the domain reaches further down than up.
        """
        deviation = float(self.deviation(horizon))
        tilt = 2 * float(self.convexity(horizon))
        low = min(states[0], 0.0) - tilt
        high = max(states[1], 0.0)
        stretch = crowded((low + high + tilt / 2) / 2, _EVEN_CELLS * deviation + (high - low) / 2)

        def span(reach: float) -> Span:
            return Span(low - reach * deviation, high + reach * deviation, stretch, (0.0,))

        return Factor(span, (Term(diffusion=constant(self.volatility**2 / 2)),))


class Flat(RateModel):
    """One continuously compounded rate at all times."""

    model: Literal["flat"] = "flat"
    rate: Rate

    stand_ins: ClassVar = {"rate": 0.0}

    if not TYPE_CHECKING:
        kappa = volatility = property(lambda self: 0.0)

    def level(self, time: Times) -> Times:
        return self.rate

    def accumulated(self, time: Times) -> Times:
        return self.rate * time


class Vasicek(RateModel):
    """Vasicek's short rate: dr = kappa (theta - r) dt + volatility dW."""

    model: Literal["vasicek"] = "vasicek"
    r0: Rate
    kappa: Speed
    theta: Rate
    # Published estimates with a fast reversion go far beyond what swaptions show.
    volatility: Annotated[RateVolatility, Usual(1e-4, 0.15, _NO_BLACK, is_rate=True)]

    stand_ins: ClassVar = {"r0": 0.0, "theta": 0.0, **VOLATILITY_KEYS}

    def level(self, time: Times) -> Times:
        return self.r0 + (self.theta - self.r0) * self.kappa * decayed(self.kappa, time)

    def accumulated(self, time: Times) -> Times:
        return self.theta * time + (self.r0 - self.theta) * decayed(self.kappa, time)


class HullWhite(RateModel):
    """Vasicek's dynamics about the level that reprices a log-linear discount curve."""

    model: Literal["hull-white"] = "hull-white"
    kappa: Speed
    volatility: RateVolatility
    curve: Pillars

    stand_ins: ClassVar = VOLATILITY_KEYS

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        _ = self._curve
        return self

    @property
    def breaks(self) -> tuple[float, ...]:
        return self._curve.breaks

    def knots(self, horizon: float) -> tuple[float, ...]:
        """The curve's pillars or, of very many, those with the largest jumps in forward rate.

        A step discounts exactly across pillars, and their jumps cause only a second-order error.
        """
        times = self._curve.times[1:-1]
        times = times[times < horizon]
        if len(times) > _MOST_KNOTS:
            jumps = np.abs(np.diff(self._curve.forwards))[: len(times)]
            largest = np.argsort(jumps)[-_MOST_KNOTS:]
            times = times[largest[jumps[largest] > _LARGE_JUMP * np.median(jumps) + 1e-9]]
        return tuple(times.tolist())

    def check(self, horizon: float) -> list[str]:
        last = self._curve.times[-1]
        return extrapolation_warnings(last, horizon, "the curve ends", "its last forward rate")

    def level(self, time: Times) -> Times:
        return self._curve.forward(time) + self.convexity(time)

    def accumulated(self, time: Times) -> Times:
        return self.accumulated_forward(time) + self.accumulated_variance(time) / 2

    def accumulated_forward(self, time: Times) -> Times:
        return self._curve.accumulated(time)

    @cached_property
    def _curve(self) -> DiscountCurve:
        return DiscountCurve(self.curve)
