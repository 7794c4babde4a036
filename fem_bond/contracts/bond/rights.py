"""Calls, puts and conversion in model time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, same_as


@dataclass(frozen=True, eq=False)
class MakeWholeFlows:
    """The `amounts` at `times` that a make-whole call discounts, at the rate plus `spread`.

    The last is the redemption, which still counts in a call at its own time.
    """

    spread: float
    times: Array
    amounts: Array


@dataclass(frozen=True)
class Condition:
    """The part of a call that depends on the state: a trigger on the stock, or a make-whole."""

    trigger: float = 0.0
    make_whole: MakeWholeFlows | None = None


PLAIN = Condition()


@dataclass(frozen=True)
class Exercise:
    """Redemption at a clean `price` at any time from `start` to `end`, which may be one time.

    For a date that was moved to a business day, interest runs `through` the original one.
    """

    start: float
    end: float
    price: float
    through: float | None = None
    condition: Condition = PLAIN

    @property
    def is_date(self) -> bool:
        return self.end - self.start <= INSTANT

    def amount(self, flows: CashFlows, time: float, before: bool = False) -> float:
        """What the holder is paid, with accrued interest."""
        face = flows.outstanding(time, before)
        return self.price * face / 100 + flows.owed(time, before, self.through)


class Exercises:
    """A bond's calls or its puts, looked up by the time at which their owner decides.

    That is `notice` before they take effect. `best` picks the owner's price: min or max.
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
        """The time at which a decision made at `time` takes effect."""
        return time + self.notice

    def deciding(self, due: float) -> float:
        """The time at which to decide, for the decision to take effect at `due`."""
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
        if not self.windows:
            return False
        now = self._best_prices(self.at(time))
        return not now.items() <= self._best_prices(self.just_after(time)).items()

    def _best_prices(self, rights: list[Exercise]) -> dict[Condition, float]:
        groups = by_condition(rights).items()
        return {kind: self.best([right.price for right in group]) for kind, group in groups}

    def cash(
        self, open_now: list[Exercise], flows: CashFlows, time: float, before: bool = False
    ) -> float:
        """The amount that the best of the rights `open_now` pays, if decided on at `time`."""
        return self.best([right.amount(flows, self.due(time), before) for right in open_now])


def by_condition(rights: Sequence[Exercise]) -> dict[Condition, list[Exercise]]:
    """The rights grouped by condition. Only within a group can they be ranked by price."""
    groups: dict[Condition, list[Exercise]] = {}
    for right in rights:
        groups.setdefault(right.condition, []).append(right)
    return groups


@dataclass(frozen=True)
class ConversionRight:
    """The holder's right to `shares` for 100 of face.

    It is open from `start` to `end`, and after that on the `dates`. With `at_redemption`, the
    shares may be taken in place of the last payment. A called bond may always be converted.
    """

    shares: float
    start: float
    end: float = inf
    dates: tuple[float, ...] = ()
    at_redemption: bool = True

    @property
    def ends(self) -> list[float]:
        """The times at which the right opens or closes."""
        return [self.start, self.end, *self.dates]

    def last_chance(self, time: float) -> bool:
        """Whether the right is open at this time, and closed just after it."""
        is_date = abs(time - self.end) < INSTANT or self.dates[same_as(self.dates, time)]
        return bool(is_date) and time > self.start - INSTANT

    def at(self, time: float) -> bool:
        return self.just_after(time) or self.last_chance(time)

    def opens(self, time: float) -> bool:
        return abs(self.start - time) < INSTANT

    def just_before(self, time: float, is_redeemed: bool) -> bool:
        if is_redeemed:
            return self.at_redemption and not self.opens(time)
        return self.start + INSTANT < time < self.end + INSTANT

    def just_after(self, time: float) -> bool:
        return self.start - INSTANT < time < self.end - INSTANT


@dataclass(frozen=True)
class Rights:
    """The issuer's calls, and the holder's puts and conversion. It is false if there are none."""

    calls: Exercises
    puts: Exercises
    conversion: ConversionRight | None = None
    warnings: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.calls.all or self.puts.all or self.conversion)

    @property
    def shares(self) -> float:
        """The number of shares that 100 of face converts into; 0 without that right."""
        return self.conversion.shares if self.conversion else 0.0

    @property
    def notice(self) -> float:
        return self.calls.notice

    @property
    def sides(self) -> tuple[Exercises, Exercises]:
        return self.calls, self.puts

    @property
    def triggers(self) -> list[float]:
        return sorted({call.condition.trigger for call in self.calls.all} - {0.0})

    def once_called(self) -> "Rights":
        """The rights during a call's notice. Conversion is open, but for a floater's limits."""
        conversion = self.conversion and replace(self.conversion, at_redemption=True)
        if conversion and not conversion.dates:
            conversion = replace(conversion, start=0.0, end=inf)
        return replace(self, calls=Exercises(), conversion=conversion)

    def ends_as_if_called(self, maturity: float) -> bool:
        """Whether a bond has the rights of a called one, over one notice before its maturity."""
        conversion = self.conversion
        if conversion is None:
            return True
        return conversion.start < maturity - self.notice + INSTANT and conversion.end == inf


NO_RIGHTS = Rights(Exercises(), Exercises())
