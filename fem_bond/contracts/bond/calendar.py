"""The schedule of a dated bond. This is the only module that uses QuantLib.

Interest accrues between unadjusted dates, and the business-day rule moves payments alone.
QuantLib's global evaluation date is neither read nor set.
"""

from calendar import monthrange
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cache
from math import floor

import QuantLib as ql

from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.contracts.bond.schedule import Period, Schedule
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.schema.quantities import DAYS_A_YEAR, plain_name, years_between

_DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/360": ql.Actual360(),
    "ACT/365": ql.Actual365Fixed(),
}
_BUSINESS_DAYS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified-following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified-preceding": ql.ModifiedPreceding,
}
_CALENDARS = {
    "none": ql.NullCalendar,
    "weekends": ql.WeekendsOnly,
    "TARGET": ql.TARGET,
    "US": lambda: ql.UnitedStates(ql.UnitedStates.Settlement),
    "US-government-bond": lambda: ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "NYSE": lambda: ql.UnitedStates(ql.UnitedStates.NYSE),
    "UK": ql.UnitedKingdom,
}
_ALIASES = {"unitedstates": "us", "usa": "us", "newyork": "us", "london": "uk", "target2": "target"}


def dated_schedule(bond: BondKeys, maturity: date, today: date) -> Schedule:
    calendar = _calendar(bond.calendar or "none")
    rule = _BUSINESS_DAYS[bond.business_day or ""]
    origin = _day(today).serialNumber()

    def time(day: ql.Date) -> float:
        return float(day.serialNumber() - origin) / DAYS_A_YEAR

    def adjusted(moment: float) -> float:
        days = moment * DAYS_A_YEAR
        if abs(days - round(days)) > 1e-6:
            return moment
        return time(calendar.adjust(ql.Date(origin + round(days)), rule))

    settlement = calendar.advance(_day(today), bond.settlement_days or 0, ql.Days)
    if not bond.settlement_days:
        settlement = _day(today)
    settlement = max(settlement, _day(bond.issue_date or today))
    _check_dates(bond, maturity, today, settlement, calendar.adjust(_day(maturity), rule))
    day_count = _DAY_COUNTS[bond.day_count or ""]
    periods = []
    for flow in ql.FixedRateLeg(_accrual_dates(bond, maturity, today), day_count, [1.0], [1.0]):
        coupon = ql.as_coupon(flow)
        paid = calendar.adjust(coupon.accrualEndDate(), rule)
        if paid > settlement:
            ex = (
                calendar.advance(paid, -bond.ex_coupon_days, ql.Days)
                if bond.ex_coupon_days
                else paid
            )
            start = time(coupon.accrualStartDate())
            end = time(coupon.accrualEndDate())
            counter = _DayCounter(day_count, coupon, origin)
            periods.append(Period(start, end, time(paid), time(ex), counter, counter.bends))
    if len(periods) > 1 and periods[1].ex <= time(settlement):
        raise CaseError(
            "must be shorter than a coupon period", "ex_coupon_days", bond.ex_coupon_days
        )
    return Schedule(periods, today, time(settlement), adjusted)


class _DayCounter:
    """A coupon's day count between model times, linear within the last day."""

    __slots__ = ("_counted", "_day_count", "_days", "_origin", "_reference")

    def __init__(self, day_count: ql.DayCounter, coupon: ql.Coupon, origin: int) -> None:
        self._day_count = day_count
        self._origin = origin
        self._counted: dict[tuple[int, int], float] = {}
        self._days = (
            coupon.accrualStartDate().serialNumber(),
            coupon.accrualEndDate().serialNumber(),
        )
        self._reference = (
            coupon.referencePeriodStart().serialNumber(),
            coupon.referencePeriodEnd().serialNumber(),
        )

    def __call__(self, start: float, end: float) -> float:
        day = floor(end * DAYS_A_YEAR + 1e-6)
        first = round(start * DAYS_A_YEAR)
        part = end * DAYS_A_YEAR - day
        whole = self._between(first, day)
        return whole if part < 1e-6 else whole + part * (self._between(first, day + 1) - whole)

    def bends(self) -> list[float]:
        """A 30-day count stalls or jumps at the end of a month; ICMA's turns in an odd period."""
        first, last = self._days
        days: Iterable[int] = ()
        if self._day_count.name().startswith("30"):
            days = (day - back for day in _odd_months_ends(first, last) for back in (2, 1, 0))
        elif self._days != self._reference:
            days = range(first, last)
        return [(day - self._origin) / DAYS_A_YEAR for day in days if first < day < last]

    def _between(self, first: int, last: int) -> float:
        if (first, last) not in self._counted:
            self._counted[first, last] = self._count(first, last)
        return self._counted[first, last]

    def _count(self, first: int, last: int) -> float:
        opens, closes = (day - self._origin for day in self._reference)
        if first < opens and closes < last:  # QuantLib's ICMA count refuses to straddle both
            return self._between(first, opens) + self._between(opens, last)
        days = map(ql.Date, (self._origin + first, self._origin + last, *self._reference))
        return float(self._day_count.yearFraction(*days))


def _odd_months_ends(first: int, last: int) -> Iterator[int]:
    """The day after each month that has not 30 days, from that of `first` to that of `last`."""
    start = ql.Date(first)
    day = first - start.dayOfMonth() + 1
    month = 12 * start.year() + start.month() - 1
    while day <= last:
        _, length = monthrange(month // 12, month % 12 + 1)
        day += length
        month += 1
        if length != 30:
            yield day


def _accrual_dates(bond: BondKeys, last: date, today: date) -> ql.Schedule:
    """Counted back from maturity. Without an issue date, the running period is a regular one."""
    months = 12 // bond.frequency
    maturity = _day(last)
    end_of_month = bool(bond.end_of_month) and ql.Date.isEndOfMonth(maturity)
    if bond.issue_date:
        issue = _day(bond.issue_date)
    else:
        elapsed = 12 * (last.year - today.year) + last.month - today.month + 1
        back = ql.Period(-months * (elapsed // months + 1), ql.Months)
        issue = ql.NullCalendar().advance(maturity, back, ql.Unadjusted, end_of_month)
    return ql.Schedule(
        issue,
        maturity,
        ql.Period(months, ql.Months),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        end_of_month,
        _day(bond.first_coupon_date) if bond.first_coupon_date else ql.Date(),
    )


def _check_dates(
    bond: BondKeys, maturity: date, today: date, settlement: ql.Date, redemption: ql.Date
) -> None:
    issue = bond.issue_date
    first = bond.first_coupon_date
    if 12 % bond.frequency:
        raise CaseError("must be 1, 2, 3, 4, 6 or 12 for a dated bond", "frequency", bond.frequency)
    if issue and issue >= maturity:
        raise CaseError(f"must be before the maturity, {maturity}", "issue_date", issue)
    if redemption <= settlement:
        lag = "" if settlement == _day(today) else f", which settles on {settlement.ISO()}"
        lag += "" if redemption == _day(maturity) else f", and is paid on {redemption.ISO()}"
        problem = f"must be after the valuation date, {today}{lag}: nothing is left to price"
        raise CaseError(problem, "maturity", maturity)
    if years_between(today, maturity) > limits.YEARS:
        raise CaseError(f"is past the limit of {limits.YEARS:g} years", "maturity", maturity)
    if first and not issue:
        raise CaseError("needs an issue_date, from which it accrues", "first_coupon_date", first)
    if first and issue and not issue < first <= maturity:
        raise CaseError(
            f"must be after {issue} and no later than {maturity}", "first_coupon_date", first
        )


def _day(day: date) -> ql.Date:
    return ql.Date(day.day, day.month, day.year)


@cache
def _calendar(name: str) -> ql.Calendar:
    """One of the names above or a country that QuantLib knows; "TARGET+UK" joins holidays."""
    first, _, rest = name.partition("+")
    if rest and name.count("+") < 10:
        return ql.JointCalendar(_calendar(first), _calendar(rest))
    countries = {kind.__name__: kind for kind in ql.Calendar.__subclasses__()}
    makers = {plain_name(key): maker for key, maker in (countries | _CALENDARS).items()}
    try:
        return makers[_ALIASES.get(plain_name(name), plain_name(name))]()
    except (KeyError, TypeError):
        choices = [*_CALENDARS, "Germany", "Japan", "Switzerland", "Canada", "Australia"]
        raise CaseError(f"is not known; {suggestion(name, choices)}", "calendar", name) from None
