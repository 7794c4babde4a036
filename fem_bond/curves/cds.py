"""The schedule of a CDS, regular or by ISDA's conventions, and the formula for its legs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from fem_bond.curves.accrual import DAY, MINUTE, Cycle, months_later, payment_times
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.instants import count_before, count_up_to, distinct
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DAYS_A_YEAR, years_between

BASIS_POINTS = 1e4
"""The number of basis points in 1."""

Discounts = Callable[[Array], Times]

_SATURDAY = 5
_SETTLEMENT_DAYS = 3
_PREMIUM_DATES = Cycle(date(2000, 3, 20), months=3)
_ROLL_DATES = Cycle(date(2000, 3, 20), months=6)


@dataclass(frozen=True, eq=False)
class CdsSchedule:
    """The dates of one CDS, in years. Premium accrues from the first of `times`.

    Each later time earns a premium, due at `paid`. Protection runs to the last time, from the first
    or from today. A spread of 1 accrues at `pace` a year, and a default gets `head_start` years
    more. At `settlement` the buyer pays the upfront and gets the `rebate`: the premium accrued.
    """

    times: Array
    paid: Array
    accrual_on_default: bool = True
    pace: float = 1.0
    head_start: float = 0.0
    settlement: float = 0.0

    @classmethod
    def regular(
        cls, maturity: float, frequency: int, start: float = 0.0, accrual_on_default: bool = True
    ) -> "CdsSchedule":
        paid = np.array(payment_times(maturity, frequency, start))
        return cls(np.append(start, paid), paid, accrual_on_default)

    @property
    def maturity(self) -> float:
        return float(self.times[-1])

    @property
    def protected(self) -> Array:
        """The start of protection, and then the later `times`."""
        return np.maximum(self.times, 0.0)

    @property
    def fractions(self) -> Array:
        """The accrual fraction of each period: its premium for a spread of 1."""
        return self.pace * np.diff(self.times)

    @property
    def rebate(self) -> float:
        return self.pace * max(-float(self.times[0]), 0.0)

    def premiums(self, discounts: Discounts) -> Array:
        """The `fractions`, discounted from each payment date to the end of its period."""
        return self.fractions * discounts(self.paid) / discounts(self.times[1:])

    def accrued(self, times: Array) -> Array:
        """The premium accrued in the running period at each time, for a spread of 1."""
        return self.pace * (times - self.times[count_up_to(self.times, times) - 1])


class CdsLegs:
    """The protection and premium legs of several CDS, as weights on the legs at `times`.

    With D the value of 1 paid at a default so far, a CDS from S to T with premiums at t_i has

        protection = (1 - R) (D(T) - D(S))
        annuity    = sum of (t_i - t_i-1) u1(t_i)  +  integral of (t - t_i-1) dD(t)  -  rebate

    The integral is the accrual on default. By parts it is the sum of (t_i - t_i-1) D(t_i), less the
    integral of D, so a default on a risky date or at a barrier needs no density.
    """

    def __init__(
        self, schedules: Sequence[CdsSchedule], recovery: float, discounts: Discounts
    ) -> None:
        self.times = distinct(np.concatenate([each.protected for each in schedules]).tolist())
        self._loss = 1 - recovery
        shape = (len(self.times), len(schedules))
        self._last_less_first = np.zeros(shape)
        self._on_alive = np.zeros(shape)
        self._on_defaulted = np.zeros(shape)
        self._on_waiting = np.zeros(shape)
        for column, schedule in enumerate(schedules):
            rows = count_before(self.times, schedule.protected)
            whole = self._last_less_first[:, column]
            whole[rows[[0, -1]]] = (-1, 1)
            self._on_alive[rows[1:], column] = schedule.premiums(discounts)
            if schedule.accrual_on_default:
                self._on_defaulted[rows[1:], column] = schedule.fractions
                self._on_defaulted[:, column] += schedule.pace * schedule.head_start * whole
                self._on_waiting[:, column] = -schedule.pace * whole
        self._to_settlement = discounts(np.array([each.settlement for each in schedules]))
        self._rebates = self._to_settlement * np.array([each.rebate for each in schedules])

    def __len__(self) -> int:
        return len(self._rebates)

    def values(self, legs: Legs) -> tuple[Array, Array]:
        """The protection in basis points, and the annuity, with an entry for each CDS."""
        legs = legs.at(self.times)
        defaulted = legs.defaulted
        protection = BASIS_POINTS * self._loss * (defaulted @ self._last_less_first)
        accrual = defaulted @ self._on_defaulted + legs.waiting @ self._on_waiting
        return protection, legs.alive @ self._on_alive + accrual - self._rebates

    def par_spreads(self, legs: Legs) -> Array:
        """The par spread of each CDS, in basis points."""
        protection, annuity = self.values(legs)
        return protection / annuity

    def upfronts(self, legs: Legs, coupon_bp: float) -> Array:
        """What the buyer pays at settlement, before the rebate, in basis points."""
        protection, annuity = self.values(legs)
        return (protection - coupon_bp * annuity) / self._to_settlement


def standard_maturity(term: float | date, today: date) -> date:
    """A standard CDS's maturity. A tenor runs from the 20 June or December after the last roll."""
    if not isinstance(term, date):
        quarters = round(4 * term)
        if abs(term - quarters / 4) > MINUTE:
            raise CaseError("must be a date, or a tenor of whole quarters such as 5Y or 6M")
        term = months_later(_ROLL_DATES[_ROLL_DATES.index(today)], 3 + 3 * quarters)
    if term <= today:
        raise CaseError(f"ends on {term}, which is not after the valuation date, {today}")
    return term


def standard_schedule(maturity: date, today: date) -> CdsSchedule:
    """The schedule by ISDA's conventions since 2015, with only weekends as holidays.

    A date stands for the end of that day. A period excludes its payment date, and so its premium is
    earned by the evening before. The last period includes the maturity.
    """
    begun = _PREMIUM_DATES.index(today + DAY)
    if _following(_PREMIUM_DATES[begun]) > today + DAY or _PREMIUM_DATES[begun] >= maturity:
        begun -= 1
    start = _PREMIUM_DATES[begun]
    regular = map(_following, _PREMIUM_DATES.between(start, maturity))
    paid = [day for day in regular if day < maturity]
    earned = [day - DAY for day in (_following(start), *paid)]
    settlement = today
    for _ in range(_SETTLEMENT_DAYS):
        settlement = _following(settlement + DAY)
    return CdsSchedule(
        times=np.array([years_between(today, day) for day in (*earned, maturity)]),
        paid=np.array([years_between(today, day) for day in (*paid, _following(maturity))]),
        pace=DAYS_A_YEAR / 360,
        head_start=0.5 / DAYS_A_YEAR,  # the day of default counts in full: half a day on average
        settlement=years_between(today, settlement),
    )


def _following(day: date) -> date:
    while day.weekday() >= _SATURDAY:
        day += DAY
    return day
