"""The schedule of a dated bond. The business-day rule moves payments, and accrual only if asked."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from itertools import repeat

from fem_bond.contracts.bond.holidays import Calendar, calendar_named
from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.contracts.bond.schedule import Period, Schedule, reset_starts
from fem_bond.curves.accrual import ROUNDING_DAYS, Cycle, DayCounter, is_month_end
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DAYS_A_YEAR, day_after, years_between

_LONGEST_DELAY = timedelta(days=31)  # of a payment by holidays
_PERIODS_BEFORE_TODAY = 2  # a coupon whose date has passed may still be unpaid


@dataclass(frozen=True)
class _CouponDates:
    """The unadjusted accrual dates, from the issue date or a regular date before today."""

    dates: list[date]
    cycle: Cycle
    warnings: list[str]


def dated_schedule(bond: BondKeys, maturity: date, today: date) -> Schedule:
    coupons = _UnpaidCoupons(bond, today)
    legs = [(keys, _coupon_dates(keys, end, today)) for keys, end in _legs(bond, maturity)]
    settlement = coupons.settlement
    redemption = coupons.calendar.adjusted(maturity, coupons.rule)
    _check_not_redeemed(maturity, redemption, today, settlement)
    for keys, leg in legs:
        coupons.add(keys, leg)
    settles = years_between(today, settlement)
    if bond.ex_coupon_days and len(coupons.paid) > 1 and coupons.period(1).ex <= settles:
        problem = "must be shorter than a coupon period"
        raise CaseError(problem, "ex_coupon_days", bond.ex_coupon_days)

    moves_payments = coupons.rule != "unadjusted" or bond.ex_coupon_days
    last_use = maturity if moves_payments else settlement if bond.settlement_days else None
    warnings = [warning for _, leg in legs for warning in leg.warnings]
    warnings += coupons.warnings + _holiday_warnings(coupons.calendar, last_use)
    return Schedule(
        coupons.period,
        coupons.times(coupons.ends),
        coupons.times(coupons.paid),
        *coupons.day_counts(),
        today,
        settles,
        coupons.adjusted,
        tuple(warnings),
    )


class _UnpaidCoupons:
    """The coupons still to be paid after settlement, as parallel lists."""

    def __init__(self, bond: BondKeys, today: date) -> None:
        self.calendar = calendar_named(bond.calendar or "none")
        self.rule = bond.business_day or "unadjusted"
        soonest = self.calendar.advanced(today, bond.settlement_days or 0)
        self.settlement = max(soonest, bond.issue_date or today)
        self._today = today
        self._ex_days = bond.ex_coupon_days or 0
        self._counters: list[DayCounter] = []
        self._fixings: list[date | None] = []
        self._starts: list[date] = []
        self.ends: list[date] = []
        self.paid: list[date] = []
        self.warnings: list[str] = []

    def add(self, keys: BondKeys, leg: _CouponDates) -> None:
        dates = leg.dates
        recent = max(bisect_right(dates, self._today - _LONGEST_DELAY), 1)
        paid = list(map(self.calendar.adjusted, dates[recent:], repeat(self.rule)))
        paid = paid[bisect_right(paid, self.settlement) :]
        first = len(dates) - 1 - len(paid)
        self._counters += [DayCounter(keys.day_count or "", leg.cycle, self._today)] * len(paid)
        self._fixings += _fixings(keys, dates)[first:]
        accrual = self._accrual_dates(keys, dates[first:], paid)
        self._starts += accrual[:-1]
        self.ends += accrual[1:]
        self.paid += paid

    def _accrual_dates(self, keys: BondKeys, dates: list[date], paid: list[date]) -> list[date]:
        """The dates between which the unpaid coupons accrue: these, or the moved ones."""
        if keys.floating is None or keys.floating.accrual_dates == "unadjusted":
            return dates
        start = dates[0]
        moved = [
            start if start == keys.issue_date else self.calendar.adjusted(start, self.rule),
            *paid,
        ]
        if keys.floating.accrual_dates == "adjusted":
            return moved
        if moved != dates:
            self.warnings.append(
                "the floating coupon accrues between unadjusted dates, though most accrue between"
                ' the moved ones; give bond.floating.accrual_dates, "adjusted" or "unadjusted"'
            )
        return dates

    def times(self, days: list[date]) -> list[float]:
        today = self._today.toordinal()
        return [(day.toordinal() - today) / DAYS_A_YEAR for day in days]

    def adjusted(self, time: float) -> float:
        days = time * DAYS_A_YEAR
        if abs(days - round(days)) > ROUNDING_DAYS:
            return time
        day = self.calendar.adjusted(day_after(self._today, time), self.rule)
        return years_between(self._today, day)

    def period(self, index: int) -> Period:
        counter = self._counters[index]
        ends = self._starts[index], self.ends[index]
        paid = self.paid[index]
        start, end, due, ex = self.times(
            [*ends, paid, self.calendar.advanced(paid, -self._ex_days)]
        )
        fixed = None
        if fixing := self._fixings[index]:
            fixed = self.adjusted(max(years_between(self._today, fixing), -1.0))
        fraction = partial(counter.between_times, *ends)
        return Period(start, end, due, ex, fraction, partial(counter.bends, *ends), fixed)

    def day_counts(self) -> tuple[list[float], list[float]]:
        """Each period's year fraction, and the year fraction from one payment to the next."""
        lengths = []
        waits = []
        last = self.settlement
        periods = zip(self._counters, self._starts, self.ends, self.paid, strict=True)
        for counter, start, end, paid in periods:
            length = counter.between(start, end, start, end)
            counted = length if paid == end else counter.between(start, end, start, paid)
            earlier = 0.0 if last == start else counter.between(start, end, start, last)
            lengths.append(length)
            waits.append(counted - earlier)
            last = paid
        return lengths, waits


def _legs(bond: BondKeys, maturity: date) -> list[tuple[BondKeys, date]]:
    """The bond's fixed and floating parts, each as the keys of a bond and its end date."""
    floating = bond.floating
    if floating is None:
        return [(bond, maturity)]
    frequency = floating.frequency or bond.frequency
    _check_frequency(frequency, "floating.frequency")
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


def _check_not_redeemed(maturity: date, redemption: date, today: date, settlement: date) -> None:
    if redemption <= settlement:
        lag = "" if settlement == today else f", which settles on {settlement}"
        lag += "" if redemption == maturity else f", and is paid on {redemption}"
        problem = f"must be after the valuation date, {today}{lag}: nothing is left to price"
        raise CaseError(problem, "maturity", maturity)


def _holiday_warnings(calendar: Calendar, last_use: date | None) -> list[str]:
    known = last_use and calendar.last_known_year
    if not (last_use and known and known < last_use.year):
        return []
    return [
        f'bond.calendar = "{calendar.name}" has its announced and lunar holidays only up to'
        f" {known}, so later payments may be a few days off"
    ]


def _coupon_dates(bond: BondKeys, maturity: date, today: date) -> _CouponDates:
    """Regular dates from the first coupon to the last, with any odd period at either end."""
    _check_dates(bond, maturity)
    cycle = _cycle(bond, maturity)
    last = bond.last_coupon_date or maturity
    start = bond.issue_date or cycle[cycle.index(min(today, last)) - _PERIODS_BEFORE_TODAY]
    first = bond.first_coupon_date or start
    dates = sorted({start, first, *cycle.between(first, last), last, maturity})

    warnings = []
    if maturity != cycle.anchor and maturity not in cycle and not bond.last_coupon_date:
        warnings.append(
            "bond.maturity is off the cycle of bond.first_coupon_date, so the last period is taken"
            f" as a short one from {dates[-2]}; give bond.last_coupon_date to settle it"
        )
    if is_month_end(cycle.anchor) and "end_of_month" not in bond.model_fields_set:
        on_month_ends = replace(cycle, month_end=True)
        running = [day for day in dates[1:-1] if day >= cycle[cycle.index(today)]]
        if early := [day for day in running if day not in on_month_ends]:
            warnings.append(
                f"the coupons run from a month's end, but one falls on {early[0]}; give"
                " bond.end_of_month = true to keep them on month ends, as is usual, or false"
            )
    return _CouponDates(dates, cycle, warnings)


def _cycle(bond: BondKeys, maturity: date) -> Cycle:
    """The regular dates: back from the last coupon if that meets the first, else forwards."""

    def through(anchor: date) -> Cycle:
        month_end = bool(bond.end_of_month) and is_month_end(anchor)
        return Cycle(anchor, 12 // bond.frequency, month_end)

    first = bond.first_coupon_date
    last = bond.last_coupon_date
    backwards = through(last or maturity)
    if first is None or first in backwards:
        return backwards
    if last is None or last in through(first):
        return through(first)
    problem = f"is not a whole number of periods after the first coupon date, {first}"
    raise CaseError(f"{problem}: check both, and the frequency", "last_coupon_date", last)


def _check_frequency(frequency: int, key: str) -> None:
    if 12 % frequency:
        raise CaseError("must be 1, 2, 3, 4, 6 or 12 for a dated bond", key, frequency)


def _check_dates(bond: BondKeys, maturity: date) -> None:
    issue = bond.issue_date
    first = bond.first_coupon_date
    last = bond.last_coupon_date
    _check_frequency(bond.frequency, "frequency")
    if issue and issue >= maturity:
        raise CaseError(f"must be before the maturity, {maturity}", "issue_date", issue)
    if first and not issue:
        raise CaseError("needs an issue_date, from which it accrues", "first_coupon_date", first)
    if first and issue and not issue < first <= maturity:
        problem = f"must be after {issue} and no later than {maturity}"
        raise CaseError(problem, "first_coupon_date", first)
    if last and not (first or issue or last) <= last <= maturity:
        problem = f"must be from the first coupon date to the maturity, {maturity}"
        raise CaseError(problem, "last_coupon_date", last)
    if last and maturity >= Cycle(last, 12 // bond.frequency)[2]:
        problem = f"is two periods or more before the maturity, {maturity}"
        advice = "it is the last regular date of the bond's life, not the last one paid so far"
        raise CaseError(f"{problem}; {advice}", "last_coupon_date", last)
