"""The dates of a standard CDS, by ISDA's conventions since 2015. Only weekends are holidays."""

from datetime import date, timedelta

import numpy as np

from fem_bond.curves.accrual import Cycle, months_later
from fem_bond.curves.cds import CdsSchedule
from fem_bond.curves.periods import MINUTE
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DAYS_A_YEAR, years_between

_DAY = timedelta(days=1)
_SATURDAY = 5
_SETTLEMENT_DAYS = 3
_PREMIUM_DATES = Cycle(date(2000, 3, 20), months=3)
_ROLL_DATES = Cycle(date(2000, 3, 20), months=6)


def standard_maturity(term: float | date, today: date) -> date:
    """A date as it is; a tenor in years from the 20 June or 20 December after the last roll."""
    if not isinstance(term, date):
        quarters = round(4 * term)
        if abs(term - quarters / 4) > MINUTE:
            raise CaseError("must be a date, or a tenor of whole quarters such as 5Y or 6M")
        term = months_later(_ROLL_DATES[_ROLL_DATES.index(today)], 3 + 3 * quarters)
    if term <= today:
        raise CaseError(f"ends on {term}, which is not after the valuation date, {today}")
    return term


def standard_schedule(maturity: date, today: date) -> CdsSchedule:
    """A date stands for the end of that day.

    A premium covers the days from one payment date up to the next, which is left out. So it is
    earned by the evening before it is paid. The last one includes the maturity.
    """
    begun = _PREMIUM_DATES.index(today + _DAY)
    if _following(_PREMIUM_DATES[begun]) > today + _DAY or _PREMIUM_DATES[begun] >= maturity:
        begun -= 1
    start = _PREMIUM_DATES[begun]
    regular = map(_following, _PREMIUM_DATES.between(start, maturity))
    paid = [day for day in regular if day < maturity]
    earned = [day - _DAY for day in (_following(start), *paid)]
    settlement = today
    for _ in range(_SETTLEMENT_DAYS):
        settlement = _following(settlement + _DAY)
    return CdsSchedule(
        times=np.array([years_between(today, day) for day in (*earned, maturity)]),
        paid=np.array([years_between(today, day) for day in (*paid, _following(maturity))]),
        pace=DAYS_A_YEAR / 360,
        head_start=0.5 / DAYS_A_YEAR,  # the day of default counts in full: half a day on average
        settlement=years_between(today, settlement),
    )


def _following(day: date) -> date:
    while day.weekday() >= _SATURDAY:
        day += _DAY
    return day
