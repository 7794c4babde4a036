"""A bond's dates in model time, and what its rights pay on them and between them.

Nothing here depends on a mesh or a step, so all the runs of a price share it.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fem_bond.contracts.bond.cash_flows import CashFlows, Payment
from fem_bond.contracts.bond.rights import Condition, Exercise, Rights, by_condition
from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.instants import INSTANT, count_up_to, distinct, nearest, same_as
from fem_bond.models.credit import Atom, DatedJump


@dataclass(frozen=True)
class Payoffs:
    """The exercise payoffs at one time: the cash of calls and a put, and conversion's shares.

    There is a call for each condition, which pays once its notice has run. Outside the conversion
    window, a call without notice still lets the holder take `shares_if_called`. The put is -inf
    where there is none. Just `before` a date, that date's payment is still to come. A holder who
    converts on the day of maturity gives up that day's coupon, which is `forfeited`.
    """

    calls: tuple[tuple[Condition, float], ...] = ()
    put: float = -np.inf
    shares: float = 0.0
    before: bool = False
    shares_if_called: float = 0.0
    forfeited: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.calls or self.put > -np.inf or self.shares)

    @property
    def call(self) -> float:
        """The least cash of any call."""
        return min((cash for _, cash in self.calls), default=np.inf)


@dataclass(frozen=True)
class EventDate:
    """What happens on a date. `decisions` are the payoffs on it and just before, if rights act.

    A `sharp` date leaves a kink or a discontinuity in the value.
    """

    time: float
    payment: Payment
    jumps: list[DatedJump]
    decisions: tuple[Payoffs, ...]
    sharp: bool

    @cached_property
    def is_pointwise(self) -> bool:
        """Whether it may leave a discontinuity, so that it must be applied at quadrature points."""
        kinds = (kind for payoffs in self.decisions for kind, _ in payoffs.calls)
        is_risky = any(isinstance(jump, Atom) for jump in self.jumps)
        return is_risky or any(kind.trigger for kind in kinds)


@dataclass(frozen=True)
class Windows:
    """The intervals in which a right is open, cut so short that its cash is linear in each.

    `puts`, and the `calls` under each condition, have a row for each interval: the cash just after
    its start, and just before its end.
    """

    starts: Array
    ends: Array
    calls: dict[Condition, Array]
    puts: Array
    shares: Array
    shares_if_called: Array

    @cached_property
    def cheapest_calls(self) -> Array:
        return np.min([np.full_like(self.puts, np.inf), *self.calls.values()], axis=0)

    def containing(self, times: Array) -> Indices:
        """The index of the interval that holds each row of times."""
        return np.searchsorted(self.starts, times.mean(axis=1)) - 1

    def cash(self, amounts: Array, intervals: Indices, times: Array) -> Array:
        """The `amounts` (calls or puts) interpolated to the times, with a row for each interval."""
        starts = self.starts[intervals, None]
        share = (times - starts) / (self.ends[intervals, None] - starts)
        first = amounts[intervals, :1]
        last = amounts[intervals, 1:]
        return first + share * np.subtract(last, first, np.zeros_like(first), where=last != first)


@dataclass(frozen=True, eq=False)
class BondDates:
    """The bond from `start` to `end`, with the credit model's `dated_jumps`."""

    flows: CashFlows
    rights: Rights
    dated_jumps: tuple[DatedJump, ...]
    start: float
    end: float

    @cached_property
    def times(self) -> list[float]:
        """The times after `start` at which something is paid or decided, or the state jumps."""
        rights = self.rights
        paid = [time for time in self.flows.times if self._inside(time)]
        others = [jump.time for jump in self.dated_jumps]
        others += [*rights.calls.ends, *rights.puts.ends]
        others += rights.conversion.ends if rights.conversion else []
        if self.flows.floating:
            others += [reset.time for reset in self.flows.floating.resets]
        # A payment keeps its own time, so that no second date can claim it.
        apart = (t for t in others if self._inside(t) and not self._payments_at(t))
        return [*distinct([*paid, *apart]), self.end]

    @cached_property
    def all(self) -> list[EventDate]:
        def date(time: float) -> EventDate:
            decisions = (
                (self.payoffs_on(time), self.payoffs_before(time)) if self.decides(time) else ()
            )
            jumps = self.jumps_at(time)
            sharp = any(jump.sharp for jump in jumps) or (
                bool(decisions) and self._leaves_kink(time)
            )
            return EventDate(time, self.payment(time), jumps, decisions, sharp)

        return [date(time) for time in self.times]

    def payment(self, time: float) -> Payment:
        due = self._payments_at(time)
        return Payment(time, sum(p.coupon for p in due), sum(p.principal for p in due))

    def jumps_at(self, time: float) -> list[DatedJump]:
        return self._jumps_by_date.get(time, [])

    def payoffs_on(self, time: float) -> Payoffs:
        """The payoffs on a date, where exercise leaves that date's payment with the holder.

        Only conversion at maturity forfeits it.
        """
        calls = self.rights.calls.at(time)
        puts = self.rights.puts.at(time)
        conversion = self.rights.conversion
        if time <= self.flows.maturity - INSTANT:
            shares = self._shares(time) if conversion and conversion.at(time) else 0.0
            return self._payoffs(time, calls, puts, shares, before=False)
        # A window that opened earlier is used just before maturity.
        is_open = conversion and conversion.at_redemption and conversion.opens(time)
        shares = self._shares(time) if is_open else 0.0
        payoffs = self._payoffs(time, calls, puts, shares, before=False)
        return replace(payoffs, forfeited=self.payment(time).coupon)

    def payoffs_before(self, time: float) -> Payoffs:
        """The payoffs an instant before a date, with its coupon accrued in full.

        A call with notice is left to the obstacle, which applies it on entering each interval.
        """
        calls = [] if self.rights.notice else self.rights.calls.just_before(time)
        puts = self.rights.puts.just_before(time)
        conversion = self.rights.conversion
        is_open = conversion and conversion.just_before(time, time > self.end - INSTANT)
        shares = self._shares(time, before=True) if is_open else 0.0
        return self._payoffs(time, calls, puts, shares, before=True)

    def decides(self, time: float) -> bool:
        """Whether rights act on this date in a way that the windows around it do not cover."""
        rights = self.rights
        calls = rights.calls.just_before(time)
        if self.is_last_chance(time) or (rights.conversion and (calls or time == self.end)):
            return True
        is_discontinuous = self.jumps_at(time) or self.payment(time).principal
        return bool(
            is_discontinuous and (rights.conversion or calls or rights.puts.just_before(time))
        )

    def is_last_chance(self, time: float) -> bool:
        """Whether a right on this date is better than any that stays open after it."""
        conversion = self.rights.conversion
        if conversion and conversion.last_chance(time):
            return True
        return any(side.last_chance(time) for side in self.rights.sides)

    def opens(self, time: float) -> bool:
        """Whether a window begins on this date."""
        conversion = self.rights.conversion
        if conversion and conversion.opens(time):
            return True
        return any(side.opens(time) for side in self.rights.sides)

    @cached_property
    def windows(self) -> Windows | None:
        rights = self.rights
        if not (rights.calls.windows or rights.puts.windows or rights.conversion):
            return None
        rows: list[tuple[float, ...]] = []
        cash: dict[Condition, dict[int, tuple[float, float]]] = defaultdict(dict)
        cuts = distinct([self.start, *self.times, *self.notice_breaks, *self._accrual_kinks])
        for start, end in pairwise(cuts):
            calls = rights.calls.just_after(start)
            puts = rights.puts.just_after(start)
            converts = rights.conversion and rights.conversion.just_after(start)
            shares = self._shares(start) if converts else 0.0
            if calls or puts or shares:
                first = self._payoffs(start, calls, puts, shares, before=False)
                last = self._payoffs(end, calls, puts, shares, before=True)
                for (kind, early), (_, late) in zip(first.calls, last.calls, strict=True):
                    cash[kind][len(rows)] = (early, late)
                rows.append((start, end, first.put, last.put, shares, first.shares_if_called))
        if not rows:
            return None
        table = np.array(rows)
        closed = (np.inf, np.inf)
        by_kind = {
            kind: np.array([ends.get(row, closed) for row in range(len(rows))])
            for kind, ends in cash.items()
        }
        return Windows(table[:, 0], table[:, 1], by_kind, table[:, 2:4], table[:, 4], table[:, 5])

    @cached_property
    def events_during_notice(self) -> list[float]:
        """The times of payments, puts and jumps: all that can still happen to a called bond."""
        jumps = [jump.time for jump in self.dated_jumps]
        return sorted([*self.flows.times, *jumps, *self.rights.puts.ends])

    @cached_property
    def notice_breaks(self) -> list[float]:
        """The times at which the called bond's value jumps, as an event enters the notice."""
        calls = self.rights.calls
        if not (calls.notice and calls.windows):
            return []
        times = map(calls.deciding, self.events_during_notice)
        return [time for time in times if calls.just_before(time) and self._inside(time)]

    def notice_is_plain(self, times: Array) -> Array:
        """Whether a bond called at each time has no right and meets no jump until it is paid."""
        rights = self.rights
        periods = [(put.start, put.end) for put in rights.puts.all]
        periods += [(jump.time, jump.time) for jump in self.dated_jumps]
        starts, ends = np.sort(np.reshape(periods, (-1, 2)), axis=0).T
        begun = count_up_to(starts, times + rights.notice)
        over = count_up_to(ends, times)
        return (begun == over) & (not rights.conversion)

    @property
    def _accrual_kinks(self) -> list[float]:
        """The times within windows at which accrued interest changes its slope."""
        kinks = []
        for side in self.rights.sides:
            if side.windows:
                first = max(min(window.start for window in side.windows), side.due(self.start))
                last = min(max(window.end for window in side.windows), self.end)
                times = map(side.deciding, self.flows.accrual_kinks(first, last))
                kinks += [time for time in times if side.just_before(time)]
        return kinks

    def _leaves_kink(self, time: float) -> bool:
        """Whether a decision at this time leaves a kink. One for cash at maturity leaves none."""
        rights = self.rights
        early = (side.at(time) and side.due(time) < self.end - INSTANT for side in rights.sides)
        return bool(rights.conversion or self.jumps_at(time) or any(early))

    def _payoffs(
        self, time: float, calls: list[Exercise], puts: list[Exercise], shares: float, before: bool
    ) -> Payoffs:
        cash = self.rights.calls.cash
        groups = by_condition(calls).items()
        is_early = before or time < self.end - INSTANT
        forces = calls and is_early and not (shares or self.rights.notice)
        return Payoffs(
            tuple((kind, cash(group, self.flows, time, before)) for kind, group in groups),
            self.rights.puts.cash(puts, self.flows, time, before) if puts else -np.inf,
            shares,
            before,
            self._shares(time, before) if forces else 0.0,
        )

    def _shares(self, time: float, before: bool = False) -> float:
        """The shares for the face that is outstanding just after a time, or just `before` it."""
        return self.rights.shares * self.flows.outstanding(time, before) / 100

    def _inside(self, time: float) -> bool:
        return self.start + INSTANT < time < self.end - INSTANT

    def _payments_at(self, time: float) -> list[Payment]:
        return self.flows.payments[same_as(self.flows.times, time)]

    @cached_property
    def _jumps_by_date(self) -> dict[float, list[DatedJump]]:
        by_date = defaultdict(list)
        for jump in self.dated_jumps:
            if self.start + INSTANT < jump.time <= self.end + INSTANT:
                by_date[self.times[nearest(self.times, jump.time)]].append(jump)
        return by_date
