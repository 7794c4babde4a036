"""The schedule of a dated bond. The business-day rule moves payments, and not accrual."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise
from math import floor

from fem_bond.contracts.bond.coupon_dates import coupon_dates
from fem_bond.contracts.bond.holidays import Calendar, calendar_named
from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.contracts.bond.schedule import Period, Schedule, reset_starts
from fem_bond.curves.accrual import Cycle, months_later, year_fraction
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DAYS_A_YEAR, years_between

_ROUNDING = 1e-6  # days
_LONGEST_DELAY = timedelta(days=31)  # of a payment by holidays


def dated_schedule(bond: BondKeys, maturity: date, today: date) -> Schedule:
    calendar = calendar_named(bond.calendar or "none")
    rule = bond.business_day or "unadjusted"
    if years_between(today, maturity) > limits.YEARS:
        raise CaseError(f"is past the limit of {limits.YEARS:g} years", "maturity", maturity)

    def time(day: date) -> float:
        return years_between(today, day)

    def adjusted(moment: float) -> float:
        days = moment * DAYS_A_YEAR
        if abs(days - round(days)) > _ROUNDING:
            return moment
        return time(calendar.adjusted(today + timedelta(days=round(days)), rule))

    legs = [(keys, coupon_dates(keys, end, today)) for keys, end in _legs(bond, maturity)]
    settlement = max(calendar.advanced(today, bond.settlement_days or 0), bond.issue_date or today)
    _check_unpaid(maturity, calendar.adjusted(maturity, rule), today, settlement)
    periods = []
    for keys, coupons in legs:
        fixings = _fixings(keys, coupons.dates)
        for (start, end), fixing in zip(pairwise(coupons.dates), fixings, strict=True):
            if end + _LONGEST_DELAY > today and (paid := calendar.adjusted(end, rule)) > settlement:
                ex = calendar.advanced(paid, -(bond.ex_coupon_days or 0))
                counter = _DayCounter(keys.day_count or "", coupons.cycle, start, end, today)
                fixed = None if fixing is None else adjusted(max(time(fixing), -1.0))
                period = Period(
                    time(start), time(end), time(paid), time(ex), counter, counter.bends, fixed
                )
                periods.append(period)
    if len(periods) > 1 and periods[1].ex <= time(settlement):
        problem = "must be shorter than a coupon period"
        raise CaseError(problem, "ex_coupon_days", bond.ex_coupon_days)

    moves_payments = rule != "unadjusted" or bond.ex_coupon_days
    last_use = maturity if moves_payments else settlement if bond.settlement_days else None
    doubts = [doubt for _, coupons in legs for doubt in coupons.doubts]
    doubts += _unknown_holidays(calendar, last_use)
    return Schedule(periods, today, time(settlement), adjusted, tuple(doubts))


def _legs(bond: BondKeys, maturity: date) -> list[tuple[BondKeys, date]]:
    """The fixed and the floating part that the bond has, each as a bond's keys and its end."""
    floating = bond.floating
    if floating is None:
        return [(bond, maturity)]
    frequency = floating.frequency or bond.frequency
    if 12 % frequency:
        raise CaseError(
            "must be 1, 2, 3, 4, 6 or 12 for a dated bond", "floating.frequency", frequency
        )
    floats = bond.changed(frequency=frequency, day_count=floating.day_count or bond.day_count)
    start = floating.start
    if start is None or start == bond.issue_date:
        return [(floats, maturity)]
    if not isinstance(start, date) or not (bond.issue_date or start) <= start < maturity:
        problem = f"must be a date, from the issue to before the maturity, {maturity}"
        raise CaseError(problem, "floating.from", start)
    fixed = bond.changed(floating=None, last_coupon_date=None)
    return [(fixed, start), (floats.changed(issue_date=start, first_coupon_date=None), maturity)]


def _fixings(keys: BondKeys, dates: list[date]) -> list[date | None]:
    """For each period, the date that starts its reset period, if it floats."""
    count = len(dates) - 1
    if keys.floating is None:
        return [None] * count
    starts = reset_starts(keys.floating, keys.frequency, count, keys.issue_date is not None)
    return [dates[index] if index >= 0 else date.min for index in starts]


def _check_unpaid(maturity: date, redemption: date, today: date, settlement: date) -> None:
    if redemption <= settlement:
        lag = "" if settlement == today else f", which settles on {settlement}"
        lag += "" if redemption == maturity else f", and is paid on {redemption}"
        problem = f"must be after the valuation date, {today}{lag}: nothing is left to price"
        raise CaseError(problem, "maturity", maturity)


def _unknown_holidays(calendar: Calendar, last_use: date | None) -> list[str]:
    known = last_use and calendar.last_known_year
    if not (last_use and known and known < last_use.year):
        return []
    return [
        f'bond.calendar = "{calendar.name}" has its announced and lunar holidays only up to'
        f" {known}, so later payments may be a few days off"
    ]


class _DayCounter:
    """One coupon's day count between model times, linear within the last day."""

    __slots__ = ("_counted", "_cycle", "_day_count", "_end", "_start", "_today")

    def __init__(self, day_count: str, cycle: Cycle, start: date, end: date, today: date) -> None:
        self._day_count = day_count
        self._cycle = cycle
        self._start = start
        self._end = end
        self._today = today
        self._counted: dict[tuple[int, int], float] = {}

    def __call__(self, start: float, end: float) -> float:
        first = round(start * DAYS_A_YEAR)
        day = floor(end * DAYS_A_YEAR + _ROUNDING)
        part = end * DAYS_A_YEAR - day
        whole = self._between(first, day)
        return whole if part < _ROUNDING else whole + part * (self._between(first, day + 1) - whole)

    def bends(self) -> list[float]:
        """A 30-day count stalls or jumps at the end of a month; ICMA's turns in an odd period."""
        if self._day_count.startswith("30"):
            days = [*self._about_month_ends(), self._end - timedelta(days=1)]
        else:
            days = self._cycle.between(self._start, self._end)
        return [years_between(self._today, day) for day in days if self._start < day < self._end]

    def _about_month_ends(self) -> Iterator[date]:
        """The last two days of each month that has not 30, and the day after."""
        last = months_later(self._start, 0, month_end=True)
        while last - timedelta(days=1) < self._end:
            if last.day != 30:
                yield from (last + timedelta(days=days) for days in (-1, 0, 1))
            last = months_later(last, 1, month_end=True)

    def _between(self, first: int, last: int) -> float:
        if (first, last) not in self._counted:
            days = (self._today + timedelta(days=first), self._today + timedelta(days=last))
            self._counted[first, last] = self._count(*days)
        return self._counted[first, last]

    def _count(self, first: date, last: date) -> float:
        if self._day_count == "30/360 US" and self._is_regular():
            return self._in_equal_coupons(last) - self._in_equal_coupons(first)
        return year_fraction(self._day_count, first, last, self._cycle)

    def _is_regular(self) -> bool:
        index = self._cycle.index(self._start)
        return (self._cycle[index], self._cycle[index + 1]) == (self._start, self._end)

    def _in_equal_coupons(self, day: date) -> float:
        """From the start of a regular period, which counts in full whatever February does."""
        whole = self._cycle.months / 12
        if day < self._end:
            return min(year_fraction(self._day_count, self._start, day, self._cycle), whole)
        return whole + year_fraction(self._day_count, self._end, day, self._cycle)
