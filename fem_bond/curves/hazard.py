"""Deterministic default risk: a piecewise constant hazard rate, and risky dates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.instants import count_before
from fem_bond.schema import limits
from fem_bond.schema.quantities import Maturity, NonNegative
from fem_bond.schema.table import Table


class RiskyDate(Table):
    """A date that the issuer survives with probability exp(-phi - psi * intensity)."""

    at: Maturity
    phi: NonNegative = 0.0
    psi: NonNegative = 0.0


RiskyDates = Annotated[tuple[RiskyDate, ...], Field(max_length=limits.DATES)]


@dataclass(frozen=True)
class HazardCurve:
    """A hazard rate that is `hazards[i]` up to and including `ends[i]`, and flat beyond the end."""

    ends: tuple[float, ...] = ()
    hazards: tuple[float, ...] = ()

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
