"""A bond as a problem for the engine.

The unknown is v = V - R F(t), the value in excess of what default would pay. Every kind of default
then means v = 0, and the source is -r R F, which stays bounded where the intensity does not.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from operator import attrgetter

import numpy as np

from fem_bond.contracts.cash_flows import CashFlows, Payment
from fem_bond.contracts.rights import Exercise, Rights
from fem_bond.fem.arrays import Array, Mask
from fem_bond.fem.problem import Bounds, Event, Obstacle, Problem
from fem_bond.fem.space import Probe, Space
from fem_bond.fem.timeline import INSTANT, distinct, nearest
from fem_bond.models.credit import Atom
from fem_bond.pricing.market import Market

Limit = Array | float


@dataclass(frozen=True)
class Limits:
    """What calling, putting and converting would pay; infinite where there is no such right."""

    call: Limit = np.inf
    put: Limit = -np.inf
    conversion: Limit = -np.inf

    def applied(self, value: Array) -> Array:
        """The issuer minimises the value, and the holder has the last word."""
        return np.maximum(np.minimum(value, self.call), np.maximum(self.put, self.conversion))


@dataclass(frozen=True)
class BondProblem:
    """The bond from `start` to `end`, when it pays `redemption` besides that date's payment.

    `side_solve` sweeps the short problem of a bond that has been called with notice.
    """

    market: Market
    flows: CashFlows
    rights: Rights
    recovery: float
    start: float
    end: float
    redemption: float
    side_solve: Callable[["BondProblem"], Array] | None = None

    @cached_property
    def problem(self) -> Problem:
        equation, notice = self.market.equation, self.rights.notice
        events = tuple(self._event(time) for time in self.dates)
        if notice and self.rights.calls.windows:
            ahead = [atom.time - notice for atom in self.market.dynamics.atoms]
            equation = replace(equation, breaks=(*equation.breaks, *ahead))
        source = self._source if self.recovery else None
        return Problem(equation, self.end, events, source, self._obstacles(), self.start)

    def final_values(self, space: Space) -> Array:
        shape = (len(self.market.equation.fields), *space.shape)
        return np.full(shape, self.redemption - self.recovered(self.end))

    def recovered(self, time: float, before: bool = False) -> float:
        return self.recovery * self.flows.outstanding(time, before)

    @cached_property
    def dates(self) -> list[float]:
        """The times after `start` at which something is paid, decided or risked."""
        rights, notice = self.rights, self.rights.notice
        paid = [p.time for p in self.flows.payments if self._inside(p.time)]
        others = [atom.time for atom in self.market.dynamics.atoms]
        others += [t - notice for call in rights.calls.all for t in (call.start, call.end)]
        others += [t for put in rights.puts.all for t in (put.start, put.end)]
        others += [self.flows.settlement] if rights.shares else []
        # A payment keeps its own time, so that no second date can claim it.
        apart = (t for t in others if self._inside(t) and not self._payments_at(t))
        return [*distinct([*paid, *apart]), self.end]

    def payment(self, time: float) -> Payment:
        due = self._payments_at(time)
        return Payment(time, sum(p.coupon for p in due), sum(p.principal for p in due))

    def atoms(self, time: float) -> list[Atom]:
        return self._atoms.get(time, [])

    def defaulted(self, time: float, probe: Probe) -> Mask:
        """The points at or below a barrier, where the bond has ended."""
        floor = self.market.equation.fields[0].floor
        return probe.x <= (floor(time) if floor else -np.inf)

    def _inside(self, time: float) -> bool:
        return self.start + INSTANT < time < self.end - INSTANT

    def _payments_at(self, time: float) -> list[Payment]:
        payments, key = self.flows.payments, attrgetter("time")
        first = bisect_left(payments, time - INSTANT, key=key)
        return payments[first : bisect_right(payments, time + INSTANT, key=key)]

    @cached_property
    def _atoms(self) -> dict[float, list[Atom]]:
        by_date = defaultdict(list)
        for atom in self.market.dynamics.atoms:
            if self.start + INSTANT < atom.time <= self.end + INSTANT:
                by_date[self.dates[nearest(self.dates, atom.time)]].append(atom)
        return by_date

    def limits_on(self, time: float, probe: Probe) -> Limits:
        """The rights on a date, which leave that date's payment with the holder."""
        calls = self.rights.calls.at(time + self.rights.notice)
        limits = self._limits(time, probe, calls, self.rights.puts.at(time), before=False)
        # At maturity the holder takes the shares or the face with its coupon, never both.
        return (
            replace(limits, conversion=-np.inf) if time > self.flows.maturity - INSTANT else limits
        )

    def limits_before(self, time: float, probe: Probe) -> Limits:
        """The rights an instant before a date, with its coupon accrued in full.

        A call with notice is left to the obstacle, which applies it on entering each interval.
        """
        calls = [] if self.rights.notice else self.rights.calls.just_before(time)
        return self._limits(time, probe, calls, self.rights.puts.just_before(time), before=True)

    def limits_within(self, start: float, end: float, time: float, probe: Probe) -> Limits:
        """The rights at a time between two neighbouring dates."""
        middle = (start + end) / 2
        calls = self.rights.calls.at(middle + self.rights.notice)
        return self._limits(time, probe, calls, self.rights.puts.at(middle), before=time > middle)

    def value_on(self, time: float, probe: Probe, values: Array) -> Array:
        """V on a date, without that date's payment, from v just after it."""
        return self.limits_on(time, probe).applied(probe.read(values) + self.recovered(time))

    def with_payment(self, time: float, probe: Probe, value: Array) -> Array:
        """V before the date's payment and risk of default, from V after them."""
        payment, recovered = self.payment(time), self.recovered(time, before=True)
        excess = value + (payment.coupon + payment.principal - recovered)
        for atom in self.atoms(time):
            excess = excess * atom.survival(probe.x)
        return excess + recovered

    def value_before(self, time: float, probe: Probe, values: Array) -> Array:
        value = self.with_payment(time, probe, self.value_on(time, probe, values))
        return self.limits_before(time, probe).applied(value)

    def decides(self, time: float) -> bool:
        """Whether rights act on this date in a way that the obstacles around it do not cover."""
        rights, call_time = self.rights, time + self.rights.notice
        sides = (rights.calls, call_time), (rights.puts, time)
        if any(side.at(at) != side.just_after(at) for side, at in sides):
            return True
        calls = rights.calls.just_before(call_time)
        if rights.shares and (calls or time == self.end):
            return True
        jumps = self.atoms(time) or self.payment(time).principal
        return bool(jumps and (rights.shares or calls or rights.puts.just_before(time)))

    def opens(self, time: float) -> bool:
        """Whether a window begins on this date."""
        sides = (self.rights.calls, time + self.rights.notice), (self.rights.puts, time)
        return any(set(side.just_after(at)) - set(side.just_before(at)) for side, at in sides)

    def _event(self, time: float) -> Event:
        atoms, recovered = self.atoms(time), self.recovered(time, before=True)
        if self.decides(time) or atoms:

            def project(space: Space, values: Array) -> Array:
                return space.project_samples(
                    self.value_before(time, space.fine, values) - recovered
                )

            return Event(time, project, self.decides(time) or any(atom.sharp for atom in atoms))
        payment = self.payment(time)
        jump = payment.coupon + (1 - self.recovery) * payment.principal
        return Event(time, lambda _space, values: values + jump)

    def _source(self, space: Space, start: float, end: float) -> Array:
        rate = self.market.discount_rate(space.nodes, start, end)
        return np.broadcast_to(-self.recovered((start + end) / 2) * rate, space.shape)

    def _obstacles(self) -> tuple[Obstacle, ...]:
        rights, notice = self.rights, self.rights.notice
        bends = []
        for side, lead in ((rights.calls, notice), (rights.puts, 0.0)):
            for window in side.windows:
                first, last = max(window.start, self.start + lead), min(window.end, self.end)
                bends += [t - lead for t in self.flows.accrual_kinks(first, last)]
                bends += [p.time - lead for p in self.flows.payments if first < p.time < last]
        return tuple(
            Obstacle(start, end, partial(self._bounds, start, end))
            for start, end in pairwise(distinct([self.start, *self.dates, *bends]))
            if self._converts(start, before=False)
            or rights.calls.just_after(start + notice)
            or rights.puts.just_after(start)
        )

    def _bounds(self, start: float, end: float, time: float, probe: Probe) -> Bounds:
        limits = self.limits_within(start, end, time, probe)
        lower, recovered = np.maximum(limits.put, limits.conversion), self.recovered(start)
        return lower - recovered, np.maximum(limits.call, lower) - recovered

    def _limits(
        self, time: float, probe: Probe, calls: list[Exercise], puts: list[Exercise], before: bool
    ) -> Limits:
        limits = Limits(
            put=max((put.amount(self.flows, time, before) for put in puts), default=-np.inf)
        )
        if calls:
            limits = replace(limits, call=self._called(time, probe, calls, before))
        if self._converts(time, before):
            assert self.market.state
            shares = self.rights.shares * self.flows.outstanding(time, before) / 100
            limits = replace(limits, conversion=shares * self.market.state.from_axis(probe.x))
        return limits

    def _converts(self, time: float, before: bool) -> bool:
        """The buyer can convert from settlement on."""
        return bool(self.rights.shares) and time > self.flows.settlement + (
            INSTANT if before else -INSTANT
        )

    def _called(self, time: float, probe: Probe, calls: list[Exercise], before: bool) -> Limit:
        """What the cheapest call costs. After notice, the bond lives on until it is paid."""
        if self.rights.notice <= INSTANT:
            return min(call.amount(self.flows, time, before) for call in calls)
        assert self.side_solve
        due = time + self.rights.notice
        redemption = min(call.amount(self.flows, due) for call in calls)
        rights = self.rights.without_calls()
        called = replace(self, rights=rights, start=time, end=due, redemption=redemption)
        return probe.read(self.side_solve(called))[0] + self.recovered(time)
