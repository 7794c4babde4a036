"""A bond as a problem for the engine.

The unknown is v = V - R F(t), the value in excess of what default would pay. Every kind of default
then means v = 0, and the source is -r R F, which stays bounded where the intensity does not.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Protocol

import numpy as np

from fem_bond.contracts.bond.cash_flows import Payment
from fem_bond.contracts.bond.rights import Condition, Whole
from fem_bond.fem import kernel
from fem_bond.fem.arrays import Array, Mask, Times
from fem_bond.fem.flow import MovedNodes
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.kernel.seam import LOWER, UPPER, Limit
from fem_bond.fem.problem import Bounds, Event, Obstacle, Problem
from fem_bond.fem.space import Probe, Space
from fem_bond.pricing.market import Market
from fem_bond.products.bond.dates import BondDates, Date, Offer, Windows
from fem_bond.products.bond.make_whole import MakeWhole, amount_at

_ROUNDING = 1e-12  # the vertex on a trigger must count as triggered
_BESIDE_TRIGGER = np.array([-1e-9, 1e-9])


@dataclass(frozen=True)
class Limits:
    """What calling, putting and converting would pay; infinite where there is no such right."""

    call: Times = np.inf
    put: Times = -np.inf
    conversion: Times = -np.inf

    def applied(self, value: Array) -> Array:
        """The issuer minimises the value, and the holder has the last word."""
        return np.maximum(np.minimum(value, self.call), np.maximum(self.put, self.conversion))

    def in_turn(self, shift: float) -> list[Limit]:
        """The same rule for the kernel, for the value plus `shift`."""
        rule = (UPPER, self.call), (LOWER, self.put), (LOWER, self.conversion)
        return [(side, bound + shift) for side, bound in rule if _exists(bound)]


def _exists(bound: Times) -> bool:
    return isinstance(bound, np.ndarray) or abs(bound) < np.inf


class Called(Protocol):
    """Nodal values V of the bond once notice of a call has been given, on one run's mesh."""

    def on(self, time: float, cash: float, whole: Whole | None = None) -> Array:
        """For a call that is announced on a date. It pays the cash, or more if it makes whole."""

    def within(self, windows: Windows, kind: Condition, times: Array, nodes: MovedNodes) -> Array:
        """For each of the times, which have a row for each step within the windows.

        They are at the `nodes` as the flow moves them. Where no call of this kind is open the
        values are finite, and mean nothing.
        """


@dataclass(frozen=True)
class BondProblem:
    """The bond over its `dates`, at whose end it pays `redemption` besides that date's payment.

    Calls with notice need `called`.
    """

    market: Market
    dates: BondDates
    recovery: float
    redemption: Times
    called: Called | None = None

    @cached_property
    def problem(self) -> Problem:
        dates = self.dates
        plain = (date for date in dates.all if not date.is_pointwise)
        calls = dates.rights.calls
        equation = self.market.equation
        if dates.start == 0 and any(call.condition.trigger for call in calls.just_after(0.0)):
            # A trigger drifts with each step's frame, which costs the root of the first step.
            equation = replace(equation, sharp_start=True)
        return Problem(
            equation,
            dates.end,
            self.events(),
            self._source if self.recovery else None,
            self.obstacle(),
            dates.start,
            payments=tuple((date.time, self._jump(date.payment)) for date in plain),
            stiff=self.market.has_steps or bool(dates.rights.triggers),
            sharp_payments=bool(self.market.state and self.market.state.absorbs),
        )

    def events(self) -> tuple[Event, ...]:
        events = self._last_notice_period()
        for date in self.dates.all:
            if date.is_pointwise:
                events.append(Event(date.time, partial(self._cross, date.time), date.sharp))
            elif date.decides:
                events.append(self._decision(date))
        return tuple(events)

    def obstacle(self) -> Obstacle | None:
        windows = self.dates.windows
        if windows is None:
            return None
        return Obstacle(windows.starts, windows.ends, partial(self._bounds, windows))

    def final_values(self, space: Space) -> Array:
        shape = (len(self.market.equation.fields), *space.shape)
        return np.full(shape, self.redemption - self.recovered(self.dates.end))

    def recovered(self, time: float, before: bool = False) -> float:
        return self.recovery * self.dates.flows.outstanding(time, before)

    def defaulted(self, time: float, probe: Probe) -> Mask:
        """The points at or below a barrier, where the bond has ended."""
        floor = self.market.equation.fields[0].floor
        return probe.x <= (floor(time) if floor else -np.inf)

    def limits_on(self, time: float, probe: Probe) -> Limits:
        return self.limits(self.dates.offer_on(time), time, probe)

    def limits_before(self, time: float, probe: Probe) -> Limits:
        return self.limits(self.dates.offer_before(time), time, probe)

    def limits(self, offer: Offer, time: float, probe: Probe) -> Limits:
        """What an offer is worth at the probe's points. A called bond lives until it is paid."""
        costs = (self._cost(kind, cash, time, probe, offer.before) for kind, cash in offer.calls)
        conversion = offer.shares * self._stock(probe) if offer.shares else -np.inf
        return Limits(reduce(np.minimum, costs) if offer.calls else np.inf, offer.put, conversion)

    def _cost(self, kind: Condition, cash: float, time: float, probe: Probe, before: bool) -> Times:
        cost: Times = cash
        if self.called:
            cost = probe.read(self.called.on(time, cash, kind.whole)[None])[0]
        elif kind.whole:
            cost = amount_at(self.market, kind.whole, cash, time, self.market.z(probe), before)
        return np.where(self._is_triggered(kind, probe), cost, np.inf) if kind.trigger else cost

    def _is_triggered(self, kind: Condition, probe: Probe) -> Mask:
        return self._stock(probe) >= kind.trigger * (1 - _ROUNDING)

    def value_on(self, time: float, probe: Probe, values: Array) -> Array:
        """V on a date, without that date's payment, from v just after it."""
        return self.limits_on(time, probe).applied(probe.read(values) + self.recovered(time))

    def with_payment(self, time: float, probe: Probe, value: Array) -> Array:
        """V before the date's payment and risk of default, from V after them."""
        payment = self.dates.payment(time)
        recovered = self.recovered(time, before=True)
        excess = value + payment.coupon + payment.principal - recovered
        for atom in self.dates.atoms(time):
            excess = excess * atom.survival(probe.x)
        return excess + recovered

    def value_before(self, time: float, probe: Probe, values: Array) -> Array:
        value = self.with_payment(time, probe, self.value_on(time, probe, values))
        return self.limits_before(time, probe).applied(value)

    def _last_notice_period(self) -> list[Event]:
        """From one notice period before maturity, the bond is one that was called at its face.

        A call at par ties with it there. Were the two solved apart, the issuer would gain wherever
        their errors differ, and close to default those errors are large.
        """
        time = self.dates.end - self.dates.rights.notice
        has_notice = self.dates.rights.notice and self.dates.rights.calls.all
        if not (has_notice and time > INSTANT) or self.dates.flows.floating:
            return []

        def apply(_space: Space, values: Array) -> Array:
            if self.called is None:  # an outline, which only has the dates
                return values
            due = sum(amount for at, amount in self.problem.payments if abs(at - time) <= INSTANT)
            face = self.dates.flows.outstanding(self.dates.end)
            return self.called.on(time, face)[None] - self.recovered(time) + due

        return [Event(time, apply)]

    def _jump(self, payment: Payment) -> float:
        """What a payment adds to v, going back: its principal no longer earns the recovery."""
        return payment.coupon + (1 - self.recovery) * payment.principal

    def _cross(self, time: float, space: Space, values: Array) -> Array:
        before = self.value_before(time, space.fine, values)
        crossed = space.project_samples(before - self.recovered(time, before=True))
        for trigger in self.dates.rights.triggers:
            # A step rings when it is projected, and conversion would clip one side of that.
            edge = float(self.market.required_state.to_axis(np.array(trigger)))
            sides = space.probe(edge * (1 + _BESIDE_TRIGGER), space.across.nodes)
            step = np.diff(self.value_before(time, sides, values))
            crossed = crossed - step * space.ringing(edge)
        return crossed

    def _decision(self, date: Date) -> Event:
        """`value_before`, for values to which the date's payment has been added already."""
        time = date.time
        shifts = self._jump(date.payment) - self.recovered(time), -self.recovered(time, before=True)
        offers = [pair for pair in zip(date.offers, shifts, strict=True) if pair[0]]

        def apply(space: Space, values: Array) -> Array:
            limits = [
                limit
                for offer, shift in offers
                for limit in self.limits(offer, time, space.nodes).in_turn(shift)
            ]
            return kernel.active().project_within(space, values, limits)

        return Event(time, apply, date.sharp)

    def _source(self, space: Space, starts: Array, ends: Array) -> Array:
        recovered = self.recovery * self.dates.flows.faces((starts + ends) / 2)
        return -recovered[:, None, None, None] * self.market.discount_rates(space, starts, ends)

    def _bounds(self, windows: Windows, times: Array, nodes: MovedNodes) -> Bounds:
        intervals = windows.containing(times)
        faces = self.dates.flows.faces(times.mean(axis=1))
        recovered = _everywhere(self.recovery * faces[:, None])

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
        """At both ends of each step. A trigger is tested in the step's frame, on its own vertex."""
        if self.called:
            costs = self.called.within(windows, kind, times, nodes)[:, :, None]
        elif kind.whole:
            z = self.market.z(nodes)
            call = MakeWhole(self.market, kind.whole, times.ravel(), times.mean(axis=1).repeat(2))
            costs = call.amount(cash.ravel(), z.reshape(times.size, -1)).reshape(z.shape)
        else:
            costs = _everywhere(cash).copy()
        if kind.trigger:
            return np.where(self._is_triggered(kind, nodes.space.nodes), costs, np.inf)
        return costs

    def _stock(self, points: Probe | MovedNodes) -> Array:
        return self.market.required_state.from_axis(points.x)


def _everywhere(amounts: Array) -> Array:
    """Amounts by step and end, as the same for every field and node."""
    return amounts[:, :, None, None, None]
