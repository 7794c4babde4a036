"""Deterministic default risk: a piecewise constant hazard rate, and risky dates."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)

from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.instants import count_before
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DefaultRate, Maturity, NonNegative
from fem_bond.schema.table import Table
from fem_bond.schema.usual import Usual


class RiskyDate(Table):
    """A date that the issuer survives with probability exp(-phi - psi * intensity)."""

    at: Maturity
    phi: Annotated[NonNegative, Usual(0, 3, "survival is exp(-phi)")] = 0.0
    psi: Annotated[NonNegative, Usual(0, 30, "it is in years")] = 0.0


RiskyDates = Annotated[tuple[RiskyDate, ...], Field(max_length=limits.DATES)]


Pieces = tuple[tuple[Maturity, DefaultRate], ...]
"""Pairs of a time and the hazard rate up to it."""


@cache
def _pieces() -> TypeAdapter[Pieces]:
    return TypeAdapter(Annotated[Pieces, Field(min_length=1, max_length=limits.QUOTES)])


def _read(value: object, as_number: ValidatorFunctionWrapHandler, info: ValidationInfo) -> object:
    """One rate, or the pieces of a curve in order of time."""
    if not isinstance(value, list | tuple):
        return as_number(value)
    pieces = sorted(set(_pieces().validate_python(value, context=info.context)))
    for before, piece in pairwise(pieces):
        if piece[0] - before[0] < limits.SHORTEST:
            raise CaseError(f"has two rates up to {piece[0]:g} years: keep one")
    return tuple(pieces)


def _written(value: float | Pieces, as_number: SerializerFunctionWrapHandler) -> object:
    if isinstance(value, tuple):
        return [[end, as_number(rate)] for end, rate in value]
    return as_number(value)


if TYPE_CHECKING:
    HazardRates = float | Pieces
else:  # a union would put the name of its branch into each error's key
    HazardRates = Annotated[DefaultRate, WrapValidator(_read), WrapSerializer(_written)]


@dataclass(frozen=True)
class HazardCurve:
    """A hazard rate that is `hazards[i]` up to and including `ends[i]`, and flat beyond the end."""

    ends: tuple[float, ...] = ()
    hazards: tuple[float, ...] = ()

    @classmethod
    def of(cls, rates: HazardRates) -> "HazardCurve":
        """The curve that a key gives, as one rate or as pieces."""
        if not isinstance(rates, tuple):
            return cls((limits.YEARS,), (rates,))
        return cls(tuple(end for end, _ in rates), tuple(rate for _, rate in rates))

    @property
    def pieces(self) -> Pieces:
        return tuple(zip(self.ends, self.hazards, strict=True))

    def extended(self, end: float, hazard: float) -> "HazardCurve":
        return HazardCurve((*self.ends, end), (*self.hazards, hazard))

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.ends[:-1]

    def hazard(self, time: Times) -> Array:
        return np.array(self.hazards)[count_before(self.breaks, np.asarray(time))]

    def accumulated(self, time: Times) -> Times:
        return np.interp(time, *self._integral)

    @cached_property
    def _integral(self) -> tuple[Array, Array]:
        knots = np.array([0.0, *self.breaks, 2 * limits.YEARS])
        return knots, np.append(0.0, np.cumsum(np.diff(knots) * self.hazards))

    def mean(self, start: Times, end: Times) -> Times:
        return (self.accumulated(end) - self.accumulated(start)) / (end - start)
