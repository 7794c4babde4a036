"""A discount curve that is log-linear between its pillars."""

from collections.abc import Hashable
from itertools import pairwise
from math import log
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from fem_bond.fem.arrays import Times
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import Positive, Time

Pillars = Annotated[tuple[tuple[Time, Positive], ...], Field(min_length=1, max_length=limits.DATES)]
"""Pairs of a maturity and its discount factor."""

_HIGHEST_FORWARD = 1.0  # more comes from rates in place of discount factors, or swapped columns


class Discounting(Hashable, Protocol):
    """Today's default-free term structure."""

    @property
    def breaks(self) -> tuple[float, ...]:
        """Where the forward rate jumps."""

    def discount(self, time: Times) -> Times: ...

    def forward(self, time: Times) -> Times: ...


class DiscountCurve:
    """The forward rate `forwards[i]` holds from `times[i]` to the next, and the last for ever."""

    def __init__(self, pillars: Pillars) -> None:
        self.pillars = _checked(pillars)
        times, discounts = np.array([(0.0, 1.0), *self.pillars]).T
        self.times = times.copy()
        self._logs = -np.log(discounts)
        self.forwards = np.diff(self._logs) / np.diff(times)

    @property
    def breaks(self) -> tuple[float, ...]:
        return tuple(self.times[1:-1].tolist())

    def forward(self, time: Times) -> Times:
        return self.forwards[np.searchsorted(self.times[1:-1], time, side="right")]

    def accumulated(self, time: Times) -> Times:
        """The integral of the forward rate from 0."""
        beyond = self.forwards[-1] * np.maximum(time - self.times[-1], 0.0)
        return np.interp(time, self.times, self._logs) + beyond


def _checked(given: Pillars) -> Pillars:
    """The pillars in order and without today's, unless one of them cannot be right."""
    pillars = sorted(set(given) - {(0.0, 1.0)})
    if not pillars:
        raise CaseError("needs a maturity after today", "curve", given)
    for (before, last), (time, discount) in pairwise([(0.0, 1.0), *pillars]):
        if time - before < limits.SHORTEST:
            problem = "gives a second discount factor for one maturity"
            raise CaseError(problem, "curve", (time, discount))
        forward = log(last / discount) / (time - before)
        if abs(forward) > _HIGHEST_FORWARD:
            problem = f"implies a forward rate of {forward:.0%}"
            advice = "each pair is [maturity, discount factor]"
            raise CaseError(f"{problem}; {advice}", "curve", (time, discount))
    return tuple(pillars)
