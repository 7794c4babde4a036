"""The dates between which a dated bond's interest accrues. No holiday moves them."""

from dataclasses import dataclass, replace
from datetime import date

from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.curves.accrual import Cycle, is_month_end
from fem_bond.schema.errors import CaseError

_PERIODS_BEFORE_TODAY = 2  # a coupon whose date has passed may still be unpaid


@dataclass(frozen=True)
class CouponDates:
    """`dates` start with the issue date or, without one, with a regular date before today."""

    dates: list[date]
    cycle: Cycle
    warnings: list[str]


def coupon_dates(bond: BondKeys, maturity: date, today: date) -> CouponDates:
    """Regular dates from the first coupon to the last, with any odd period at either end."""
    _check(bond, maturity)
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
    return CouponDates(dates, cycle, warnings)


def _cycle(bond: BondKeys, maturity: date) -> Cycle:
    """Counted back from the last regular date if that meets the first, and else forwards."""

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


def _check(bond: BondKeys, maturity: date) -> None:
    issue = bond.issue_date
    first = bond.first_coupon_date
    last = bond.last_coupon_date
    if 12 % bond.frequency:
        raise CaseError("must be 1, 2, 3, 4, 6 or 12 for a dated bond", "frequency", bond.frequency)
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
