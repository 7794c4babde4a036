"""Short rates. Each is r = level(t) + z, with z an Ornstein-Uhlenbeck process that starts at 0."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import log
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from fem_bond.fem.arrays import Array, Times, constant
from fem_bond.fem.axis import Term
from fem_bond.fem.problem import Factor
from fem_bond.fem.span import Span, crowded
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import Positive, Rate, Speed, Time, decimal_below, typed_below
from fem_bond.schema.table import Table

_MOST_KNOTS = 40  # a market curve has fewer pillars; one with more was sampled from another
_STANDS_OUT = 10  # times the median jump in the forward rate

RateVolatility = Annotated[
    float,
    BeforeValidator(decimal_below(0.3)),
    Field(ge=0, le=1),
    PlainSerializer(typed_below(0.3), when_used="json"),
]


def decayed(speed: float, time: Times) -> Any:
    """(1 - exp(-speed * time)) / speed, which is `time` when the speed is zero."""
    return -np.expm1(-speed * time) / speed if speed > 1e-100 else time


class RateModel(Table):
    """dz = -kappa z dt + volatility dW, about a level that the model defines."""

    model: str
    if TYPE_CHECKING:
        kappa: float
        volatility: float

    stand_ins: ClassVar[Mapping[str, float]] = {}
    """The keys that `calibrate` fits unless told otherwise, with values for a case without them."""

    @abstractmethod
    def level(self, time: float) -> float:
        """The mean of the short rate."""

    @abstractmethod
    def accumulated(self, time: Times) -> Any:
        """The integral of the level from 0."""

    @property
    def breaks(self) -> tuple[float, ...]:
        """Where the level jumps."""
        return ()

    def knots(self, horizon: float) -> tuple[float, ...]:
        """Those of the breaks that a time step should not cross."""
        return ()

    def check(self, horizon: float) -> list[str]:
        """Warnings about using the model up to `horizon`."""
        return []

    def accumulated_forward(self, time: Times) -> Any:
        """The integral of today's forward rates from 0."""
        return self.accumulated(time) - self.accumulated_variance(time) / 2

    def discount(self, time: Times) -> Any:
        """Today's price of 1 paid at `time`."""
        return np.exp(-self.accumulated_forward(time))

    def zero_bond(self, time: float, maturity: Times, z: Times) -> Any:
        """The price at `time`, in state z, of 1 paid at `maturity`."""
        term = maturity - time
        mean = self.accumulated(maturity) - self.accumulated(time) + z * decayed(self.kappa, term)
        return np.exp(self.accumulated_variance(term) / 2 - mean)

    def deviation(self, time: Times) -> Any:
        """The standard deviation of z."""
        return abs(self.volatility) * np.sqrt(decayed(2 * self.kappa, time))

    def convexity(self, time: Times) -> Any:
        """How far the level lies above the forward rate."""
        return (self.volatility * decayed(self.kappa, time)) ** 2 / 2

    def accumulated_variance(self, time: Times) -> Any:
        """The variance of the integral of z. The series avoids cancellation at small kappa."""
        x = self.kappa * time
        series = 1 / 3 - x * (1 / 4 - x * (7 / 60 - x * (1 / 24 - x * (31 / 2520 - x / 320))))
        safe = np.maximum(x, 0.02)
        lost = np.expm1(-safe)
        exact = (safe + lost * (1 - lost / 2)) / (safe * safe * safe)
        return self.volatility**2 * time * time * time * np.where(x < 0.02, series, exact)

    def factor(self, horizon: float, states: tuple[float, float]) -> Factor:
        """z as a factor, without its drift, on a domain for starting points in `states`.

        Discounting gives weight to low rates, so the domain reaches further down than up.
        """
        deviation, tilt = float(self.deviation(horizon)), 2 * float(self.convexity(horizon))
        low, high = min(states[0], 0.0) - tilt, max(states[1], 0.0)
        stretch = crowded((low + high + tilt / 2) / 2, 1.4 * deviation + (high - low) / 2)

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

    def level(self, time: float) -> float:
        return self.rate

    def accumulated(self, time: Times) -> Any:
        return self.rate * time


class Vasicek(RateModel):
    """dr = kappa (theta - r) dt + volatility dW."""

    model: Literal["vasicek"] = "vasicek"
    r0: Rate
    kappa: Speed
    theta: Rate
    volatility: RateVolatility

    # A curve identifies only r0 and kappa * theta.
    stand_ins: ClassVar = {"r0": 0.0, "theta": 0.0}

    def level(self, time: float) -> float:
        return float(self.r0 + (self.theta - self.r0) * self.kappa * decayed(self.kappa, time))

    def accumulated(self, time: Times) -> Any:
        return self.theta * time + (self.r0 - self.theta) * decayed(self.kappa, time)


Curve = Annotated[tuple[tuple[Time, Positive], ...], Field(min_length=1, max_length=limits.DATES)]


def checked_curve(curve: Curve) -> Curve:
    """The pillars in order and without today's, unless one of them cannot be right."""
    pillars = sorted(set(curve) - {(0.0, 1.0)})
    if not pillars:
        raise CaseError("needs a maturity after today", "curve", curve)
    for (before, last), (time, discount) in pairwise([(0.0, 1.0), *pillars]):
        if time - before < limits.SHORTEST:
            raise CaseError(
                "gives a second discount factor for one maturity", "curve", (time, discount)
            )
        if abs(forward := log(last / discount) / (time - before)) > 1:
            raise CaseError(
                f"implies a forward rate of {forward:.0%}; each pair is [maturity,"
                " discount factor]",
                "curve",
                (time, discount),
            )
    return tuple(pillars)


@dataclass(frozen=True, eq=False)
class _Pillars:
    """Times from 0, minus the log of their discount factors, and the forward rates between."""

    times: Array
    logs: Array
    forwards: Array


class HullWhite(RateModel):
    """Vasicek's dynamics about the level that reprices a log-linear discount curve."""

    model: Literal["hull-white"] = "hull-white"
    kappa: Speed
    volatility: RateVolatility
    curve: Curve

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        _ = self._pillars
        return self

    @property
    def breaks(self) -> tuple[float, ...]:
        return tuple(self._pillars.times[1:-1].tolist())

    def knots(self, horizon: float) -> tuple[float, ...]:
        """A step discounts exactly across any pillars, and feels their jumps only at second order.

        So of a great many, only those are kept whose jumps in the forward rate stand out.
        """
        times = self._pillars.times[1:-1]
        times = times[times < horizon]
        if len(times) > _MOST_KNOTS:
            jumps = np.abs(np.diff(self._pillars.forwards))[: len(times)]
            largest = np.argsort(jumps)[-_MOST_KNOTS:]
            times = times[largest[jumps[largest] > _STANDS_OUT * np.median(jumps) + 1e-9]]
        return tuple(times.tolist())

    def check(self, horizon: float) -> list[str]:
        last = self._pillars.times[-1]
        if horizon <= 1.05 * last:
            return []
        return [
            f"the curve ends at {last:g} years; its last forward rate is used up to {horizon:g}"
        ]

    def level(self, time: float) -> float:
        times, forwards = self._pillars.times, self._pillars.forwards
        piece = np.searchsorted(times[1:-1], time, side="right")
        return float(forwards[piece] + self.convexity(time))

    def accumulated(self, time: Times) -> Any:
        return self.accumulated_forward(time) + self.accumulated_variance(time) / 2

    def accumulated_forward(self, time: Times) -> Any:
        pillars = self._pillars
        beyond = pillars.forwards[-1] * np.maximum(time - pillars.times[-1], 0.0)
        return np.interp(time, pillars.times, pillars.logs) + beyond

    @cached_property
    def _pillars(self) -> _Pillars:
        times, discounts = np.array([(0.0, 1.0), *checked_curve(self.curve)]).T
        logs = -np.log(discounts)
        return _Pillars(times.copy(), logs, np.diff(logs) / np.diff(times))
