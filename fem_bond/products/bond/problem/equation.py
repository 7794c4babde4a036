"""A bond's pricing equation. With the market's operator A, the intensity h and the recovery R F(t):

    V_t + A V - (r + h) V + h R F = 0,    put and conversion <= V <= call  within a window.

The unknown is v = V - R F(t), the value in excess of what default would pay. Every kind of default
then means v = 0, and the source is -r R F, which stays bounded where the intensity does not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Protocol

import numpy as np

from fem_bond.contracts.bond.cash_flows import Payment
from fem_bond.contracts.bond.recovery import RecoveryRule
from fem_bond.contracts.bond.rights import Condition, MakeWholeFlows
from fem_bond.fem import kernel
from fem_bond.fem.arrays import Array, Mask, Times
from fem_bond.fem.elements.space import Probe, Space
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.stepping.characteristics import MovedNodes
from fem_bond.fem.stepping.step_tables import Bounds, Obstacle
from fem_bond.pricing.market import Market
from fem_bond.products.bond.problem.dates import BondDates, EventDate, Payoffs, Windows
from fem_bond.products.bond.problem.exercise import ExerciseValues
from fem_bond.products.bond.problem.make_whole import MakeWholeAmount, amount_at

_ROUNDING = 1e-12  # the vertex on a trigger must count as triggered
_BESIDE_TRIGGER = np.array([-1e-9, 1e-9])


class Called(Protocol):
    """Nodal values V of the bond once notice of a call has been given, on one run's mesh."""

    def on(self, time: float, cash: float, make_whole: MakeWholeFlows | None = None) -> Array:
        """V for a call announced on a date. It pays the cash, or more under a make-whole."""

    def within(self, windows: Windows, kind: Condition, times: Array, nodes: MovedNodes) -> Array:
        """V at each of the times, which have a row for each step within the windows.

        The values are at the moved `nodes`. Where no call of this kind is open they are finite, and
        mean nothing.
        """


@dataclass(frozen=True)
class BondProblem:
    """The bond over its `dates`, at whose end it pays `redemption` besides that date's payment.

    Calls with notice need `called`.
    """

    market: Market
    dates: BondDates
    recovery: RecoveryRule
    redemption: float
    called: Called | None = None

    @cached_property
    def problem(self) -> Problem:
        dates = self.dates
        plain = (date for date in dates.all if not date.is_pointwise)
        calls = dates.rights.calls
        equation = self.market.equation
        if dates.start == 0 and any(call.condition.trigger for call in calls.just_after(0.0)):
            # A trigger moves with each step's frame: an error like the first step's square root.
            equation = replace(equation, sharp_start=True)
        is_whole = dates.start == 0 and dates.end == dates.flows.maturity
        # The shares of a convertible grow, so that late errors in their value do not fade.
        is_stationary = is_whole and dates.flows.is_perpetual and not dates.rights.conversion
        return Problem(
            equation,
            dates.end,
            self.events,
            self._source if self.recovery.of(1.0) else None,
            self.obstacle,
            dates.start,
            payments=tuple((date.time, self._gain(date.payment)) for date in plain),
            stiff=self.market.has_discontinuities or bool(dates.rights.triggers),
            sharp_payments=bool(self.market.state and self.market.state.absorbs),
            discount=self._discount if is_stationary else None,
        )

    def _discount(self, times: Array) -> Array:
        """The most that 1 paid at each of the times is worth today."""
        market = self.market.meshed_like or self.market
        later = times.clip(min=INSTANT)
        hazards = market.mean_hazard(np.zeros_like(later), later)
        return market.discount(later) * np.exp(-hazards * later)

    @cached_property
    def events(self) -> tuple[Event, ...]:
        events = self._last_notice_period()
        for date in self.dates.all:
            if date.is_pointwise:
                events.append(Event(date.time, partial(self._cross, date.time), date.sharp))
            else:
                events += self._on_nodes(date)
        return tuple(events)

    @cached_property
    def obstacle(self) -> Obstacle | None:
        windows = self.dates.windows
        if windows is None:
            return None
        return Obstacle(windows.starts, windows.ends, partial(self._bounds, windows))

    def final_values(self, space: Space) -> Array:
        shape = (len(self.market.equation.fields), *space.shape)
        end = self.dates.end
        return np.full(shape, self.redemption - self.recovery.at(end))

    def exercise_values_on(self, time: float, probe: Probe) -> ExerciseValues:
        return self.exercise_values(self.dates.payoffs_on(time), time, probe)

    def exercise_values_before(self, time: float, probe: Probe) -> ExerciseValues:
        return self.exercise_values(self.dates.payoffs_before(time), time, probe)

    def exercise_values(self, payoffs: Payoffs, time: float, probe: Probe) -> ExerciseValues:
        """What the payoffs are worth at the probe's points."""
        costs = (
            self._cost(kind, cash, time, probe, payoffs.before) for kind, cash in payoffs.calls
        )
        conversion: Times = -np.inf
        if payoffs.shares:
            conversion = payoffs.shares * self._stock(probe) - payoffs.forfeited
        call = reduce(np.minimum, costs) if payoffs.calls else np.inf
        if not payoffs.shares_if_called:
            return ExerciseValues(call, payoffs.put, conversion)
        parity = payoffs.shares_if_called * self._stock(probe)
        return ExerciseValues(np.maximum(call, parity), payoffs.put, conversion, parity >= call)

    def _cost(self, kind: Condition, cash: float, time: float, probe: Probe, before: bool) -> Times:
        cost: Times = cash
        if self.called:
            cost = probe.read(self.called.on(time, cash, kind.make_whole)[None])[0]
        elif kind.make_whole:
            cost = amount_at(self.market, kind.make_whole, cash, time, self.market.z(probe), before)
        return np.where(self._is_triggered(kind, probe), cost, np.inf) if kind.trigger else cost

    def _is_triggered(self, kind: Condition, probe: Probe) -> Mask:
        return self._stock(probe) >= kind.trigger * (1 - _ROUNDING)

    def continuation(self, time: float, probe: Probe, values: Array) -> Array:
        """V on a date if no right is used, without that date's payment, from v just after it."""
        return probe.read(values) + self.recovery.at(time)

    def value_on(self, time: float, probe: Probe, values: Array) -> Array:
        """V on a date, without that date's payment, from v just after it."""
        return self.exercise_values_on(time, probe).applied(self.continuation(time, probe, values))

    def continuation_before(self, time: float, probe: Probe, values: Array) -> Array:
        """V just before a date's jumps and payment, if no right is used then."""
        payment = self.dates.payment(time)
        recovered = self.recovery.at(time, before=True)

        def paid(points: Probe) -> Array:
            value = self.value_on(time, points, values)
            return value + payment.coupon + payment.principal - recovered

        excess: Callable[[Probe], Array] = paid
        for jump in self.dates.jumps_at(time):
            excess = partial(jump.expectation, excess)
        return excess(probe) + recovered

    def value_before(self, time: float, probe: Probe, values: Array) -> Array:
        """V just before a date, from v just after it."""
        rights = self.exercise_values_before(time, probe)
        return rights.applied(self.continuation_before(time, probe, values))

    def _last_notice_period(self) -> list[Event]:
        """An event, if needed, that sets V one notice before maturity to that of a called bond.

        A call at par ties with the uncalled bond there. Were the two solved apart, the issuer would
        gain wherever their errors differ, and close to default those errors are large.
        """
        rights = self.dates.rights
        time = self.dates.end - rights.notice
        has_notice = rights.notice and rights.calls.all and time > INSTANT
        if (
            not (has_notice and rights.ends_as_if_called(self.dates.end))
            or self.dates.flows.floating
        ):
            return []

        def apply(_space: Space, values: Array) -> Array:
            if self.called is None:  # an outline, which only has the dates
                return values
            due = sum(amount for at, amount in self.problem.payments if abs(at - time) <= INSTANT)
            return self.called.on(time, self.redemption)[None] - self.recovery.at(time) + due

        return [Event(time, apply)]

    def _gain(self, payment: Payment) -> float:
        """What a payment adds to v, going back: its principal no longer earns the recovery."""
        return payment.coupon + payment.principal - self.recovery.of(payment.principal)

    def _cross(self, time: float, space: Space, values: Array) -> Array:
        before = self.value_before(time, space.fine, values)
        crossed = space.project_samples(before - self.recovery.at(time, before=True))
        for trigger in self.dates.rights.triggers:
            # A projected step oscillates, and conversion would clip only one side of that.
            edge = float(self.market.required_state.to_axis(np.array(trigger)))
            sides = space.probe(edge * (1 + _BESIDE_TRIGGER), space.y_axis.nodes)
            step = np.diff(self.value_before(time, sides, values))
            crossed = crossed - step * space.ringing(edge)
        return crossed

    def _on_nodes(self, date: EventDate) -> list[Event]:
        """The events that apply `value_before`, once the date's payment has been added."""
        time = date.time
        shifts = (
            self._gain(date.payment) - self.recovery.at(time),
            -self.recovery.at(time, before=True),
        )
        decisions = list(zip(date.decisions, shifts, strict=False))
        if not date.jumps:
            return self._decision(date, decisions)
        moves = [Event(time, jump.backward) for jump in date.jumps]
        # On the date itself a window's obstacle has been met already, unless no step came before.
        is_new = self.dates.is_last_chance(time) or time == self.dates.end
        on = decisions[:1] if is_new else []
        return [*self._decision(date, on), *moves, *self._decision(date, decisions[1:])]

    def _decision(self, date: EventDate, decisions: list[tuple[Payoffs, float]]) -> list[Event]:
        """An event, if there is a right, for these payoffs. Each has its shift from V to v."""
        decisions = [pair for pair in decisions if pair[0]]

        def apply(space: Space, values: Array) -> Array:
            bounds = [
                bound
                for payoffs, shift in decisions
                for bound in self.exercise_values(payoffs, date.time, space.nodes).bounds(shift)
            ]
            return kernel.active().project_within(space, values, bounds)

        return [Event(date.time, apply, date.sharp)] if decisions else []

    def _source(self, space: Space, starts: Array, ends: Array) -> Array:
        recovered = self.recovery.of(self.dates.flows.faces((starts + ends) / 2))
        return -recovered[:, None, None, None] * self.market.discount_rates(space, starts, ends)

    def _bounds(self, windows: Windows, times: Array, nodes: MovedNodes) -> Bounds:
        intervals = windows.containing(times)
        faces = self.dates.flows.faces(times.mean(axis=1))
        recovered = _everywhere(self.recovery.of(faces[:, None]))

        lower = _everywhere(windows.cash(windows.puts, intervals, times)) - recovered
        shares = _everywhere(windows.shares[intervals, None])
        if shares.any():
            converted = shares * self._stock(nodes)
            converted -= np.where(shares > 0, recovered, np.inf)
            lower = np.maximum(converted, lower, out=converted)

        uppers = []
        for kind, amounts in windows.calls.items():
            cash = windows.cash(amounts, intervals, times)
            if np.isfinite(cash).any():
                upper = self._costs_within(windows, kind, cash, times, nodes)
                upper -= np.where(np.isfinite(_everywhere(cash)), recovered, -np.inf)
                uppers.append(upper)
        return lower, reduce(np.minimum, uppers) if uppers else np.array(np.inf)

    def _costs_within(
        self, windows: Windows, kind: Condition, cash: Array, times: Array, nodes: MovedNodes
    ) -> Array:
        """A call's cost at both ends of each step. A trigger is tested in the step's frame."""
        if self.called:
            costs = self.called.within(windows, kind, times, nodes)[:, :, None]
        elif kind.make_whole:
            z = self.market.z(nodes)
            call = MakeWholeAmount(
                self.market, kind.make_whole, times.ravel(), times.mean(axis=1).repeat(2)
            )
            costs = call.amount(cash.ravel(), z.reshape(times.size, -1)).reshape(z.shape)
        else:
            costs = _everywhere(cash).copy()
        if (shares := windows.shares_if_called[windows.containing(times), None]).any():
            costs = np.maximum(costs, _everywhere(shares) * self._stock(nodes))
        if kind.trigger:
            return np.where(self._is_triggered(kind, nodes.space.nodes), costs, np.inf)
        return costs

    def _stock(self, points: Probe | MovedNodes) -> Array:
        return self.market.required_state.from_axis(points.x)


def _everywhere(amounts: Array) -> Array:
    """Amounts by step and end, broadcast over the fields and nodes."""
    return amounts[:, :, None, None, None]
