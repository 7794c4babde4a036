"""A bond's dates in model time, and what its rights pay on them and between them.

Nothing here depends on a mesh or a step, so all the runs of a price share it.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fem_bond.contracts.bond.cash_flows import CashFlows, Payment
from fem_bond.contracts.bond.rights import Condition, Exercise, Rights, by_condition
from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.instants import INSTANT, count_up_to, distinct, nearest, same_as
from fem_bond.models.credit import Atom


@dataclass(frozen=True)
class Offer:
    """The cash that calls and a put pay, and the shares that converting does.

    There is a call for each condition, which pays once its notice has run. The put is -inf where
    there is none. An offer just `before` a date has that date's payment still to come.
    """

    calls: tuple[tuple[Condition, float], ...] = ()
    put: float = -np.inf
    shares: float = 0.0
    before: bool = False

    def __bool__(self) -> bool:
        return bool(self.calls or self.put > -np.inf or self.shares)

    @property
    def call(self) -> float:
        """The least cash of any call."""
        return min((cash for _, cash in self.calls), default=np.inf)


@dataclass(frozen=True)
class Date:
    """What happens on a date. If it `decides`, `offers` are those on it and just before it.

    A `sharp` one leaves a kink or a step in the value.
    """

    time: float
    payment: Payment
    atoms: list[Atom]
    offers: tuple[Offer, ...]
    sharp: bool

    @property
    def decides(self) -> bool:
        return bool(self.offers)

    @property
    def is_pointwise(self) -> bool:
        """Whether it may leave a step in the value, which nodal values cannot describe."""
        kinds = (kind for offer in self.offers for kind, _ in offer.calls)
        return bool(self.atoms) or any(kind.trigger for kind in kinds)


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

    @cached_property
    def cheapest_calls(self) -> Array:
        return np.min([np.full_like(self.puts, np.inf), *self.calls.values()], axis=0)

    def containing(self, times: Array) -> Indices:
        """The interval of each row of times."""
        return np.searchsorted(self.starts, times.mean(axis=1)) - 1

    def cash(self, amounts: Array, intervals: Indices, times: Array) -> Array:
        """`calls` or `puts` at the times, which have a row for each of the intervals."""
        starts = self.starts[intervals, None]
        share = (times - starts) / (self.ends[intervals, None] - starts)
        first = amounts[intervals, :1]
        last = amounts[intervals, 1:]
        return first + share * np.subtract(last, first, np.zeros_like(first), where=last != first)


@dataclass(frozen=True, eq=False)
class BondDates:
    """The bond from `start` to `end`, with the `risky` dates of its issuer."""

    flows: CashFlows
    rights: Rights
    risky: tuple[Atom, ...]
    start: float
    end: float

    @cached_property
    def times(self) -> list[float]:
        """The times after `start` at which something is paid, decided or risked."""
        rights = self.rights
        paid = [time for time in self.flows.times if self._inside(time)]
        others = [atom.time for atom in self.risky]
        others += [*rights.calls.ends, *rights.puts.ends]
        others += [self.flows.settlement] if rights.shares else []
        others += (
            [reset.time for reset in self.flows.floating.resets] if self.flows.floating else []
        )
        # A payment keeps its own time, so that no second date can claim it.
        apart = (t for t in others if self._inside(t) and not self._payments_at(t))
        return [*distinct([*paid, *apart]), self.end]

    @cached_property
    def all(self) -> list[Date]:
        def date(time: float) -> Date:
            offers = (self.offer_on(time), self.offer_before(time)) if self.decides(time) else ()
            atoms = self.atoms(time)
            sharp = any(atom.sharp for atom in atoms) or (bool(offers) and self._kinks(time))
            return Date(time, self.payment(time), atoms, offers, sharp)

        return [date(time) for time in self.times]

    def payment(self, time: float) -> Payment:
        due = self._payments_at(time)
        return Payment(time, sum(p.coupon for p in due), sum(p.principal for p in due))

    def atoms(self, time: float) -> list[Atom]:
        return self._atoms.get(time, [])

    def offer_on(self, time: float) -> Offer:
        """The rights on a date, which leave that date's payment with the holder."""
        calls = self.rights.calls.at(time)
        # At maturity the holder takes the shares or the face with its coupon, never both.
        shares = 0.0 if time > self.flows.maturity - INSTANT else self._shares(time, on=True)
        return self._offer(time, calls, self.rights.puts.at(time), shares, before=False)

    def offer_before(self, time: float) -> Offer:
        """The rights an instant before a date, with its coupon accrued in full.

        A call with notice is left to the obstacle, which applies it on entering each interval.
        """
        calls = [] if self.rights.notice else self.rights.calls.just_before(time)
        puts = self.rights.puts.just_before(time)
        return self._offer(time, calls, puts, self._shares(time, before=True), before=True)

    def decides(self, time: float) -> bool:
        """Whether rights act on this date in a way that the windows around it do not cover."""
        rights = self.rights
        if any(side.last_chance(time) for side in rights.sides):
            return True
        calls = rights.calls.just_before(time)
        if rights.shares and (calls or time == self.end or self._is_reset(time)):
            return True
        jumps = self.atoms(time) or self.payment(time).principal
        return bool(jumps and (rights.shares or calls or rights.puts.just_before(time)))

    def opens(self, time: float) -> bool:
        """Whether a window begins on this date."""
        return any(side.opens(time) for side in self.rights.sides)

    @cached_property
    def windows(self) -> Windows | None:
        rights = self.rights
        if not (rights.calls.windows or rights.puts.windows or rights.shares):
            return None
        rows: list[tuple[float, ...]] = []
        cash: dict[Condition, dict[int, tuple[float, float]]] = defaultdict(dict)
        for start, end in pairwise(distinct([self.start, *self.times, *self.jumps, *self._bends])):
            calls = rights.calls.just_after(start)
            puts = rights.puts.just_after(start)
            shares = self._shares(start)
            if calls or puts or shares:
                first = self._offer(start, calls, puts, shares, before=False)
                last = self._offer(end, calls, puts, shares, before=True)
                for (kind, early), (_, late) in zip(first.calls, last.calls, strict=True):
                    cash[kind][len(rows)] = (early, late)
                rows.append((start, end, first.put, last.put, shares))
        if not rows:
            return None
        table = np.array(rows)
        closed = (np.inf, np.inf)
        by_kind = {
            kind: np.array([ends.get(row, closed) for row in range(len(rows))])
            for kind, ends in cash.items()
        }
        return Windows(table[:, 0], table[:, 1], by_kind, table[:, 2:4], table[:, 4])

    @cached_property
    def uncancelled(self) -> list[float]:
        """The payments, puts and risky dates, which still count while a call's notice runs."""
        risky = [atom.time for atom in self.risky]
        return sorted([*self.flows.times, *risky, *self.rights.puts.ends])

    @cached_property
    def jumps(self) -> list[float]:
        """Where one of those first falls within the notice of an open call."""
        calls = self.rights.calls
        if not (calls.notice and calls.windows):
            return []
        times = map(calls.deciding, self.uncancelled)
        return [time for time in times if calls.just_before(time) and self._inside(time)]

    def notice_is_plain(self, times: Array) -> Array:
        """Whether a bond called at each time has no right or risky date until it is paid."""
        rights = self.rights
        periods = [(put.start, put.end) for put in rights.puts.all]
        periods += [(atom.time, atom.time) for atom in self.risky]
        starts, ends = np.sort(np.reshape(periods, (-1, 2)), axis=0).T
        begun = count_up_to(starts, times + rights.notice)
        over = count_up_to(ends, times)
        return (begun == over) & (not rights.shares)

    @property
    def _bends(self) -> list[float]:
        """Where accrued interest changes its pace within a window."""
        bends = []
        for side in self.rights.sides:
            if side.windows:
                first = max(min(window.start for window in side.windows), side.due(self.start))
                last = min(max(window.end for window in side.windows), self.end)
                times = map(side.deciding, self.flows.accrual_kinks(first, last))
                bends += [time for time in times if side.just_before(time)]
        return bends

    def _kinks(self, time: float) -> bool:
        """Cash that is due at the end is weighed against the face, alike in every state."""
        rights = self.rights
        early = (side.at(time) and side.due(time) < self.end - INSTANT for side in rights.sides)
        return bool(rights.shares or self.atoms(time) or any(early))

    def _offer(
        self, time: float, calls: list[Exercise], puts: list[Exercise], shares: float, before: bool
    ) -> Offer:
        cash = self.rights.calls.cash
        groups = by_condition(calls).items()
        return Offer(
            tuple((kind, cash(group, self.flows, time, before)) for kind, group in groups),
            self.rights.puts.cash(puts, self.flows, time, before) if puts else -np.inf,
            shares,
            before,
        )

    def _shares(self, time: float, before: bool = False, on: bool = False) -> float:
        """What converting gives just after a time, just `before` it, or `on` it.

        The buyer can convert from settlement on. Once the coupon floats, only resets and the end
        count.
        """
        rights = self.rights
        if not rights.shares:
            return 0.0
        margin = INSTANT if before else -INSTANT
        is_open = time < rights.floats_from + margin
        is_open |= (on and self._is_reset(time)) or (before and time > self.end - INSTANT)
        if not (is_open and time > self.flows.settlement + margin):
            return 0.0
        return rights.shares * self.flows.outstanding(time, before) / 100

    def _is_reset(self, time: float) -> bool:
        resets = self.rights.resets
        return bool(resets[same_as(resets, time)])

    def _inside(self, time: float) -> bool:
        return self.start + INSTANT < time < self.end - INSTANT

    def _payments_at(self, time: float) -> list[Payment]:
        return self.flows.payments[same_as(self.flows.times, time)]

    @cached_property
    def _atoms(self) -> dict[float, list[Atom]]:
        by_date = defaultdict(list)
        for atom in self.risky:
            if self.start + INSTANT < atom.time <= self.end + INSTANT:
                by_date[self.times[nearest(self.times, atom.time)]].append(atom)
        return by_date
