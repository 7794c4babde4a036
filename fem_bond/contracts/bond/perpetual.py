"""A perpetual bond as one that is cut off at a horizon."""

from collections.abc import Iterator
from datetime import date
from math import ceil

from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.curves.accrual import Cycle, is_month_end
from fem_bond.schema.quantities import required, years_between

_ROUNDING = 1e-6  # of a count of cycles


def cut_off(bond: BondKeys, today: date | None, years: float) -> BondKeys:
    """The keys of the same bond with a maturity, on the first reset date after so many years."""
    floating = bond.floating
    reset = (floating and floating.reset) or 1.0
    cycle = reset * ceil(1 / reset - _ROUNDING)
    start = floating.start if floating else None
    if not bond.is_dated:
        anchor = _years(start or 0.0, today)
        return bond.model_copy(update={"maturity": anchor + cycle * ceil((years - anchor) / cycle)})

    first = bond.first_coupon_date
    day = start if isinstance(start, date) else required(first or bond.issue_date)
    dates = Cycle(day, round(12 * cycle), bool(bond.end_of_month) and is_month_end(day))
    maturity = dates[ceil((years - _years(day, today)) / cycle)]
    # A coupon date that has come needs no issue date to accrue from: it only sets the cycle.
    is_regular = first and not bond.issue_date and _years(first, today) <= 1 / bond.frequency
    return bond.model_copy(
        update={"maturity": maturity, "first_coupon_date": None if is_regular else first}
    )


def last_change(bond: BondKeys, today: date | None) -> float:
    """The years to the last date in the terms, from which each year is like the one before."""
    return max([0.0, *(_years(when, today) for when in _dates(bond) if when is not None)])


def cycle_warnings(bond: BondKeys, today: date | None) -> list[str]:
    """A warning if a perpetual looks like a real bond, but nothing says when its coupons fall."""
    is_in_years = any(isinstance(when, int | float) for when in _dates(bond))
    if not (bond.is_perpetual and today) or bond.is_dated or is_in_years:
        return []
    return [
        "the perpetual's coupons are taken to run from today, with no accrued interest; give"
        " bond.first_coupon_date"
    ]


def _dates(bond: BondKeys) -> Iterator[float | date | None]:
    yield from (bond.issue_date, bond.first_coupon_date)
    for right in (*bond.call, *bond.put):
        yield from (right.at, right.start, right.to)
    for clause in (bond.make_whole, bond.conversion):
        yield from (clause.start, clause.to) if clause else ()
    yield from (step.start for step in bond.coupon_steps)
    yield from (repayment.at for repayment in bond.amortisation)
    if bond.floating:
        yield bond.floating.start
        yield from (step.start for step in bond.floating.margin_steps)


def _years(when: float | date, today: date | None) -> float:
    return years_between(required(today), when) if isinstance(when, date) else when
