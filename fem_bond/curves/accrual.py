"""Coupon dates, in years or on the calendar, and the day counts between them."""

from calendar import isleap
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from math import ceil, floor
from typing import Annotated

from pydantic import BeforeValidator

from fem_bond.fem.instants import INSTANT
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DAYS_A_YEAR, plain_name, years_between

_MONTH_LENGTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)

# The spellings of ISDA's definitions and of data vendors. "ISMA" and "ICMA" mean the European rule.
_SPELLINGS = {
    "30/360": ("30/360 bond basis", "bond basis", "30/360 ISDA", "360/360", "30A/360"),
    "30/360 US": ("30U/360", "30US/360", "US 30/360", "30/360 SIA", "30/360 NASD"),
    "30E/360": ("ISMA-30/360", "30/360 ISMA", "ICMA-30/360", "30/360 ICMA", "eurobond basis"),
    "ACT/ACT": ("ACT/ACT ICMA", "ACT/ACT ISMA", "ACT/ACT bond", "ISMA-99"),
    "ACT/360": ("A/360",),
    "ACT/365": ("ACT/365F", "ACT/365 fixed", "A/365", "A/365F"),
}

MINUTE = 20 * INSTANT
"""About a minute, in years: the tolerance for a time that was typed to six decimals."""
ROUNDING_DAYS = 1e-6
DAY = timedelta(days=1)


def payment_times(maturity: float, frequency: int, start: float = 0.0) -> list[float]:
    """Regular times counted back from maturity, so that any short period comes first."""
    count = max(1, ceil((maturity - start - MINUTE) * frequency))
    if count > limits.DATES:
        raise CaseError(f"gives {count} dates; the limit is {limits.DATES}", "frequency", frequency)
    return [maturity - back / frequency for back in reversed(range(count))]


def _plain(name: str) -> str:
    return plain_name(name).replace("actual", "act").replace("(", "").replace(")", "")


_DAY_COUNTS = {
    _plain(spelling): name for name, others in _SPELLINGS.items() for spelling in (name, *others)
}


def _day_count(value: object) -> str:
    """The day count's standard name. None is suggested, as similar names mean different rules."""
    # Vendors add NON-EOM for a bond whose dates do not keep to month ends, as is the default.
    if name := _DAY_COUNTS.get(_plain(str(value)).removesuffix("noneom")):
        return name
    raise CaseError(f"is not known. Those that are modelled are {', '.join(_SPELLINGS)}")


DayCount = Annotated[str, BeforeValidator(_day_count)]


def _days_in(year: int, month: int) -> int:
    return 29 if month == 2 and isleap(year) else _MONTH_LENGTHS[month - 1]


def is_month_end(day: date) -> bool:
    return day.day == _days_in(day.year, day.month)


def months_later(day: date, months: int, month_end: bool = False) -> date:
    """The date `months` later, or that month's last day if it is too short or `month_end`."""
    return _day_of(12 * day.year + day.month - 1 + months, 31 if month_end else day.day)


def _day_of(months: int, number: int) -> date:
    """Day `number`, or else the last day, of the month that is `months` after the year 0 began."""
    year, month = divmod(months, 12)
    return date(year, month + 1, number if number <= 28 else min(number, _days_in(year, month + 1)))


@dataclass(frozen=True)
class Cycle:
    """The regular coupon dates, every `months` months before and after an `anchor` date."""

    anchor: date
    months: int
    month_end: bool = False
    day: int = 0
    """The day of the month, if the anchor's month was too short for it."""

    def __getitem__(self, index: int) -> date:
        return _day_of(self._month(index), self._number)

    @property
    def _number(self) -> int:
        return 31 if self.month_end else self.day or self.anchor.day

    def _month(self, index: int) -> int:
        return 12 * self.anchor.year + self.anchor.month - 1 + index * self.months

    def __contains__(self, day: date) -> bool:
        return self[self.index(day)] == day

    def index(self, day: date) -> int:
        """The index of the last regular date on or before `day`. The anchor's is 0."""
        months = 12 * (day.year - self.anchor.year) + day.month - self.anchor.month
        index = months // self.months
        return index - 1 if self[index] > day else index

    def between(self, first: date, last: date) -> list[date]:
        """The regular dates after `first` and before `last`."""
        start, stop = (self._month(self.index(day) + 1) for day in (first, last))
        number = self._number
        dates = [_day_of(month, number) for month in range(start, stop, self.months)]
        return dates[:-1] if last in dates[-1:] else dates

    def periods_to(self, day: date) -> float:
        """The number of periods from the anchor to `day`, pro rata within a period."""
        index = self.index(day)
        start = self[index]
        return index if day == start else index + (day - start) / (self[index + 1] - start)


def year_fraction(day_count: str, first: date, last: date, cycle: Cycle) -> float:
    """The years from one date to another by a day count, for coupons regular on `cycle`."""
    if day_count == "ACT/ACT":  # ICMA's rule 251: an odd period is cut into notional regular ones
        return (cycle.periods_to(last) - cycle.periods_to(first)) * cycle.months / 12
    if day_count == "ACT/360":
        return (last - first).days / 360
    if day_count == "ACT/365":
        return (last - first).days / 365
    return _thirty_days(day_count, first, last) / 360


def _thirty_days(day_count: str, first: date, last: date) -> int:
    start = first.day if first.day < 31 else 30
    end = last.day
    if day_count == "30/360 US" and first.month == 2 and is_month_end(first):
        start = 30
        if last.month == 2 and is_month_end(last):
            end = 30
    if end == 31 and (start == 30 or day_count == "30E/360"):
        end = 30
    return 360 * (last.year - first.year) + 30 * (last.month - first.month) + end - start


@dataclass(frozen=True)
class DayCounter:
    """A bond's day count. Each method takes the `start` and `end` of a coupon period."""

    day_count: str
    cycle: Cycle
    today: date

    def between(self, start: date, end: date, first: date, last: date) -> float:
        if self.day_count == "30/360 US" and self._is_regular(start, end):
            earlier = self._in_equal_coupons(start, end, first)
            return self._in_equal_coupons(start, end, last) - earlier
        return year_fraction(self.day_count, first, last, self.cycle)

    def between_times(self, start: date, end: date, earlier: float, later: float) -> float:
        """The year fraction between two model times, interpolated within the last day."""
        zero = self.today.toordinal()
        days = floor(later * DAYS_A_YEAR + ROUNDING_DAYS)
        part = later * DAYS_A_YEAR - days
        first = date.fromordinal(zero + round(earlier * DAYS_A_YEAR))
        last = date.fromordinal(zero + days)
        whole = self.between(start, end, first, last)
        if part < ROUNDING_DAYS:
            return whole
        return whole + part * (self.between(start, end, first, last + DAY) - whole)

    def bends(self, start: date, end: date) -> list[float]:
        """The times at which accrual may change slope: month ends, or ICMA's notional dates."""
        if self.day_count.startswith("30"):
            days = [*_about_month_ends(start, end), end - DAY]
        else:
            days = self.cycle.between(start, end)
        return [years_between(self.today, day) for day in days if start < day < end]

    def _is_regular(self, start: date, end: date) -> bool:
        index = self.cycle.index(start)
        return self.cycle[index] == start and self.cycle[index + 1] == end

    def _in_equal_coupons(self, start: date, end: date, day: date) -> float:
        """The year fraction from `start` to `day`, where a regular period is exactly its months."""
        whole = self.cycle.months / 12
        if day < end:
            return min(year_fraction(self.day_count, start, day, self.cycle), whole)
        return whole + year_fraction(self.day_count, end, day, self.cycle)


def _about_month_ends(start: date, end: date) -> Iterator[date]:
    """The last two days, and the day after, of each month that does not have 30 days."""
    last = months_later(start, 0, month_end=True)
    while last - DAY < end:
        if last.day != 30:
            yield from (last - DAY, last, last + DAY)
        last = months_later(last, 1, month_end=True)
