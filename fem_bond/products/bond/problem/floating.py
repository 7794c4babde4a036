"""The sweep of a bond whose coupon floats.

A coupon is known at its reset, so it enters the value there: as its rate in that state, times the
risky annuity of its payments. The sweep carries that annuity as a second copy of the fields, which
is emptied at each reset. Before the first one there is no need of it.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from fem_bond.contracts.bond.schedule import FloatingLeg, Reset
from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.elements.space import Space
from fem_bond.fem.instants import INSTANT, count_up_to
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.stepping.step_tables import SourceTerm
from fem_bond.fem.stepping.timeline import Timeline
from fem_bond.fem.sweep import Observer, sweep
from fem_bond.models.rates import decayed
from fem_bond.pricing.market import Market
from fem_bond.products.bond.problem.dates import BondDates
from fem_bond.products.bond.problem.equation import BondProblem


class FloatingCoupons:
    def __init__(self, market: Market, dates: BondDates, leg: FloatingLeg) -> None:
        self._market = market
        self._dates = dates
        self._leg = leg
        self._times = [reset.time for reset in leg.resets]
        self._fields = len(market.equation.fields)
        self._value = slice(self._fields)
        self._annuity = slice(self._fields, None)
        payments = dates.flows.for_a_rate_of_one().payments
        self._weights = {payment.time: payment.coupon for payment in payments if payment.coupon}
        self._index = [self._index_terms(reset) for reset in leg.resets]
        self._phases = cache(self._new_phases)
        self.start = max(self._times[0], 0.0)

    def sweep(
        self,
        problem: Problem,
        bond: BondProblem,
        operator: Operator,
        timeline: Timeline,
        final: Array,
        observer: Observer | None,
        keep: Iterable[float],
    ) -> tuple[dict[float, Array], dict[float, Array]]:
        """Two tables by time: the bond's values, and apart from them any coupon already fixed."""
        (late, late_steps), (early, early_steps) = self._phases(problem, timeline)
        times = [time for time in keep if time > self.start - INSTANT]
        events = self._events(problem, bond)
        both = np.concatenate([final, np.zeros_like(final)])
        swept = sweep(
            late, operator.for_copies(2), late_steps, both, keep=[*times, self.start], events=events
        )

        kept = {}
        running = {}
        z = self._market.z(operator.space.nodes)
        for time, values in swept.kept.items():
            index = count_up_to(self._times, time) - 1
            # The rate of a coupon that was fixed earlier is taken as if z had not moved since.
            coupon = self._rate(index, z) * values[self._annuity]
            is_reset = time < self._times[index] + INSTANT
            kept[time] = values[self._value] + (coupon if is_reset else 0.0)
            running[time] = 0.0 * coupon if is_reset else coupon
        if self.start > INSTANT:
            events = self._until_start(bond.events)
            values = self._fix(0, operator.space, swept.kept[self.start])[self._value]
            times = [time for time in keep if time < self.start - INSTANT]
            swept = sweep(
                early, operator, early_steps, values, observer, times, events, bond.obstacle
            )
            kept.update(swept.kept)
        return kept, running

    def _until_start(self, events: Iterable[Event]) -> tuple[Event, ...]:
        return tuple(event for event in events if event.time < self.start + INSTANT)

    def _new_phases(self, problem: Problem, timeline: Timeline) -> list[tuple[Problem, Timeline]]:
        """Two problems with their steps: from the first reset on, and up to it."""
        equation = replace(problem.equation, breaks=tuple(timeline.knots))
        payments = tuple(each for each in problem.payments if each[0] < self.start + INSTANT)
        events = self._until_start(problem.events)
        early = replace(
            problem, equation=equation, end=self.start, payments=payments, events=events
        )
        late = replace(
            problem,
            equation=equation.for_copies(2),
            start=self.start,
            source=problem.source and partial(self._source, problem.source),
            obstacle=None,
            payments=(),
        )
        return [(each, timeline.between(each.start, each.end)) for each in (late, early)]

    def _events(self, problem: Problem, bond: BondProblem) -> tuple[Event, ...]:
        """The events from the first reset on: resets, then the bond's own, then the annuity's."""
        events = [Event(time, partial(self._fix, index)) for index, time in enumerate(self._times)]
        of_value = [_payment(time, amount) for time, amount in problem.payments if amount]
        of_annuity = [_payment(time, weight) for time, weight in self._weights.items()]
        for date in self._dates.all:
            of_annuity += [Event(date.time, jump.backward) for jump in date.jumps]
        events += [_on_copy(self._value, event) for event in (*of_value, *bond.events)]
        events += [_on_copy(self._annuity, event) for event in of_annuity]
        return tuple(event for event in events if event.time > self.start + INSTANT)

    def _fix(self, index: int, space: Space, values: Array) -> Array:
        axes = self._market.axes
        if not (self._leg.has_kink and "rate" in axes):
            rate = self._rate(index, self._market.z(space.nodes))
        elif axes == ("rate",):
            rate = space.project_samples(self._rate(index, space.fine.x))
        else:
            rate = space.project_in_y(partial(self._rate, index))
        fixed = np.zeros_like(values)
        fixed[self._value] = values[self._value] + rate * values[self._annuity]
        return fixed

    def _index_terms(self, reset: Reset) -> tuple[Array, Array]:
        """The prices at z = 0 of a reset's payments, and their durations."""
        prices = self._market.zero_bonds(reset.time, reset.paid, 0.0)
        return prices, np.asarray(decayed(self._market.rates.kappa, reset.paid - reset.time))

    def _rate(self, index: int, z: Array) -> Array:
        prices, durations = self._index[index]
        return self._leg.rate(self._leg.resets[index], prices * np.exp(-durations * z[..., None]))

    def _source(self, of_value: SourceTerm, space: Space, starts: Array, ends: Array) -> Array:
        """The source of both copies: the bond's own, and 0, as the annuity recovers nothing."""
        return of_value(space, starts, ends) * np.repeat([1.0, 0.0], self._fields)[:, None, None]


def _payment(time: float, amount: float) -> Event:
    return Event(time, lambda _space, values: values + amount)


def _on_copy(fields: slice, event: Event) -> Event:
    """The event, made to act on only one of the two copies of the fields."""

    def apply(space: Space, values: Array) -> Array:
        values = values.copy()
        values[fields] = event.apply(space, values[fields])
        return values

    return replace(event, apply=apply)
