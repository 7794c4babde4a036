"""Coupon periods and floating resets in model time, and the schedule of an undated bond."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import groupby, pairwise
from math import inf

import numpy as np

from fem_bond.contracts.bond.clauses import Floating
from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.curves.accrual import MINUTE, payment_times
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import day_after, required, years_between


@dataclass(frozen=True, slots=True)
class Period:
    """A coupon period from `start` to `end`, `paid` to whoever settled before `ex`.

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
    """The coupon periods still to be paid. `adjusted` moves a time to its business day.

    `lengths` are the periods' year fractions, and `waits` those between payments, from settlement.
    A plain bond needs only these lists, so a `Period` is made only on demand, for speed.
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
    """The schedule of an undated bond: every coupon is paid in full, and accrues linearly."""
    if maturity < limits.SHORTEST:
        raise CaseError(f"must be at least {limits.SHORTEST:g} years", "maturity", maturity)
    periods = _periods_in_years(bond, maturity, today)
    ends = [period.end for period in periods]
    lengths = [period.end - period.start for period in periods]
    return Schedule(periods.__getitem__, ends, ends, lengths, [ends[0], *lengths[1:]], today)


def _periods_in_years(bond: BondKeys, maturity: float, today: date | None) -> list[Period]:
    floating = bond.floating
    if floating is None:
        return _periods(_period_edges(maturity, bond.frequency))

    frequency = floating.frequency or bond.frequency
    start = floating.start
    if isinstance(start, date):
        start = years_between(required(today), start)
    fixed = []
    if start is None or start < 0:
        times = _period_edges(maturity, frequency)
    elif start > maturity - limits.SHORTEST:
        problem = f"must be before the maturity, {maturity:g}"
        raise CaseError(problem, "floating.from", floating.start)
    else:
        times = [start, *payment_times(maturity, frequency, start)]
        fixed = _periods(_period_edges(start, bond.frequency)) if start > MINUTE else []
    starts = reset_starts(floating, frequency, len(times) - 1, from_first=times[0] == start)
    pairs = zip(_periods(times), starts, strict=True)
    floats = [replace(each, fixing=times[index] if index >= 0 else -inf) for each, index in pairs]
    return fixed + floats


def reset_starts(floating: Floating, frequency: int, count: int, from_first: bool) -> list[int]:
    """For each of `count` periods, the index of the period at whose start its rate is fixed.

    Resets are counted from the first period if `from_first`, and else back from the end.
    """
    exact = floating.reset * frequency if floating.reset else 1
    length = round(exact)
    if length < 1 or abs(exact - length) > MINUTE * frequency:
        problem = f"must be a whole number of the coupon's periods, of which there are {frequency}"
        raise CaseError(f"{problem} a year", "floating.reset", floating.reset)
    offset = 0 if from_first else count
    return [index - (index - offset) % length for index in range(count)]


def _period_edges(end: float, frequency: int) -> list[float]:
    """The start of the running period, and then each payment."""
    ends = payment_times(end, frequency)
    first = ends[0] - 1 / frequency
    return [0.0 if abs(first) < MINUTE else first, *ends]


def _periods(times: list[float]) -> list[Period]:
    return [Period(start, end, end, end) for start, end in pairwise(times)]


@dataclass(frozen=True, eq=False)
class Reset:
    """The fixing, at `time`, of one floating rate for these coupon periods."""

    time: float
    periods: list[Period]

    @property
    def start(self) -> float:
        return self.periods[0].start

    @cached_property
    def paid(self) -> Array:
        return np.array([period.paid for period in self.periods])

    @cached_property
    def fractions(self) -> Array:
        return np.array([period.fraction(period.start, period.end) for period in self.periods])


class FloatingLeg:
    """A bond's floating coupons: the `resets` to come, and a `known` (start, rate) if fixed."""

    def __init__(self, keys: Floating, schedule: Schedule) -> None:
        self._keys = keys
        by_fixing = groupby(schedule.periods, key=lambda period: period.fixing)
        self.all = [Reset(time, list(group)) for time, group in by_fixing if time is not None]
        first = self.all[0]
        self.start = first.time
        self.known: list[tuple[float, float]] = []
        self.warnings = []
        # A rate is fixed some days before its period, so the buyer's own period may have it.
        may_be_known = min(first.time, first.start - schedule.settlement) < INSTANT
        if may_be_known and keys.current_rate is not None:
            rate = float(self._collared(np.array(keys.current_rate)))
            self.known = [(first.start, rate)]
            if rate != keys.current_rate:
                self.warnings = [
                    f"bond.floating.current_rate lies beyond the floor or the cap, so {rate:.4%}"
                    f" is paid"
                ]
        elif first.time < -INSTANT:
            problem = "is missing: the running coupon has been fixed"
            advice = "give its rate, with the margin"
            raise CaseError(f"{problem}, so {advice}", "floating.current_rate")
        elif keys.current_rate is not None:
            unused = "bond.floating.current_rate is not used"
            self.warnings = [f"{unused}, as no coupon has been fixed yet"]
        self.resets = self.all[len(self.known) :]
        self._margins = _margins(keys, schedule, self.all[-1].start)

    def margin(self, reset: Reset) -> float:
        return [margin for start, margin in self._margins if start < reset.start + INSTANT][-1]

    @property
    def has_kink(self) -> bool:
        return self._keys.floor is not None or self._keys.cap is not None

    def rate(self, reset: Reset, prices: Array) -> Array:
        """The coupon rate, from zero-coupon prices at the reset, with payments on a last axis."""
        # Under 30/360 a period may accrue nothing. Its rate is then unused, but must be finite.
        fractions = reset.fractions if reset.fractions.any() else 1 + reset.fractions
        index = (1 - prices[..., -1]) / (prices @ fractions)
        return self._collared(index + self.margin(reset))

    def _collared(self, rate: Array) -> Array:
        return np.clip(rate, self._keys.floor, self._keys.cap) if self.has_kink else rate


def _margins(keys: Floating, schedule: Schedule, last_reset: float) -> list[tuple[float, float]]:
    """Each margin, after the time from which resets take it."""
    margins = {-inf: keys.margin}
    for index, step in enumerate(keys.margin_steps, 1):
        time = schedule.time(step.start)
        time = min(time, schedule.adjusted(time))  # a period may start on the moved date
        key = f"floating.margin_steps[{index}].from"
        if time in margins:
            raise CaseError("is also the date of another step: keep one", key, step.start)
        if time > last_reset + INSTANT:
            last = schedule.day(last_reset) or f"{last_reset:g} years"
            raise CaseError(f"is after the last reset, at {last}: remove it", key, step.start)
        margins[time] = step.margin
    return sorted(margins.items())
