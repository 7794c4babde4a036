"""Coupon periods in model time, and the schedule of a bond whose maturity is in years."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

from fem_bond.curves.periods import MINUTE, payment_times
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DAYS_A_YEAR, required, years_between


@dataclass(frozen=True, slots=True)
class Period:
    """Interest runs from `start` to `end` and is paid at `paid`, to whoever settled before `ex`.

    `fraction(a, b)` is the day count between two times, in years. It is linear in b, except perhaps
    at the times that `bends()` lists.
    """

    start: float
    end: float
    paid: float
    ex: float
    fraction: Callable[[float, float], float]
    bends: Callable[[], list[float]] = list


@dataclass(frozen=True)
class Schedule:
    """The periods that are still to be paid. `adjusted` moves a time to its business day."""

    periods: list[Period]
    today: date | None
    settlement: float = 0.0
    adjusted: Callable[[float], float] = float
    doubts: tuple[str, ...] = ()

    def time(self, when: float | date) -> float:
        """Model time, snapped to the end of a period that it misses by about a minute or less."""
        if isinstance(when, date):
            return years_between(required(self.today), when)
        near = bisect_left(self.periods, when - MINUTE, key=lambda period: period.end)
        end = self.periods[min(near, len(self.periods) - 1)].end
        return end if abs(end - when) < MINUTE else when

    def day(self, time: float) -> date | None:
        return self.today and self.today + timedelta(days=round(time * DAYS_A_YEAR))


def schedule_in_years(maturity: float, frequency: int, today: date | None) -> Schedule:
    """Every coupon is paid in full, and interest accrues linearly."""
    if maturity < limits.SHORTEST:
        raise CaseError(f"must be at least {limits.SHORTEST:g} years", "maturity", maturity)
    ends = payment_times(maturity, frequency)
    first = ends[0] - 1 / frequency
    starts = [0.0 if abs(first) < MINUTE else first, *ends[:-1]]
    periods = [Period(a, b, b, b, _elapsed) for a, b in zip(starts, ends, strict=True)]
    return Schedule(periods, today)


def _elapsed(start: float, end: float) -> float:
    return end - start
