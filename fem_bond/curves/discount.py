"""A discount curve that is log-linear between its pillars, and its bootstrap from par rates."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from math import log
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from fem_bond.curves.accrual import (
    DAY,
    MINUTE,
    Cycle,
    is_month_end,
    months_later,
    payment_times,
    year_fraction,
)
from fem_bond.fem.arrays import Array, Times
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DAYS_A_YEAR, Positive, Time, required, years_between

Pillars = Annotated[tuple[tuple[Time, Positive], ...], Field(min_length=1, max_length=limits.DATES)]
"""Pairs of a maturity and its discount factor."""

_HIGHEST_FORWARD = 1.0  # more comes from rates in place of discount factors, or swapped columns
_NEWTON_STEPS = 50  # a plausible rate needs five
_ROUNDING = 1e-14


class Discounting(Hashable, Protocol):
    """Today's default-free term structure."""

    @property
    def breaks(self) -> tuple[float, ...]:
        """The times at which the forward rate jumps."""

    def discount(self, time: Times) -> Times: ...

    def forward(self, time: Times) -> Times: ...


class DiscountCurve:
    """A curve whose forward rate is `forwards[i]` from `times[i]` on, and flat beyond the end."""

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
    """The pillars in order and without today's; a `CaseError` if one is implausible."""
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


@dataclass(frozen=True, eq=False)
class ParInstrument:
    """A par bond or swap from today: `coupons` at `times`, and a face of 1 at the last."""

    times: Array
    coupons: Array

    @classmethod
    def of(
        cls, term: float | date, rate: float, frequency: int, day_count: str, today: date | None
    ) -> "ParInstrument":
        """The instrument that ends at `term`, a date or a tenor, with coupons counted back."""
        if today is None and not isinstance(term, date):
            times = np.array(payment_times(term, frequency))
            pace = DAYS_A_YEAR / 360 if day_count == "ACT/360" else 1.0
            return cls(times, rate * pace * np.diff(times, prepend=0.0))
        today = required(today)
        end = term if isinstance(term, date) else _tenor_end(today, term)
        month_end = is_month_end(today) and is_month_end(end)
        is_cut_short = not isinstance(term, date) and is_month_end(end) and today.day > end.day
        cycle = Cycle(end, 12 // frequency, month_end, today.day if is_cut_short else 0)
        dates = [today, *cycle.between(today, end), end]
        fractions = [year_fraction(day_count, *period, cycle) for period in pairwise(dates)]
        times = np.array([years_between(today, day) for day in dates[1:]])
        return cls(times, rate * np.array(fractions))


def _tenor_end(today: date, years: float) -> date:
    """The date a tenor after today: in calendar months if it is whole months, else in days."""
    months = round(12 * years)
    if abs(years - months / 12) < MINUTE:
        return months_later(today, months, is_month_end(today))
    return today + DAY * max(round(DAYS_A_YEAR * years), 1)


class ParCurve:
    """The bootstrap of a discount curve from par instruments, added in order of maturity.

    Newton's method finds the forward rate f after the last pillar T, with discount factors P, from
    sum of amount_i P(min(t_i, T)) exp(-f max(t_i - T, 0)) = 1.
    """

    def __init__(self) -> None:
        self._times = [0.0]
        self._logs = [0.0]

    def add(self, instrument: ParInstrument) -> tuple[float, float]:
        """Add the pillar that reprices the instrument; return its time and discount factor."""
        times = instrument.times
        if times[-1] <= self._times[-1]:
            raise CaseError("ends on the same day as another: keep one")
        amounts = instrument.coupons.copy()
        amounts[-1] += 1
        # Past the last pillar, interpolation gives that pillar's own discount factor.
        known = amounts * np.exp(-np.interp(times, self._times, self._logs))
        beyond = np.maximum(times - self._times[-1], 0.0)
        forward = 0.0
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                values = known * np.exp(-forward * beyond)
                excess = values.sum() - 1
                if abs(excess) < _ROUNDING:
                    self._times.append(float(times[-1]))
                    self._logs.append(self._logs[-1] + forward * beyond[-1])
                    return self._times[-1], float(np.exp(-self._logs[-1]))
                forward += excess / (values @ beyond)
        problem = "is worth 100 on no curve that fits the shorter rates"
        raise CaseError(f"{problem}: check it, and its unit")
