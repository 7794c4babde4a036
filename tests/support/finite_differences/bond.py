"""A bond's payments and rights, swept back over a grid."""

from copy import copy
from functools import cache
from itertools import pairwise
from math import ceil

import numpy as np
from scipy.interpolate import make_interp_spline

from fem_bond.contracts.bond.cash_flows import Payment
from fem_bond.contracts.bond.rights import NO_RIGHTS, by_condition
from tests.support.finite_differences.factors import Rates, credit_factor
from tests.support.finite_differences.grid import Grid

SAME = 2e-7  # times this close are one
STAGE = 1 - 0.5**0.5  # of a step, for an L-stable scheme of second order
GRADING = 1.5  # the power by which steps grow after a knot
STAGE_OVERHEAD = 500  # in nodes
CELLS = {0: 1, 1: 150, 2: 40}  # on each axis at level 1, by the number of factors
STEPS_A_YEAR = {0: 100, 1: 8, 2: 4}


class Bond:
    def __init__(self, case, level):
        self._flows, self._rights, self._level = case.flows, case.rights, level
        self._floating = case.bond.floating
        self._recovery = case.bond.recovery
        self._rates = rates = Rates(case.rates.to_dict())
        rights, horizon = case.rights, case.horizon
        firsts = [c.start - rights.notice for c in rights.calls.all if not c.condition.make_whole]
        firsts += [put.start for put in rights.puts.all]
        soonest = max(min(firsts, default=horizon), 1 / 365)

        def grid(cells):
            credit = credit_factor(case, rates, soonest, cells, level)
            return Grid(credit, rates, rates.factor(horizon, soonest, cells, level))

        self.grid = grid(CELLS[grid(10).factors])
        self.factors = self.grid.factors
        self._steps_a_year = max(STEPS_A_YEAR[self.factors], 4 * rates.kappa, 8 / horizon)
        self.work = 0

    def price(self):
        flows = self._flows
        values = self._sweep(0.0, flows.maturity, flows.outstanding(flows.maturity), calls=True)
        values = values + self._coupon_fixed_at(0.0)
        lower, upper = self._bounds_on(0.0, calls=True)
        value = np.clip(values, lower, upper)[self.grid.today]
        return float(value / self._rates.discount(flows.settlement))

    def _sweep(self, start, end, redemption, calls):
        """V just after `start`, for a bond that pays `redemption` at `end`."""
        knots = self._knots(start, end, calls)
        values = np.full(self.grid.shape, redemption)
        notice = self._rights.notice * calls
        for early, late in reversed(list(pairwise(knots))):
            if calls:
                values = values + self._coupon_fixed_at(late)
            if notice and abs(late + notice - end) < SAME and not self._floating:
                # It is now a bond called at its face: the two must not differ by their errors.
                values = self._called(late, redemption)
            values = self._cross(late, values, calls)
            values = self._between(early, late, values, calls)
        return values

    def _coupon_fixed_at(self, time):
        """Its rate in each state, times the value of its payments by a sweep of their own."""
        resets = self._flows.floating.resets if self._floating else ()
        periods = next((each.periods for each in resets if abs(each.time - time) < SAME), None)
        if periods is None:
            return 0.0
        fractions = [period.fraction(period.start, period.end) for period in periods]
        prices = [self._rates.zero_bond(time, period.paid, self.grid.z) for period in periods]
        keys = self._floating
        rate = (1 - prices[-1]) / sum(map(np.multiply, fractions, prices)) + keys.margin
        rate = rate + np.zeros(self.grid.shape)
        if keys.floor is not None:
            rate = self.grid.larger(rate, np.array(keys.floor))
        if keys.cap is not None:
            rate = -self.grid.larger(-rate, np.array(-keys.cap))

        annuity = copy(self)
        annuity._recovery = 0.0
        annuity._rights = NO_RIGHTS
        annuity._flows = copy(self._flows)
        annuity._flows.payments = [
            Payment(period.paid, fraction * self._flows.outstanding(period.paid, before=True))
            for period, fraction in zip(periods, fractions, strict=True)
        ]
        values = annuity._sweep(time, periods[-1].paid, 0.0, calls=False)
        self.work = annuity.work
        return rate * values

    def _knots(self, start, end, calls):
        flows, rights, credit = self._flows, self._rights, self.grid.credit
        times = [payment.time for payment in flows.payments]
        times += [time for time, _ in credit.risky]
        times += [*self._rates.breaks, *credit.breaks, flows.settlement]
        times += [time for put in rights.puts.all for time in (put.start, put.end)]
        for put in rights.puts.windows:
            times += self._accrual_kinks(put.start, put.end)
        if calls:
            times += [time - rights.notice for time in times if rights.calls.windows]
            times += [end - rights.notice]
            for call in rights.calls.all:
                inside = self._accrual_kinks(call.start, call.end)
                times += [time - rights.notice for time in (call.start, call.end, *inside)]
        knots = [start]
        for time in sorted(times):
            if knots[-1] + SAME < time < end - SAME:
                knots.append(time)
        return [*knots, end]

    @cache  # noqa: B019
    def _accrual_kinks(self, start, end):
        """Found by trying every day, since a 30-day count stalls and leaps."""
        changes = [time for time, _ in (*self._flows._rates, *self._flows._repayments)]
        if not self._flows.schedule.periods[0].bends():
            ends = [period.end for period in self._flows.schedule.periods]
            return [time for time in changes + ends if start < time < end]
        days = np.arange(ceil(start * 365) - 1, int(end * 365) + 2) / 365
        bends = np.abs(np.diff([self._flows.owed(day) for day in days], 2)) > 1e-9
        return [time for time in (*changes, *days[1:-1][bends]) if start < time < end]

    def _cross(self, time, values, calls):
        """From just after a date to just before it: its rights, its payments, and its risk."""
        flows, rights, grid = self._flows, self._rights, self.grid
        # A kink is averaged over its cell only where it is new, and no window holds it in place.
        if calls and rights.calls.at(time) != rights.calls.just_after(time):
            for kind, group in by_condition(rights.calls.at(time)).items():
                called = -grid.larger(-values, -np.asarray(self._call(time, group, False)))
                called = (
                    np.maximum(called, self._converted(time, False)) if kind.trigger else called
                )
                values = values + self._share_triggered(kind) * (called - values)
        if rights.puts.at(time) != rights.puts.just_after(time):
            values = grid.larger(values, self._put(time, rights.puts.at(time), False))
        if time < flows.maturity - SAME:
            values = np.maximum(values, self._converted(time, False))
        paid = (p.coupon + p.principal for p in flows.payments if abs(p.time - time) < SAME)
        recovered = self._recovery * flows.outstanding(time, before=True)
        excess = values + sum(paid) - recovered
        for date, survival in grid.credit.risky:
            excess = excess * (survival if abs(date - time) < SAME else 1.0)
        return excess + recovered

    def _between(self, early, late, values, calls):
        """Two-stage steps that grow from the later date, where the values may be rough."""
        rights, grid = self._rights, self.grid
        middle = (early + late) / 2
        open_calls = rights.calls.at(middle) if calls else []
        count = self._level * max(ceil((late - early) * self._steps_a_year), 1 + (early == 0))
        groups = by_condition(open_calls).items()
        costs = {kind: self._call_within(early, late, group, count) for kind, group in groups}
        hard = next((costs[kind] for kind in costs if not (kind.trigger or kind.make_whole)), None)

        def call(time):
            return self._least({kind: cost(time) for kind, cost in costs.items()})

        open_puts = rights.puts.at(middle)
        recovered = self._recovery * self._flows.outstanding(middle)

        def bounds(time):
            put = self._put(time, open_puts, time > middle)
            lower = np.maximum(put, self._converted(middle, False))
            return lower, np.maximum(call(time), lower)

        def stage(known, guess, time, weight):
            kink = None
            if rights.shares and hard and not rights.notice:
                shares = rights.shares * self._flows.outstanding(middle) / 100
                kink = self._place_of(hard(time) / shares), hard(time)
            inside = max(time, early + SAME)
            return grid.step(known, guess, inside, weight, recovered, *bounds(time), kink)

        self.work += 2 * count * (values.size + STAGE_OVERHEAD)
        values = np.clip(values, *bounds(late))
        for old, new in pairwise(late - (late - early) * np.linspace(0, 1, count + 1) ** GRADING):
            weight = STAGE * (old - new)
            first = stage(values, values, old - weight, weight)
            ahead = values + (1 / STAGE - 1) * (first - values)
            values = stage(ahead, ahead, new, weight)
        return values

    def _place_of(self, stock):
        """x is a power of the stock."""
        credit = self.grid.credit
        s0 = credit.stock[self.grid.today[1]]
        return (stock / s0) ** (np.log(credit.nodes[-1]) / np.log(credit.stock[-1] / s0))

    def _bounds_on(self, time, calls):
        rights = self._rights
        groups = by_condition(rights.calls.at(time) if calls else []).items()
        call = self._least({kind: self._call(time, group, False) for kind, group in groups})
        put = self._put(time, rights.puts.at(time), False)
        lower = np.maximum(put, self._converted(time, False))
        return lower, np.maximum(call, lower)

    def _put(self, time, puts, before):
        return max((put.amount(self._flows, time, before) for put in puts), default=-np.inf)

    def _converted(self, time, before):
        if not self._rights.shares or time < self._flows.settlement - SAME:
            return np.full(self.grid.shape[1], -np.inf)
        face = self._flows.outstanding(time, before)
        return self._rights.shares * face / 100 * self.grid.credit.stock

    def _call(self, time, calls, before):
        due = time + self._rights.notice
        cash = min((call.amount(self._flows, due, before) for call in calls), default=np.inf)
        if whole := calls[0].condition.make_whole:
            owed = whole.times > due + (-SAME if before else SAME)
            owed[-1] = True
            made_up = sum(
                amount
                * np.exp(-whole.spread * (paid - due))
                * self._rates.zero_bond(due, paid, self.grid.z)
                for paid, amount in zip(
                    np.maximum(whole.times[owed], due), whole.amounts[owed], strict=True
                )
            )
            cash = np.maximum(cash, made_up)
        return self._called(time, cash) if self._rights.notice else cash

    def _least(self, costs):
        """Of the calls that the stock's price leaves open."""
        least = np.inf
        for kind, cost in costs.items():
            least = np.minimum(least, np.where(self._share_triggered(kind) > 0, cost, np.inf))
        return least

    def _share_triggered(self, kind):
        """Of each node's cell. A node lies on the trigger."""
        if not kind.trigger:
            return 1.0
        stock = self.grid.credit.stock
        edges = np.concatenate([stock[:1], (stock[:-1] + stock[1:]) / 2, stock[-1:]])
        return np.clip((edges[1:] - kind.trigger) / np.diff(edges), 0, 1)

    def _call_within(self, early, late, calls, count):
        """What a call costs between two knots. With notice, it is interpolated from side solves.

        Near default, a payment within the notice changes its value abruptly. A polynomial would
        swing below that, and the issuer would profit by it. Straight pieces err the other way.
        """
        notice = self._rights.notice
        middle = (early + late) / 2
        if not notice:
            return lambda time: self._call(time, calls, time > middle)
        dates = [payment.time for payment in self._flows.payments]
        dates += [time for time, _ in self.grid.credit.risky]
        dates += [put.start for put in self._rights.puts.all]
        degree = 1 if late - early < 0.012 else 2 + int(np.log2(self._level)) // 2
        shares = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
        if any(middle < date < middle + notice for date in dates):
            degree, shares = 1, 1 - np.linspace(1, 0, count + 1) ** GRADING
        margin = min(3 * SAME, (late - early) / 4)
        times = early + margin + shares * (late - early - 2 * margin)
        return make_interp_spline(times, [self._call(t, calls, False) for t in times], degree)

    def _called(self, time, redemption):
        """Its own steps are no longer than half of the notice at level 1."""
        usual, notice = self._steps_a_year, self._rights.notice
        self._steps_a_year = max(usual, 2 / notice)
        values = self._sweep(time, time + notice, redemption, calls=False)
        self._steps_a_year = usual
        return values
