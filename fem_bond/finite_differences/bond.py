"""A bond's payments and rights, swept back over a grid. Values are per 100 of face."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from math import ceil, exp, log, log2

import numpy as np
from scipy.interpolate import make_interp_spline

from fem_bond.contracts.bond.cash_flows import CashFlows, Payment
from fem_bond.contracts.bond.clauses import Floating
from fem_bond.contracts.bond.rights import (
    NO_RIGHTS,
    PLAIN,
    Condition,
    Exercise,
    Rights,
    by_condition,
)
from fem_bond.finite_differences.diffusion import share_above
from fem_bond.finite_differences.grid import Grid, sdirk_step
from fem_bond.finite_differences.inputs import SAME, Array, Values

_GRADING = 1.5  # the power by which steps grow, going back from a knot
_FEW_DAYS = 0.012  # years: over so short an interval, the called bond is linear in time
_SHORT_INTERVAL = 1 / 4  # of the steps of others, for one of a few days that follows no payment
_AFTER_RISKY_DATE = 4  # steps at level 1, since it may leave a discontinuity

Cost = Callable[[float], Values]
"""What a call costs the issuer at a time, at each node."""


@dataclass(frozen=True)
class Claim:
    """Some `payments` and `rights` on a bond's face, of which default pays the share `recovery`.

    An interval between two knots gets `steps_a_year`, rounded up, times the `level`.
    """

    grid: Grid
    flows: CashFlows
    payments: list[Payment]
    rights: Rights
    recovery: float
    redemption: float
    floating: Floating | None
    steps_a_year: float
    level: int
    _called_values: dict[tuple[float, float], Array] = field(default_factory=dict, init=False)

    def price(self) -> float:
        """The dirty price for settlement."""
        flows = self.flows
        values = self._swept(0.0, flows.maturity, self.redemption)
        values = values + self._coupon_fixed_at(0.0)
        groups = by_condition(self.rights.calls.at(0.0)).items()
        call = self._least({kind: self._call(0.0, group) for kind, group in groups})
        call = np.maximum(call, self._shares_if_called(0.0))
        holder = np.maximum(self._put(0.0, self.rights.puts.at(0.0)), self._conversion_on(0.0))
        today = np.maximum(np.minimum(values, call), holder)[self.grid.today]
        rates = self.grid.rates
        discount = rates.zero_bond(0.0, flows.settlement, 0.0) * exp(
            -rates.spread * flows.settlement
        )
        return float(today / discount)

    @property
    def steps(self) -> int:
        """The steps of the main sweep."""
        return sum(map(self._step_count, pairwise(self._knots(0.0, self.flows.maturity))))

    def _swept(self, start: float, end: float, redemption: Values) -> Array:
        """V just after `start`, for a claim that pays `redemption` at `end`."""
        values = np.full(self.grid.shape, redemption)
        notice = self.rights.notice
        for early, late in reversed(list(pairwise(self._knots(start, end)))):
            values = values + self._coupon_fixed_at(late)
            is_last_notice = notice and abs(late + notice - end) < SAME
            if is_last_notice and self.rights.ends_as_if_called(end) and not self.floating:
                # It is now a bond called at its face. The two must not differ by their errors.
                values = self._called(late, redemption)
            values = self._across_date(late, values)
            conversion = self.rights.conversion
            if conversion and conversion.just_before(late, is_redeemed=late == end):
                values = np.maximum(values, self._parity(late, before=True))
            values = self._across_interval(early, late, values)
        return values

    def _knots(self, start: float, end: float) -> list[float]:
        """The times from `start` to `end` that no step may cross."""
        dates = self._dates
        knots = [start]
        for time in dates[bisect_right(dates, start) : bisect_left(dates, end - SAME)]:
            if time > knots[-1] + SAME:
                knots.append(time)
        return [*knots, end]

    @cached_property
    def _events(self) -> list[float]:
        """The times of all that can still happen to a called bond."""
        times = [payment.time for payment in self.payments]
        times += [time for time, _ in (*self.grid.credit.risky_dates, *self.grid.credit.dividends)]
        return times + [time for put in self.rights.puts.all for time in (put.start, put.end)]

    @cached_property
    def _dates(self) -> list[float]:
        flows = self.flows
        rights = self.rights
        times = [*self._events, *self.grid.rates.breaks, *self.grid.credit.breaks, flows.settlement]
        for put in rights.puts.windows:
            times += flows.accrual_kinks(put.start, put.end)
        due = [flows.maturity, *(times if rights.calls.windows else ())]
        for call in rights.calls.all:
            due += [call.start, call.end]
        for call in rights.calls.windows:
            due += flows.accrual_kinks(call.start, call.end)
        times += [time - rights.notice for time in due]
        times += rights.conversion.ends if rights.conversion else []
        times += [reset.time for reset in flows.floating.resets] if flows.floating else []
        return sorted(times)

    def _step_count(self, interval: tuple[float, float]) -> int:
        early, late = interval
        if early > 0 and late - early < _FEW_DAYS and not self._is_event(late):
            return ceil(_SHORT_INTERVAL * self.level)
        least = 1 if early else 2  # today's value is read at a point, and needs two damped steps
        if any(abs(date - late) < SAME for date, _ in self.grid.credit.risky_dates):
            least = _AFTER_RISKY_DATE
        return self.level * max(ceil((late - early) * self.steps_a_year - 1e-6), least)

    def _is_event(self, time: float) -> bool:
        """Whether the value may jump at this time, or that of a bond which is called then."""
        rights = self.rights
        ends = (*self._events, *rights.calls.ends, *(due - rights.notice for due in self._events))
        return any(abs(time - each) < SAME for each in ends)

    def _coupon_fixed_at(self, time: float) -> Values:
        """The value of the floating coupons that are fixed at this time; 0 if none is."""
        keys = self.floating
        leg = self.flows.floating
        resets = leg.resets if leg else ()
        reset = next((each for each in resets if abs(each.time - time) < SAME), None)
        if keys is None or leg is None or reset is None:
            return 0.0
        periods = reset.periods
        grid = self.grid
        fractions = [period.fraction(period.start, period.end) for period in periods]
        if not any(fractions):
            return 0.0
        prices = [grid.rates.zero_bond(time, period.paid, grid.z) for period in periods]
        rate = (1 - prices[-1]) / sum(map(np.multiply, fractions, prices)) + leg.margin(reset)
        if keys.floor is not None:
            rate = grid.larger(rate, keys.floor)
        if keys.cap is not None:
            rate = -grid.larger(-rate, -keys.cap)
        due = (each for each in self._at_one if time + SAME < each.time <= periods[-1].paid)
        payments = [Payment(each.time, each.coupon) for each in due]
        annuity = replace(self, payments=payments, rights=NO_RIGHTS, recovery=0.0, floating=None)
        return rate * annuity._swept(time, periods[-1].paid, 0.0)

    @cached_property
    def _at_one(self) -> list[Payment]:
        """The payments if every floating rate were 1, on the face as it amortises."""
        return self.flows.for_a_rate_of_one().payments

    def _across_date(self, time: float, values: Array) -> Array:
        """V just before a date, from V just after it: its rights, its payments, and its risk."""
        calls = self.rights.calls
        puts = self.rights.puts
        grid = self.grid
        # At maturity the shares replace the coupon too, so conversion is treated apart.
        is_early = time < self.flows.maturity - SAME
        # A kink is averaged over its cell only where it is new, and no window keeps it in place.
        if calls.at(time) != calls.just_after(time):
            for kind, group in by_condition(calls.at(time)).items():
                cost = self._call(time, group)
                if is_early and not np.ndim(self._conversion_on(time)):
                    cost = grid.larger(cost, self._shares_if_called(time))
                called = -grid.larger(-values, -cost)
                if is_early and kind.trigger:
                    called = np.maximum(called, self._conversion_on(time))
                values = values + self._share_triggered(kind) * (called - values)
        if puts.at(time) != puts.just_after(time):
            values = grid.larger(values, self._put(time, puts.at(time)))
        due = (payment for payment in self.payments if abs(payment.time - time) < SAME)
        paid = sum(payment.coupon + payment.principal for payment in due)
        conversion = self.rights.conversion
        if is_early:
            values = np.maximum(values, self._conversion_on(time))
        elif conversion and conversion.at_redemption and conversion.opens(time):
            values = np.maximum(values, self._parity(time) - paid)
        recovered = self.recovery * self.flows.outstanding(time, before=True)
        excess = values + paid - recovered
        for date, fallen in grid.credit.dividends:
            if abs(date - time) < SAME:
                nodes = grid.credit.nodes
                moved = make_interp_spline(nodes, excess, axis=1)(np.maximum(fallen, nodes[0]))
                excess = moved * (fallen > grid.credit.barrier(time))
        for date, survival in grid.credit.risky_dates:
            if abs(date - time) < SAME:
                excess = excess * survival
        return excess + recovered

    def _across_interval(self, early: float, late: float, values: Array) -> Array:
        """V at one knot from V at the next, by steps that are shortest at first."""
        rights = self.rights
        middle = (early + late) / 2
        count = self._step_count((early, late))
        times = late - (late - early) * np.linspace(0, 1, count + 1) ** _GRADING
        groups = by_condition(rights.calls.at(middle)).items()
        costs = {kind: self._call_within(times[::-1], group) for kind, group in groups}
        puts = rights.puts.at(middle)
        converted = self._conversion_on(middle)
        if_called = self._shares_if_called(middle)
        recovered = self.recovery * self.flows.outstanding(middle)

        def bounds(time: float) -> tuple[Values, Values]:
            lower = np.maximum(self._put(time, puts, before=time > middle), converted)
            call = self._least({kind: cost(time) for kind, cost in costs.items()})
            return lower, np.maximum(np.maximum(call, if_called), lower)

        def stage(known: Array, time: float, weight: float) -> Array:
            kink = None
            if np.ndim(converted) and PLAIN in costs and not rights.notice:
                kink = self._forced_conversion(float(costs[PLAIN](time)), middle)
            inside = max(time, early + SAME)
            return self.grid.stage(known, inside, weight, recovered, bounds(time), kink)

        values = np.clip(values, *bounds(late))
        for old, new in pairwise(times.tolist()):
            values = sdirk_step(stage, values, old, new)
        return values

    def _forced_conversion(self, cash: float, time: float) -> tuple[float, float]:
        """The x at which the shares are worth a call's cash, and that cash."""
        x = self.grid.credit.nodes
        parity = np.asarray(self._parity(time))
        at_today = parity[self.grid.today[1]]
        power = log(x[-1]) / log(parity[-1] / at_today)  # x is a power of the stock, and 1 today
        return (cash / at_today) ** power, cash

    def _parity(self, time: float, before: bool = False) -> Values:
        """The value of the shares."""
        face = self.flows.outstanding(time, before)
        return self.rights.shares * face / 100 * self.grid.credit.stock

    def _conversion_on(self, time: float) -> Values:
        conversion = self.rights.conversion
        return self._parity(time) if conversion and conversion.at(time) else -np.inf

    def _shares_if_called(self, time: float) -> Values:
        """What a holder may take in place of the cash of a call that has no notice."""
        return self._parity(time) if self.rights.conversion and not self.rights.notice else -np.inf

    def _put(self, time: float, puts: list[Exercise], before: bool = False) -> float:
        return max((put.amount(self.flows, time, before) for put in puts), default=-np.inf)

    def _call(self, time: float, calls: list[Exercise], before: bool = False) -> Values:
        """The cost of the cheapest of some calls under one condition, if it is decided now."""
        due = time + self.rights.notice
        cash: Values = min(call.amount(self.flows, due, before) for call in calls)
        if make_whole := calls[0].condition.make_whole:
            is_owed = make_whole.times > due + (-SAME if before else SAME)
            is_owed[-1] = True
            times = np.maximum(make_whole.times[is_owed], due)
            amounts = make_whole.amounts[is_owed] * np.exp(-make_whole.spread * (times - due))
            prices = [self.grid.rates.zero_bond(due, paid, self.grid.z) for paid in times]
            cash = np.maximum(cash, np.tensordot(amounts, prices, axes=1))
        return self._called(time, cash) if self.rights.notice else cash

    def _least(self, costs: dict[Condition, Values]) -> Values:
        """The least cost among the calls that the stock's price leaves open."""
        least: Values = np.inf
        for kind, cost in costs.items():
            least = np.minimum(least, np.where(self._share_triggered(kind) > 0, cost, np.inf))
        return least

    def _share_triggered(self, kind: Condition) -> Values:
        """The share of each node's cell in which the stock has reached a call's trigger."""
        return (
            share_above(np.asarray(self.grid.credit.stock), kind.trigger) if kind.trigger else 1.0
        )

    def _call_within(self, times: Array, calls: list[Exercise]) -> Cost:
        """A call's cost over the steps of one interval. With notice, it is interpolated in time.

        Near default, an event within the notice changes the cost abruptly. A polynomial would swing
        below that, and the issuer would profit by it. Straight pieces err the other way.
        """
        early = float(times[0])
        late = float(times[-1])
        middle = (early + late) / 2
        notice = self.rights.notice
        if not notice:
            return lambda time: self._call(time, calls, before=time > middle)
        degree = 1
        if not any(middle < event < middle + notice for event in self._events):
            degree = 1 if late - early < _FEW_DAYS else max(1 + round(log2(self.level) + 1) // 2, 2)
            times = middle - (late - middle) * np.cos(np.linspace(0, np.pi, degree + 1))
        margin = min(3 * SAME, (late - early) / 4)
        first = early + margin * self._is_event(early)
        last = late - margin * self._is_event(late)
        anchors = [first, *times[1:-1].tolist(), last]
        return make_interp_spline(anchors, [self._call(time, calls) for time in anchors], degree)

    def _called(self, time: float, cash: Values) -> Array:
        """V for a bond that is called now, and paid this cash when the notice has run.

        Two neighbouring intervals ask for the same one at the knot between them.
        """
        known = self._called_values
        key = (round(time, 9), round(float(np.sum(cash)), 9))
        if key not in known:
            for later in [each for each in known if each[0] > time + self.rights.notice]:
                del known[later]
            known[key] = self._under_notice._swept(time, time + self.rights.notice, cash)
        return known[key]

    @cached_property
    def _under_notice(self) -> "Claim":
        return replace(self, rights=self.rights.once_called(), floating=None)
