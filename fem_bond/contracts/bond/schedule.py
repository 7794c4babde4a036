"""Coupon periods in model time, and the schedule of a bond whose maturity is in years."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import pairwise
from math import inf

from fem_bond.contracts.bond.clauses import Floating
from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.curves.accrual import MINUTE, payment_times
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import day_after, required, years_between


@dataclass(frozen=True, slots=True)
class Period:
    """Interest runs from `start` to `end` and is paid at `paid`, to whoever settled before `ex`.

    `fraction(a, b)` is the day count between two times, in years. It is linear in b, except perhaps
    at the times that `bends()` lists. A floating coupon's rate is fixed at the time `fixing`.
    """

    start: float
    end: float
    paid: float
    ex: float
    fraction: Callable[[float, float], float] = lambda start, end: end - start
    bends: Callable[[], list[float]] = list
    fixing: float | None = None


@dataclass(frozen=True)
class Schedule:
    """The periods that are still to be paid. `adjusted` moves a time to its business day.

    A plain bond needs only the lists, and a book would spend most of its time on making a `Period`
    for every coupon. `lengths` are the day counts of the periods, and `waits` those from
    settlement, or the payment before, to each payment.
    """

    period: Callable[[int], Period]
    ends: list[float]
    paid: list[float]
    lengths: list[float]
    waits: list[float]
    today: date | None
    settlement: float = 0.0
    adjusted: Callable[[float], float] = float
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, periods: list[Period], today: date | None) -> "Schedule":
        """For periods that are paid as they end, and whose day count is the time."""
        ends = [period.end for period in periods]
        lengths = [period.end - period.start for period in periods]
        return cls(periods.__getitem__, ends, ends, lengths, [ends[0], *lengths[1:]], today)

    @cached_property
    def first(self) -> Period:
        return self.period(0)

    @cached_property
    def periods(self) -> list[Period]:
        return list(map(self.period, range(len(self.ends))))

    def time(self, when: float | date) -> float:
        """Model time, snapped to the end of a period that it misses by about a minute or less."""
        if isinstance(when, date):
            return years_between(required(self.today), when)
        end = self.ends[min(bisect_left(self.ends, when - MINUTE), len(self.ends) - 1)]
        return end if abs(end - when) < MINUTE else when

    def day(self, time: float) -> date | None:
        return self.today and day_after(self.today, time)


def schedule_in_years(bond: BondKeys, maturity: float, today: date | None) -> Schedule:
    """Every coupon is paid in full, and interest accrues linearly."""
    if maturity < limits.SHORTEST:
        raise CaseError(f"must be at least {limits.SHORTEST:g} years", "maturity", maturity)
    floating = bond.floating
    if floating is None:
        return Schedule.of(_periods(_times(maturity, bond.frequency)), today)

    frequency = floating.frequency or bond.frequency
    start = floating.start
    if isinstance(start, date):
        start = years_between(required(today), start)
    fixed = []
    if start is None or start < 0:
        times = _times(maturity, frequency)
    elif start > maturity - limits.SHORTEST:
        problem = f"must be before the maturity, {maturity:g}"
        raise CaseError(problem, "floating.from", floating.start)
    else:
        times = [start, *payment_times(maturity, frequency, start)]
        fixed = _periods(_times(start, bond.frequency)) if start > MINUTE else []
    starts = reset_starts(floating, frequency, len(times) - 1, from_first=times[0] == start)
    pairs = zip(_periods(times), starts, strict=True)
    floats = [replace(each, fixing=times[index] if index >= 0 else -inf) for each, index in pairs]
    return Schedule.of(fixed + floats, today)


def reset_starts(floating: Floating, frequency: int, count: int, from_first: bool) -> list[int]:
    """For each of so many periods, the index of the one at whose start its rate is fixed.

    Resets are counted from the first period if that is the leg's first, and else from the end.
    """
    exact = floating.reset * frequency if floating.reset else 1
    length = round(exact)
    if length < 1 or abs(exact - length) > MINUTE * frequency:
        problem = f"must be a whole number of the coupon's periods, of which there are {frequency}"
        raise CaseError(f"{problem} a year", "floating.reset", floating.reset)
    offset = 0 if from_first else count
    return [index - (index - offset) % length for index in range(count)]


def _times(end: float, frequency: int) -> list[float]:
    """The start of the running period, and then each payment."""
    ends = payment_times(end, frequency)
    first = ends[0] - 1 / frequency
    return [0.0 if abs(first) < MINUTE else first, *ends]


def _periods(times: list[float]) -> list[Period]:
    return [Period(start, end, end, end) for start, end in pairwise(times)]
