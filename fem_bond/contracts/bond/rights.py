"""Calls, puts and conversion in model time."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.keys import Bond, Right
from fem_bond.fem.instants import INSTANT
from fem_bond.schema.errors import CaseError


@dataclass(frozen=True)
class Exercise:
    """Redemption at a clean `price` at any time from `start` to `end`, which may be one time.

    For a date that was moved to a business day, interest runs `through` the original one.
    """

    start: float
    end: float
    price: float
    through: float | None = None

    @property
    def is_date(self) -> bool:
        return self.end - self.start <= INSTANT

    def amount(self, flows: CashFlows, time: float, before: bool = False) -> float:
        """What the holder is paid, with accrued interest."""
        face = flows.outstanding(time, before)
        return self.price * face / 100 + flows.owed(time, before, self.through)


class Exercises:
    """One side's rights, to be looked up by time. `best` picks the price that its owner likes."""

    def __init__(
        self, exercises: list[Exercise], best: Callable[[list[float]], float] = min
    ) -> None:
        self._best = best
        self.all = exercises
        self.windows = [exercise for exercise in exercises if not exercise.is_date]
        self._dates = sorted((e for e in exercises if e.is_date), key=lambda e: e.start)
        self._times = [exercise.start for exercise in self._dates]

    def dates_at(self, time: float) -> list[Exercise]:
        times = self._times
        return self._dates[bisect_left(times, time - INSTANT) : bisect_right(times, time + INSTANT)]

    def at(self, time: float) -> list[Exercise]:
        open_now = [w for w in self.windows if w.start - INSTANT <= time <= w.end + INSTANT]
        return self.dates_at(time) + open_now

    def just_before(self, time: float) -> list[Exercise]:
        return [w for w in self.windows if w.start + INSTANT < time <= w.end + INSTANT]

    def just_after(self, time: float) -> list[Exercise]:
        return [w for w in self.windows if w.start - INSTANT <= time < w.end - INSTANT]

    def last_chance(self, time: float) -> bool:
        """Whether a right at this time is better than any that stays open after it."""
        if self.dates_at(time):
            return True
        now = [window.price for window in self.at(time)]
        after = [window.price for window in self.just_after(time)]
        return bool(now) and (not after or self._best(now) != self._best(after))


@dataclass(frozen=True)
class Rights:
    """The issuer decides on a call `notice` before it takes effect. `shares` is per 100 of face."""

    calls: Exercises
    puts: Exercises
    notice: float = 0.0
    shares: float = 0.0

    def sides(self, time: float) -> tuple[tuple[Exercises, float], tuple[Exercises, float]]:
        """The calls and the puts, each with when one that is decided at `time` takes effect."""
        return (self.calls, time + self.notice), (self.puts, time)

    def without_calls(self) -> "Rights":
        return replace(self, calls=Exercises([]), notice=0.0)


NO_RIGHTS = Rights(Exercises([]), Exercises([]))


def rights_of(bond: Bond, flows: CashFlows) -> Rights:
    """The rights that can still be used: a call needs time for its notice."""
    calls, puts = (
        [_exercise(right, f"{side}[{index}]", bond, flows) for index, right in enumerate(rights, 1)]
        for side, rights in (("call", bond.call), ("put", bond.put))
    )
    _check_puts_below_calls(Exercises(calls), puts)
    if bond.call_notice >= max(flows.maturity, 2.0):
        problem = f'is in years, and outlasts the bond; for days write "{bond.call_notice:g}d"'
        raise CaseError(problem, "call_notice", bond.call_notice)
    return Rights(
        Exercises(_from(max(flows.settlement, bond.call_notice), calls), min),
        Exercises(_from(flows.settlement, puts), max),
        bond.call_notice if bond.call_notice > INSTANT else 0.0,
        100 * bond.conversion.ratio / bond.face if bond.conversion else 0.0,
    )


def _exercise(right: Right, key: str, bond: Bond, flows: CashFlows) -> Exercise:
    schedule = flows.schedule
    maturity = schedule.periods[-1].end
    times = {}
    for name, when in (("at", right.at), ("from", right.start), ("to", right.to)):
        if when is not None:
            times[name] = schedule.time(when)
            if bond.issue_date and isinstance(when, date) and when < bond.issue_date:
                raise CaseError(
                    f"is before the issue date, {bond.issue_date}", f"{key}.{name}", when
                )
            if times[name] > max(maturity, flows.maturity):
                raise CaseError(f"is after the maturity, {bond.maturity}", f"{key}.{name}", when)
    start, end = times.get("at", times.get("from", 0.0)), times.get("at", times.get("to", maturity))
    if end < start:
        raise CaseError(f"is before the window's start, {right.start}", f"{key}.to", right.to)
    first, last = (min(schedule.adjusted(time), flows.maturity) for time in (start, end))
    return Exercise(first, last, right.price, start if start == end else None)


def _from(earliest: float, exercises: list[Exercise]) -> list[Exercise]:
    live = (e for e in exercises if e.end >= earliest - INSTANT)
    return [replace(e, start=min(max(e.start, earliest), e.end)) for e in live]


def _check_puts_below_calls(calls: Exercises, puts: list[Exercise]) -> None:
    for index, put in enumerate(puts, 1):
        for call in calls.at(put.start) if put.is_date else calls.all:
            meet = max(put.start, call.start) <= min(put.end, call.end) + INSTANT
            if meet and put.price > call.price:
                problem = f"is above the call price at the same time, {call.price:g}: lower it"
                raise CaseError(problem, f"put[{index}].price", put.price)
