"""Short rates. Each is r = level(t) + z, with z an Ornstein-Uhlenbeck process that starts at 0."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from fem_bond.fem.arrays import Array, constant
from fem_bond.fem.axis import Term
from fem_bond.fem.problem import Factor
from fem_bond.fem.span import Span, crowded
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import Positive, Rate, Speed, Time, decimal_below, typed_below
from fem_bond.schema.table import Table

Times = Array | float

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

    def check(self, horizon: float) -> list[str]:
        """Warnings about using the model up to `horizon`."""
        return []

    def discount(self, time: Times) -> Any:
        """Today's price of 1 paid at `time`."""
        return np.exp(self.accumulated_variance(time) / 2 - self.accumulated(time))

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
        series = 1 / 3 - x / 4 + 7 * x**2 / 60 - x**3 / 24 + 31 * x**4 / 2520 - x**5 / 320
        safe = np.maximum(x, 0.02)
        exact = (safe + 2 * np.expm1(-safe) - np.expm1(-2 * safe) / 2) / safe**3
        return self.volatility**2 * time**3 * np.where(x < 0.02, series, exact)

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
        if abs(forward := np.log(last / discount) / (time - before)) > 1:
            raise CaseError(
                f"implies a forward rate of {forward:.0%}; each pair is [maturity,"
                " discount factor]",
                "curve",
                (time, discount),
            )
    return tuple(pillars)


class HullWhite(RateModel):
    """Vasicek's dynamics about the level that reprices a log-linear discount curve."""

    model: Literal["hull-white"] = "hull-white"
    kappa: Speed
    volatility: RateVolatility
    curve: Curve

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        checked_curve(self.curve)
        return self

    @property
    def breaks(self) -> tuple[float, ...]:
        return tuple(self._pillars[0][1:-1])

    def check(self, horizon: float) -> list[str]:
        last = max(self.curve)[0]
        if horizon <= 1.05 * last:
            return []
        return [
            f"the curve ends at {last:g} years; its last forward rate is used up to {horizon:g}"
        ]

    def level(self, time: float) -> float:
        times, logs = (np.array(column) for column in self._pillars)
        piece = np.clip(np.searchsorted(times, time, side="right") - 1, 0, len(times) - 2)
        return float((np.diff(logs) / np.diff(times))[piece] + self.convexity(time))

    def accumulated(self, time: Times) -> Any:
        times, logs = self._pillars
        last_forward = (logs[-1] - logs[-2]) / (times[-1] - times[-2])
        beyond = last_forward * np.maximum(time - times[-1], 0.0)
        return np.interp(time, times, logs) + beyond + self.accumulated_variance(time) / 2

    @cached_property
    def _pillars(self) -> tuple[list[float], list[float]]:
        pillars = [(0.0, 1.0), *checked_curve(self.curve)]
        return [time for time, _ in pillars], [-float(np.log(price)) for _, price in pillars]
