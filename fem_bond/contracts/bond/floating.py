"""A floating coupon's resets, and the rate that each fixes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from fem_bond.contracts.bond.clauses import Floating
from fem_bond.contracts.bond.schedule import Period, Schedule
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.schema.errors import CaseError


@dataclass(frozen=True, eq=False)
class Reset:
    """At `time`, the rate is fixed for these periods."""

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
    """`resets` are still to come. A rate that is fixed already is in `known`, with its start."""

    def __init__(self, keys: Floating, schedule: Schedule) -> None:
        self._keys = keys
        by_fixing = groupby(schedule.periods, key=lambda period: period.fixing)
        self.all = [Reset(time, list(group)) for time, group in by_fixing if time is not None]
        first = self.all[0]
        self.start = first.time
        self.known: list[tuple[float, float]] = []
        self.warnings = []
        if first.time < INSTANT and keys.current_rate is not None:
            self.known = [(first.start, keys.current_rate)]
        elif first.time < -INSTANT:
            problem = "is missing: the running coupon has been fixed"
            advice = "give its rate, with the margin"
            raise CaseError(f"{problem}, so {advice}", "floating.current_rate")
        elif keys.current_rate is not None:
            unused = "bond.floating.current_rate is not used"
            self.warnings = [f"{unused}, as no coupon has been fixed yet"]
        self.resets = self.all[len(self.known) :]

    @property
    def has_kink(self) -> bool:
        return self._keys.floor is not None or self._keys.cap is not None

    def rate(self, reset: Reset, prices: Array) -> Array:
        """The coupon rate, from the prices at the reset of 1 at each payment, on a last axis."""
        # A 30-day count gives some days nothing, and the rate for such a day does not matter.
        fractions = reset.fractions if reset.fractions.any() else 1 + reset.fractions
        index = (1 - prices[..., -1]) / (prices @ fractions)
        rate = index + self._keys.margin
        return np.clip(rate, self._keys.floor, self._keys.cap) if self.has_kink else rate
