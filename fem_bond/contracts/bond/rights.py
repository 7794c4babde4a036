"""Calls, puts and conversion in model time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.keys import BondKeys, Right
from fem_bond.fem.instants import INSTANT, same_as
from fem_bond.schema.errors import CaseError

_LONGEST_NOTICE = 2.0  # years: more than that, and than the bond's life, was meant as days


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
    """One side's rights, to be looked up by the time at which their owner decides.

    That is `notice` before they take effect. `best` picks the price that the owner likes.
    """

    def __init__(
        self,
        exercises: Sequence[Exercise] = (),
        best: Callable[[list[float]], float] = min,
        notice: float = 0.0,
    ) -> None:
        self.all = exercises
        self.best = best
        self.notice = notice
        self.windows = [exercise for exercise in exercises if not exercise.is_date]
        dates = (exercise for exercise in exercises if exercise.is_date)
        self._dates = sorted(dates, key=lambda exercise: exercise.start)
        self._times = [exercise.start for exercise in self._dates]

    def due(self, time: float) -> float:
        """When a decision at this time takes effect."""
        return time + self.notice

    def deciding(self, due: float) -> float:
        """When to decide, for it to take effect at this time."""
        return due - self.notice

    @property
    def ends(self) -> list[float]:
        """The first and last times to decide on each right."""
        return [self.deciding(due) for right in self.all for due in (right.start, right.end)]

    def dates_at(self, time: float) -> list[Exercise]:
        return self._dates[same_as(self._times, self.due(time))]

    def at(self, time: float) -> list[Exercise]:
        due = self.due(time)
        open_now = [w for w in self.windows if w.start - INSTANT <= due <= w.end + INSTANT]
        return self.dates_at(time) + open_now

    def just_before(self, time: float) -> list[Exercise]:
        due = self.due(time)
        return [w for w in self.windows if w.start + INSTANT < due <= w.end + INSTANT]

    def just_after(self, time: float) -> list[Exercise]:
        due = self.due(time)
        return [w for w in self.windows if w.start - INSTANT <= due < w.end - INSTANT]

    def opens(self, time: float) -> bool:
        """Whether a window begins at this time."""
        return bool(set(self.just_after(time)) - set(self.just_before(time)))

    def last_chance(self, time: float) -> bool:
        """Whether a right at this time is better than any that stays open after it."""
        if self.dates_at(time):
            return True
        now = [window.price for window in self.at(time)]
        after = [window.price for window in self.just_after(time)]
        return bool(now) and (not after or self.best(now) != self.best(after))

    def cash(
        self, open_now: list[Exercise], flows: CashFlows, time: float, before: bool = False
    ) -> float:
        """What the best of some rights pays, if it is decided on at `time`."""
        return self.best([right.amount(flows, self.due(time), before) for right in open_now])


@dataclass(frozen=True)
class Rights:
    """The issuer's calls, the holder's puts, and the `shares` for 100 of face."""

    calls: Exercises
    puts: Exercises
    shares: float = 0.0

    @property
    def notice(self) -> float:
        return self.calls.notice

    @property
    def sides(self) -> tuple[Exercises, Exercises]:
        return self.calls, self.puts

    def without_calls(self) -> "Rights":
        return replace(self, calls=Exercises())


NO_RIGHTS = Rights(Exercises(), Exercises())


def rights_of(bond: BondKeys, flows: CashFlows) -> Rights:
    """The rights that can still be used: a call needs time for its notice."""
    calls = _exercises(bond.call, "call", bond, flows)
    puts = _exercises(bond.put, "put", bond, flows)
    _check_puts_below_calls(Exercises(calls), puts)
    if bond.call_notice >= max(flows.maturity, _LONGEST_NOTICE):
        problem = f'is in years, and outlasts the bond; for days write "{bond.call_notice:g}d"'
        raise CaseError(problem, "call_notice", bond.call_notice)
    notice = bond.call_notice if bond.call_notice > INSTANT else 0.0
    return Rights(
        Exercises(_from(max(flows.settlement, bond.call_notice), calls), min, notice),
        Exercises(_from(flows.settlement, puts), max),
        100 * bond.conversion.ratio / bond.face if bond.conversion else 0.0,
    )


def _exercises(
    rights: Sequence[Right], key: str, bond: BondKeys, flows: CashFlows
) -> list[Exercise]:
    numbered = enumerate(rights, 1)
    return [_exercise(right, f"{key}[{index}]", bond, flows) for index, right in numbered]


def _exercise(right: Right, key: str, bond: BondKeys, flows: CashFlows) -> Exercise:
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
    start = times.get("at", times.get("from", 0.0))
    end = times.get("at", times.get("to", maturity))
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
