"""From the keys of calls, puts, a make-whole and conversion to rights in model time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from math import floor, inf

import numpy as np

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.clauses import Call, Conversion, MakeWhole, Right
from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.contracts.bond.rights import (
    NO_RIGHTS,
    PLAIN,
    Condition,
    ConversionRight,
    Exercise,
    Exercises,
    MakeWholeFlows,
    Rights,
)
from fem_bond.contracts.bond.schedule import FloatingLeg
from fem_bond.curves.accrual import MINUTE, Cycle, is_month_end
from fem_bond.fem.instants import INSTANT, count_before, count_up_to
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located
from fem_bond.schema.quantities import day_after

_LONGEST_NOTICE = 2.0  # years: a notice longer than this and the bond was meant as days


def rights_of(bond: BondKeys, flows: CashFlows) -> Rights:
    """The bond's rights that can still be used after settlement and any call notice."""
    if not (bond.has_rights or bond.call_notice):
        return NO_RIGHTS
    reader = _RightsReader(bond, flows)
    calls = [each for group in reader.read(bond.call, "call") for each in group]
    by_entry = reader.read(bond.put, "put")
    _check_puts_below_calls(Exercises(calls), by_entry)
    puts = [each for group in by_entry for each in group]
    if bond.make_whole:
        with located(table="make_whole"):
            calls += reader.make_whole(bond.make_whole, calls)
    with located(table="conversion"):
        conversion = reader.conversion(bond.conversion) if bond.conversion else None
    if bond.call_notice >= max(flows.maturity, _LONGEST_NOTICE):
        problem = f'is in years, and outlasts the bond; for days write "{bond.call_notice:g}d"'
        raise CaseError(problem, "call_notice", bond.call_notice)
    notice = bond.call_notice if bond.call_notice > INSTANT else 0.0
    rights = Rights(
        Exercises(_usable_from(max(flows.settlement, bond.call_notice), calls), min, notice),
        Exercises(_usable_from(flows.settlement, puts), max),
        conversion,
    )
    rights = replace(rights, warnings=tuple(_warnings(rights, flows)))
    if len(rights.triggers) > limits.TRIGGERS:
        raise CaseError(f"is past the limit of {limits.TRIGGERS} different triggers", "call")
    return _on_resets(rights, flows.floating, flows.maturity) if flows.floating else rights


def _warnings(rights: Rights, flows: CashFlows) -> Iterator[str]:
    if rights.conversion and rights.conversion.end < flows.settlement - INSTANT:
        yield "bond.conversion.to has passed, so the bond converts only if it is called"
    last_calls = rights.calls.at(rights.calls.deciding(flows.maturity))
    face = flows.outstanding(flows.maturity)
    plain = [call.price for call in last_calls if call.condition == PLAIN]
    if plain and flows.redemption > face * max(min(plain), 100) / 100 + INSTANT:
        yield (
            f"a call at {min(plain):g} is open at maturity, so bond.redemption is never paid; end"
            " its window earlier, or raise its price"
        )


class _RightsReader:
    def __init__(self, bond: BondKeys, flows: CashFlows) -> None:
        self._bond = bond
        self._flows = flows
        self._maturity = flows.schedule.ends[-1]

    def read(self, rights: Sequence[Right], key: str) -> list[list[Exercise]]:
        """A list of exercises for each entry of `bond.call` or `bond.put`."""
        found = []
        room = limits.DATES
        for index, right in enumerate(rights, 1):
            with located(table=f"{key}[{index}]"):
                found.append(self._exercises(right, room))
            room -= len(found[-1])
        return found

    def conversion(self, keys: Conversion) -> ConversionRight:
        flows = self._flows
        start = -inf if keys.start is None else self._moved(self._time(keys.start, "from"))
        end = inf if keys.to is None else self._moved(self._time(keys.to, "to"))
        if end < start:
            raise CaseError(f"is before the window's start, {keys.start}", "to", keys.to)
        lasts = end > flows.maturity - INSTANT
        return ConversionRight(
            keys.shares(self._bond.face),
            max(start, flows.settlement),
            inf if lasts else end,
            at_redemption=lasts,
        )

    def make_whole(self, keys: MakeWhole, calls: list[Exercise]) -> list[Exercise]:
        """The make-whole call as a list of one window, which is empty if it has expired."""
        flows = self._flows
        first = min(calls, key=lambda call: (call.start, call.price), default=None)
        if keys.to is not None:
            end = self._moved(self._time(keys.to, "to"))
            first = min(Exercises(calls).at(end), key=lambda call: call.price, default=None)
        else:
            end = first.start if first else flows.maturity
        start = min(end, 0.0) if keys.start is None else self._moved(self._time(keys.start, "from"))
        if start > end:
            raise CaseError("is after its end: give to, or an earlier start", "from", keys.start)
        if end < flows.settlement + INSTANT:
            return []
        if flows.floating and end > flows.floating.start + INSTANT:
            problem = "must end by the time that the coupon floats, as floating coupons are not"
            raise CaseError(f"{problem} made whole in this model: give to")

        par = self._bond.redemption if end > flows.maturity - INSTANT else 100.0
        price = keys.price or (first.price if first else par)
        redemption = Exercise(end, end, price, first.through if first else None).amount(flows, end)
        due = flows.payments[: count_up_to(flows.times, end)]
        times = np.array([*(payment.time for payment in due), end])
        amounts = np.array([*(payment.coupon + payment.principal for payment in due), redemption])
        condition = Condition(make_whole=MakeWholeFlows(keys.spread, times, amounts))
        return [Exercise(start, end, 100.0, condition=condition)]

    def _exercises(self, right: Right, room: int) -> list[Exercise]:
        first = right.start if right.at is None else right.at
        start = self._time(0.0 if first is None else first, "from" if right.at is None else "at")
        end = start if right.at is not None else self._maturity
        if right.to is not None:
            end = self._time(right.to, "to")
        if end < start:
            raise CaseError(f"is before the window's start, {right.start}", "to", right.to)
        spans = [(start, end)]
        if right.every:
            if (end - start) / right.every > room:
                problem = f"is past the limit of {limits.DATES:,} dates"
                raise CaseError(problem, "every", right.every)
            times = self._recurring(first, start, end, right.every)
            spans = [(time, time) for time in times if right.to or time < self._maturity]
        condition = self._condition(right)
        return [
            Exercise(self._moved(a), self._moved(b), right.price, a if a == b else None, condition)
            for a, b in spans
        ]

    def _recurring(self, first: object, start: float, end: float, every: float) -> list[float]:
        """The times `every` so often. From a date they step in whole months, or else days."""
        counts = range(floor((end - start) / every) + 2)
        whens: list[float] | list[date] = [start + count * every for count in counts]
        if isinstance(first, date) and abs(12 * every - round(12 * every)) < MINUTE:
            cycle = self._cycle(first, round(12 * every))
            whens = [cycle[count] for count in counts]
        elif isinstance(first, date):
            whens = [day_after(first, count * every) for count in counts]
        times = map(self._flows.schedule.time, whens)
        return [time for time in times if time <= end + INSTANT]

    def _cycle(self, first: date, months: int) -> Cycle:
        """The dates that recur from `first`: on the coupons' day of the month, if it is one."""
        bond = self._bond
        month_end = bool(bond.end_of_month) and is_month_end(first)
        anchor = bond.last_coupon_date or bond.maturity
        frequency = (bond.floating and bond.floating.frequency) or bond.frequency
        is_coupon_date = isinstance(anchor, date) and first in Cycle(anchor, 12 // frequency)
        day = anchor.day if isinstance(anchor, date) and is_coupon_date else first.day
        return Cycle(first, months, month_end, day)

    def _condition(self, right: Right) -> Condition:
        trigger = right.trigger if isinstance(right, Call) else None
        if trigger is None:
            return PLAIN
        if self._bond.conversion is None:
            problem = "is a share of the conversion price, so it needs bond.conversion"
            raise CaseError(problem, "trigger", trigger)
        return Condition(trigger * 100 / self._bond.conversion.shares(self._bond.face))

    def _time(self, when: float | date, key: str) -> float:
        bond = self._bond
        if bond.issue_date and isinstance(when, date) and when < bond.issue_date:
            raise CaseError(f"is before the issue date, {bond.issue_date}", key, when)
        time = self._flows.schedule.time(when)
        if time > max(self._maturity, self._flows.maturity):
            raise CaseError(f"is after the maturity, {bond.maturity}", key, when)
        return time

    def _moved(self, time: float) -> float:
        return min(self._flows.schedule.adjusted(time), self._flows.maturity)


def _usable_from(earliest: float, exercises: list[Exercise]) -> list[Exercise]:
    live = (e for e in exercises if e.end >= earliest - INSTANT)
    return [replace(e, start=min(max(e.start, earliest), e.end)) for e in live]


def _check_puts_below_calls(calls: Exercises, puts: list[list[Exercise]]) -> None:
    for index, put in ((index, put) for index, group in enumerate(puts, 1) for put in group):
        for call in calls.at(put.start) if put.is_date else calls.all:
            meet = max(put.start, call.start) <= min(put.end, call.end) + INSTANT
            if meet and put.price > call.price:
                problem = f"is above the call price at the same time, {call.price:g}: lower it"
                raise CaseError(problem, f"put[{index}].price", put.price)


def _on_resets(rights: Rights, leg: FloatingLeg, maturity: float) -> Rights:
    """The rights, restricted to reset dates once the coupon floats.

    Between them its value would depend on the running coupon, which is no factor of the model.
    """
    times = [reset.time for reset in leg.all]
    dropped = ["conversion"] if rights.conversion and rights.conversion.end > leg.start else []

    def kept(side: Exercises, name: str) -> Exercises:
        found = []
        for right in side.all:
            if right.end < leg.start + INSTANT:
                found.append(right)
                continue
            if right.start < leg.start - INSTANT:
                found.append(replace(right, end=leg.start))
            resets = leg.all[count_before(times, right.start) : count_up_to(times, right.end)]
            found += [replace(right, start=r.time, end=r.time, through=r.start) for r in resets]
            at_maturity = right.start > maturity - INSTANT
            if not (right.is_date and (resets or at_maturity)):
                dropped.append(name)
        return Exercises(found, side.best, side.notice)

    calls = kept(rights.calls, "calls")
    puts = kept(rights.puts, "puts")
    unfixed = [reset.time for reset in leg.resets]
    for call in calls.all if calls.notice else ():
        if count_before(unfixed, calls.deciding(call.end)) < count_before(unfixed, call.end):
            problem = "must be shorter than a reset period, for a call once the coupon floats"
            raise CaseError(problem, "call_notice", calls.notice)
    names = " and ".join(dict.fromkeys(dropped))
    warning = f"once the coupon floats, only reset dates count for {names}; the rest are dropped"
    if (conversion := rights.conversion) and conversion.end > leg.start:
        dates = tuple(times[: count_up_to(times, conversion.end)])
        conversion = replace(conversion, end=leg.start, dates=dates)
    return Rights(calls, puts, conversion, rights.warnings + ((warning,) if dropped else ()))
