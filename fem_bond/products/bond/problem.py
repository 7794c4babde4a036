"""A bond as a problem for the engine.

The unknown is v = V - R F(t), the value in excess of what default would pay. Every kind of default
then means v = 0, and the source is -r R F, which stays bounded where the intensity does not.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from fem_bond.contracts.bond.cash_flows import Payment
from fem_bond.fem import kernel
from fem_bond.fem.arrays import Array, Mask, Times
from fem_bond.fem.flow import MovedNodes
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.kernel.seam import LOWER, UPPER, Limit
from fem_bond.fem.problem import Bounds, Event, Obstacle, Problem
from fem_bond.fem.space import Probe, Space
from fem_bond.pricing.market import Market
from fem_bond.products.bond.dates import BondDates, Date, Offer, Windows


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

    def on(self, time: float, redemption: float) -> Array:
        """For a call that is announced on a date, and pays `redemption` when its notice has run."""

    def within(self, windows: Windows, times: Array, exponents: Array) -> Array:
        """For each of the times, which have a row for each step within the windows.

        They are at the nodes as the flow moves them with these `exponents`. Where no call is open
        the values are finite, and mean nothing.
        """


@dataclass(frozen=True)
class BondProblem:
    """The bond over its `dates`, at whose end it pays `redemption` besides that date's payment.

    Calls with notice need `called`.
    """

    market: Market
    dates: BondDates
    recovery: float
    redemption: float
    called: Called | None = None

    @cached_property
    def problem(self) -> Problem:
        dates = self.dates
        plain = (date for date in dates.all if not date.atoms)
        return Problem(
            self.market.equation,
            dates.end,
            self.events(),
            self._source if self.recovery else None,
            self.obstacle(),
            dates.start,
            payments=tuple((date.time, self._jump(date.payment)) for date in plain),
            stiff=self.market.has_steps,
            sharp_payments=bool(self.market.state and self.market.state.absorbs),
        )

    def events(self) -> tuple[Event, ...]:
        events = self._last_notice_period()
        for date in self.dates.all:
            if date.atoms:
                events.append(
                    Event(date.time, partial(self._cross_risky_date, date.time), date.sharp)
                )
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
        call: Times = offer.call
        if self.called and offer.call < np.inf:
            call = probe.read(self.called.on(time, offer.call)[None])[0]
        return Limits(
            call, offer.put, offer.shares * self._stock(probe) if offer.shares else -np.inf
        )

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
        if not (self.dates.rights.notice and self.dates.rights.calls.all and time > INSTANT):
            return []

        def apply(_space: Space, values: Array) -> Array:
            if self.called is None:  # an outline, which only has the dates
                return values
            later = self.dates.payment(time)
            due = 0.0 if self.dates.atoms(time) else self._jump(later)
            return self.called.on(time, self.redemption)[None] - self.recovered(time) + due

        return [Event(time, apply)]

    def _jump(self, payment: Payment) -> float:
        """What a payment adds to v, going back: its principal no longer earns the recovery."""
        return payment.coupon + (1 - self.recovery) * payment.principal

    def _cross_risky_date(self, time: float, space: Space, values: Array) -> Array:
        before = self.value_before(time, space.fine, values)
        return space.project_samples(before - self.recovered(time, before=True))

    def _decision(self, date: Date) -> Event:
        """`value_before`, for values to which the date's payment has been added already."""
        time = date.time
        shifts = self._jump(date.payment) - self.recovered(time), -self.recovered(time, before=True)
        offers = [pair for pair in zip(date.offers, shifts, strict=True) if pair[0] != Offer()]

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

        calls = _everywhere(windows.cash(windows.calls, intervals, times))
        if not (self.called and np.isfinite(calls).any()):
            return lower, calls - recovered
        upper = self.called.within(windows, times, nodes.exponents)[:, :, None]
        upper -= np.where(np.isfinite(calls), recovered, -np.inf)
        return lower, upper

    def _stock(self, points: Probe | MovedNodes) -> Array:
        return self.market.required_state.from_axis(points.x)


def _everywhere(amounts: Array) -> Array:
    """Amounts by step and end, as the same for every field and node."""
    return amounts[:, :, None, None, None]
