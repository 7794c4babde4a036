"""A bond's payments, outstanding face and accrued interest, per 100 outstanding at settlement."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.contracts.bond.schedule import FloatingLeg, Period, Schedule
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, count_before, count_up_to, distinct, nearest
from fem_bond.schema.errors import CaseError

_LEAP_CYCLE = 4  # years, after which a dated bond's periods have the same lengths again
_ROUNDING = 1e-6  # per 100 of face


@dataclass(frozen=True, slots=True)
class Payment:
    """The coupon and any amortised `principal` paid at one time, without the final redemption."""

    time: float
    coupon: float = 0.0
    principal: float = 0.0


class CashFlows:
    """The payments owed to a buyer at settlement. `before` means just before a time's payments.

    A floating coupon that is still to be fixed counts as 0 here, until `at_forward_rates`.
    `redemption` is paid at maturity for the face that is left. A perpetual is cut off there.
    `rates` replace the bond's own coupon rates, each by the time from which it accrues.
    """

    def __init__(
        self, bond: BondKeys, schedule: Schedule, rates: dict[float, float] | None = None
    ) -> None:
        self._bond = bond
        self.schedule = schedule
        self.frequency = bond.frequency
        self.settlement = schedule.settlement
        self.maturity = schedule.paid[-1]
        self._paid = schedule.paid
        self.floating = (
            FloatingLeg(bond.floating, schedule) if bond.floating and not rates else None
        )
        if bond.floating and schedule.first.fixing is not None:
            self.frequency = bond.floating.frequency or bond.frequency
        self._rates = sorted((rates or _coupon_rates(bond, schedule, self.floating)).items())
        self._repayments = _repayments(bond, schedule)
        due = [(schedule.adjusted(time), amount) for time, amount in self._repayments]
        self.outstanding_share = 1 - sum(a for t, a in due if t <= self.settlement) / 100
        self._repaid_on = [time for time, _ in due if time > self.settlement]
        self._principal = [a / self.outstanding_share for t, a in due if t > self.settlement]
        self._faces = 100 - np.array(list(accumulate(self._principal, initial=0.0)))
        self.redemption = float(self._faces[-1] * (bond.redemption / 100))
        self.is_perpetual = bond.is_perpetual
        self._accruals: dict[tuple[float, float], float] = {}
        self._ex_coupon = schedule.first.ex <= self.settlement
        self.times = sorted({*self._paid, *self._repaid_on})

    def at_forward_rates(self, discount: Callable[[Array], Array]) -> "CashFlows":
        """A copy with each floating coupon at its forward rate, on today's `discount` curve."""
        if not (self.floating and self.floating.resets):
            return self
        leg = self.floating
        forwards = {}
        for reset in leg.resets:
            prices = discount(np.append(reset.time, reset.paid))
            forwards[reset.start] = float(leg.rate(reset, prices[1:] / prices[0]))
        return CashFlows(self._bond, self.schedule, dict(self._rates) | forwards)

    def for_a_rate_of_one(self) -> "CashFlows":
        """A copy with a coupon of 100% in the periods still to be fixed, and 0 in the others."""
        resets = self.floating.resets if self.floating else []
        rates = {-np.inf: 0.0} | {reset.start: 1.0 for reset in resets[:1]}
        return CashFlows(self._bond, self.schedule, rates)

    @property
    def repeating_periods(self) -> int:
        """How many of a perpetual's last periods repeat for ever: those of one leap cycle."""
        return min(_LEAP_CYCLE * round(1 / self.schedule.lengths[-1]), len(self.times) - 1)

    def outstanding(self, time: float, before: bool = False) -> float:
        count = count_before if before else count_up_to
        return float(self._faces[count(self._repaid_on, time)])

    def faces(self, times: Array) -> Array:
        """The outstanding face just after each of the times."""
        return self._faces[count_up_to(self._repaid_on, times)]

    @property
    def accrued(self) -> float:
        """The interest added to the clean price at settlement; negative when ex coupon."""
        period = self.schedule.first
        now = self.settlement
        face = self._face_earning(period, now)
        if not self._ex_coupon:
            return face * self._accrual(period, now)
        pieces = self._pieces(period, min(max(now, period.start), period.end), period.end)
        return -face * sum(rate * period.fraction(a, b) for a, b, rate in pieces)

    def owed(self, time: float, before: bool = False, through: float | None = None) -> float:
        """The interest paid with an early redemption at `time`, accrued `through` that time.

        A buyer who settled ex coupon hands back the part of that coupon which is not yet earned.
        """
        count = count_before if before else count_up_to
        first = count(self._paid, time)
        periods = self.schedule.periods[first : first + 2]
        until = time if through is None else through
        owed = sum(
            self._face_earning(each, time, before) * self._accrual(each, until)
            + self._deferred_interest(each, time, before)
            for each in periods
        )
        if first == 0 and self._ex_coupon:
            owed -= self._coupon(periods[0])
        return owed

    def accrual_kinks(self, start: float, end: float) -> list[float]:
        """The times between `start` and `end` at which accrued interest changes slope."""
        changes = [time for time, _ in (*self._rates, *self._repayments)]
        kinks = list(changes)
        for period in self.schedule.periods:
            if period.start < end and start < period.end:
                kinks += [period.end, *self._bends(period, changes)]
        return [time for time in kinks if start < time < end]

    def _bends(self, period: Period, changes: list[float]) -> list[float]:
        """The times within a period at which its day count changes the slope of the interest."""
        if not (possible := period.bends()):
            return []
        inside = (time for time in changes if period.start < time < period.end)
        times = np.array(distinct([period.start, *possible, *inside, period.end]))
        slopes = np.diff([100 * self._accrual(period, time) for time in times.tolist()]) / np.diff(
            times
        )
        return times[1:-1][np.abs(np.diff(slopes)) > _ROUNDING].tolist()

    @cached_property
    def payments(self) -> list[Payment]:
        coupons = self._interest
        principal = self._by_time(self._repaid_on, self._principal)
        return list(map(Payment, self.times, coupons.tolist(), principal.tolist()))

    @cached_property
    def repaid(self) -> Array:
        """The face that is paid back at each of the `times`, with the redemption."""
        return self._by_time([*self._repaid_on, self.maturity], [*self._principal, self._faces[-1]])

    @cached_property
    def amounts(self) -> Array:
        """The total paid at each of the `times`: coupon, amortisation and redemption."""
        amounts = self._interest + self.repaid
        amounts[-1] += self.redemption - self._faces[-1]
        return amounts

    @cached_property
    def _interest(self) -> Array:
        """The interest paid at each of the `times`, as a coupon or with a repayment."""
        interest = self._by_time(self._paid, self._coupons)
        for time, amount in self._repayments:
            if (paid := self.schedule.adjusted(time)) > self.settlement:
                interest[bisect_left(self.times, paid)] += self._repaid_interest(time, amount)
        return interest

    def _repaid_interest(self, time: float, amount: float) -> float:
        """The interest paid with a dated bond's repayment. On a coupon date it is in the coupon."""
        period = self.schedule.period(
            min(bisect_left(self.schedule.ends, time), len(self._paid) - 1)
        )
        if not (self._bond.is_dated and period.start < time < period.end):
            return 0.0
        return amount / self.outstanding_share * self._accrual(period, time)

    def yield_time(self, time: float) -> float:
        """Years from settlement by the bond's day count, added up from payment to payment."""
        index = nearest(self._paid, time)
        period = self.schedule.periods[index]
        last = self._paid[index - 1] if index else self.settlement
        since = period.fraction(period.start, time) - period.fraction(period.start, last)
        return self._years_to_coupons[index] + since

    @property
    def yield_times(self) -> Array:
        """The `yield_time` of each of the `times`."""
        if len(self.times) == len(self._paid):
            return np.array(self._years_to_coupons[1:])
        return np.array([self.yield_time(time) for time in self.times])

    def street_time(self, paid: float, due: float | None = None) -> float:
        """The day-count years from settlement to a payment's unadjusted date, `due`."""
        schedule = self.schedule
        index = min(count_before(self._paid, paid), len(self._paid) - 1)
        if abs(self._paid[index] - paid) <= INSTANT and due in (None, schedule.ends[index]):
            return max(self._street_times[index + 1], 0.0)
        if due is None:
            due = next(
                (time for time, _ in self._repayments if schedule.adjusted(time) == paid), paid
            )
        period = schedule.period(index)
        return max(
            self._street_times[index] + period.fraction(period.start, max(due, period.start)), 0.0
        )

    def unadjusted(self) -> tuple[Array, Array]:
        """The distinct `street_time`s of the payments, and the amounts paid."""
        if self._paid == self.times and all(self.schedule.lengths):
            return np.maximum(self._street_times[1:], 0.0), self.amounts
        times, places = np.unique(list(map(self.street_time, self.times)), return_inverse=True)
        return times, np.bincount(places, self.amounts)

    @cached_property
    def _street_times(self) -> list[float]:
        """The day-count years from settlement to the running period's start, and to each end."""
        first = self.schedule.first
        elapsed = first.fraction(first.start, self.settlement)
        return list(accumulate(self.schedule.lengths, initial=-elapsed))

    @cached_property
    def _coupons(self) -> list[float]:
        """The coupon that each period pays to the buyer."""
        if len(self._rates) == 1 and not self._repayments:
            yearly = 100 * self._rates[0][1]
            coupons = [yearly * length for length in self.schedule.lengths]
        else:
            coupons = list(map(self._coupon, self.schedule.periods))
        if self._ex_coupon:
            coupons[0] = 0.0
        return coupons

    @cached_property
    def _years_to_coupons(self) -> list[float]:
        """The day-count years from settlement to each coupon, after a leading 0."""
        return list(accumulate(self.schedule.waits, initial=0.0))

    def _by_time(self, paid: list[float], amounts: list[float]) -> Array:
        if paid == self.times:
            return np.array(amounts)
        summed = np.zeros(len(self.times))
        for time, amount in zip(paid, amounts, strict=True):
            summed[bisect_left(self.times, time)] += amount
        return summed

    def _coupon(self, period: Period) -> float:
        on_the_rest = self._face_earning(period, np.inf) * self._accrual(period, period.end)
        return on_the_rest + self._deferred_interest(period, np.inf)

    def _deferred_interest(self, period: Period, time: float, before: bool = False) -> float:
        """The interest on a period's repayments so far. In years, it waits for the coupon."""
        if not self._repayments or self._bond.is_dated:
            return 0.0
        latest = min(time - INSTANT if before else time + INSTANT, period.end)
        return sum(
            amount / self.outstanding_share * self._accrual(period, due)
            for due, amount in self._repayments
            if max(period.start, self.settlement) < due < latest
        )

    def _face_earning(self, period: Period, time: float, before: bool = False) -> float:
        """The face that has earned interest over all of a period, up to a time."""
        latest = time - INSTANT if before else time + INSTANT
        repaid = sum(
            amount
            for due, amount in self._repayments
            if due <= period.start or (due < period.end and self.schedule.adjusted(due) < latest)
        )
        return (100 - repaid) / self.outstanding_share

    def _accrual(self, period: Period, time: float) -> float:
        """The interest on a face of 1, from the start of a period to a time."""
        end = min(time, period.end)
        if end <= period.start:
            return 0.0
        key = (period.start, round(end, 12))  # a window asks for each time several times
        if key not in self._accruals:
            interest = counted = 0.0
            for _, until, rate in self._pieces(period, period.start, end):
                earlier = counted
                counted = period.fraction(period.start, until)
                interest += rate * (counted - earlier)
            self._accruals[key] = interest
        return self._accruals[key]

    def _pieces(self, period: Period, start: float, end: float) -> list[tuple[float, float, float]]:
        """The intervals of constant coupon rate: (start, end, rate)."""
        first = bisect_right(self._rates, (start, np.inf))
        steps = self._rates[first : bisect_right(self._rates, (end, -np.inf))]
        edges = [start, *(time for time, _ in steps), end]
        rates = (rate for _, rate in self._rates[first - 1 :])
        return [(*ends, rate) for ends, rate in zip(pairwise(edges), rates, strict=False)]


def _coupon_rates(
    bond: BondKeys, schedule: Schedule, floating: FloatingLeg | None
) -> dict[float, float]:
    """Each coupon rate, by the time from which it accrues."""
    rates = {-np.inf: bond.coupon}
    for index, step in enumerate(bond.coupon_steps, 1):
        time = schedule.time(step.start)
        if time in rates or time >= schedule.ends[-1]:
            problem = "must be before maturity, and differ from the other steps' dates"
            raise CaseError(problem, f"coupon_steps[{index}].from", step.start)
        if floating and time >= floating.all[0].start:
            problem = "must be before the coupon floats; after that, use floating.margin_steps"
            raise CaseError(problem, f"coupon_steps[{index}].from", step.start)
        rates[time] = step.coupon
    if floating:
        rates |= dict(floating.known) | {reset.start: 0.0 for reset in floating.resets[:1]}
    return rates


def _repayments(bond: BondKeys, schedule: Schedule) -> list[tuple[float, float]]:
    """The (time, amount) of each repayment before maturity, per 100 of original face."""
    maturity = schedule.ends[-1]
    repayments = [(schedule.time(item.at), item.amount) for item in bond.amortisation]
    if bond.floating and bond.floating.accrual_dates == "adjusted":
        ends = {*schedule.ends, schedule.first.start}
        moved = ((schedule.adjusted(time), time, amount) for time, amount in repayments)
        repayments = [(paid if paid in ends else time, amount) for paid, time, amount in moved]
    for index, (time, _) in enumerate(repayments):
        if time > maturity:
            problem = f"is after the maturity, {bond.maturity}"
            raise CaseError(problem, f"amortisation[{index + 1}].at", bond.amortisation[index].at)
    early = sorted(item for item in repayments if item[0] < maturity)
    total = sum(amount for _, amount in repayments)
    if total > 100 + _ROUNDING or sum(amount for _, amount in early) > 100 - _ROUNDING:
        problem = f"repays {total:g} per 100 of face"
        advice = "it must add up to 100 or less, and the bond must mature when the last is repaid"
        raise CaseError(f"{problem}: {advice}", "amortisation")
    return early
