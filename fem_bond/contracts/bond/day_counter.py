"""The day count within a dated bond's coupon periods."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from math import floor

from fem_bond.curves.accrual import Cycle, months_later, year_fraction
from fem_bond.schema.quantities import DAYS_A_YEAR, years_between

ROUNDING_DAYS = 1e-6
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class DayCounter:
    """For coupons that are regular on `cycle`. Each method takes a period's `start` and `end`."""

    day_count: str
    cycle: Cycle
    today: date

    def between(self, start: date, end: date, first: date, last: date) -> float:
        if self.day_count == "30/360 US" and self._is_regular(start, end):
            return self._in_equal_coupons(start, end, last) - self._in_equal_coupons(
                start, end, first
            )
        return year_fraction(self.day_count, first, last, self.cycle)

    def between_times(self, start: date, end: date, earlier: float, later: float) -> float:
        """In model time, and linear within the last day."""
        zero = self.today.toordinal()
        days = floor(later * DAYS_A_YEAR + ROUNDING_DAYS)
        part = later * DAYS_A_YEAR - days
        first = date.fromordinal(zero + round(earlier * DAYS_A_YEAR))
        last = date.fromordinal(zero + days)
        whole = self.between(start, end, first, last)
        if part < ROUNDING_DAYS:
            return whole
        return whole + part * (self.between(start, end, first, last + _DAY) - whole)

    def bends(self, start: date, end: date) -> list[float]:
        """A 30-day count stalls or jumps at the end of a month; ICMA's turns in an odd period."""
        if self.day_count.startswith("30"):
            days = [*_about_month_ends(start, end), end - _DAY]
        else:
            days = self.cycle.between(start, end)
        return [years_between(self.today, day) for day in days if start < day < end]

    def _is_regular(self, start: date, end: date) -> bool:
        index = self.cycle.index(start)
        return self.cycle[index] == start and self.cycle[index + 1] == end

    def _in_equal_coupons(self, start: date, end: date, day: date) -> float:
        """From the start of a regular period, which counts in full whatever February does."""
        whole = self.cycle.months / 12
        if day < end:
            return min(year_fraction(self.day_count, start, day, self.cycle), whole)
        return whole + year_fraction(self.day_count, end, day, self.cycle)


def _about_month_ends(start: date, end: date) -> Iterator[date]:
    """The last two days of each month that has not 30, and the day after."""
    last = months_later(start, 0, month_end=True)
    while last - _DAY < end:
        if last.day != 30:
            yield from (last - _DAY, last, last + _DAY)
        last = months_later(last, 1, month_end=True)
