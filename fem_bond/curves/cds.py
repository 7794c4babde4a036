"""The schedule of a CDS, and the one formula for its legs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_bond.curves.legs import Legs
from fem_bond.curves.periods import payment_times
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import count_before, count_up_to, distinct

BASIS_POINTS = 1e4
"""In a whole."""


@dataclass(frozen=True, eq=False)
class CdsSchedule:
    """Protection runs from the first of `times` to the last, and each later one pays a premium."""

    times: Array
    accrual_on_default: bool = True

    @classmethod
    def regular(
        cls, maturity: float, frequency: int, start: float = 0.0, accrual_on_default: bool = True
    ) -> "CdsSchedule":
        times = np.array([start, *payment_times(maturity, frequency, start)])
        return cls(times, accrual_on_default)

    @property
    def fractions(self) -> Array:
        """What each premium pays for a spread of 1."""
        return np.diff(self.times)

    def accrued(self, times: Array) -> Array:
        """The part of the running premium that has been earned, for a spread of 1."""
        return times - self.times[count_up_to(self.times, times) - 1]


class CdsLegs:
    """The protection and premium legs of several CDS, as weights on the legs at `times`.

    With D the value of 1 paid at a default so far, a CDS from S to T with premiums at t_i has

        protection = (1 - R) (D(T) - D(S))
        annuity    = sum of (t_i - t_i-1) u1(t_i)  +  integral of (t - t_i-1) dD(t)

    The integral is the accrual on default. By parts it is the sum of (t_i - t_i-1) D(t_i), less the
    integral of D, so a default on a risky date or at a barrier needs no density.
    """

    def __init__(self, schedules: Sequence[CdsSchedule], recovery: float) -> None:
        self.times = distinct(np.concatenate([each.times for each in schedules]).tolist())
        self._loss = 1 - recovery
        self._accrues = np.array([schedule.accrual_on_default for schedule in schedules])
        self._premiums = np.zeros((len(self.times), len(schedules)))
        self._last_less_first = np.zeros_like(self._premiums)
        for column, schedule in enumerate(schedules):
            rows = count_before(self.times, schedule.times)
            self._premiums[rows[1:], column] = schedule.fractions
            self._last_less_first[rows[[0, -1]], column] = (-1, 1)

    def __len__(self) -> int:
        return len(self._accrues)

    def values(self, legs: Legs) -> tuple[Array, Array]:
        """The protection in basis points, and the annuity, with an entry for each CDS."""
        legs = legs.at(self.times)
        defaulted = legs.defaulted
        protection = BASIS_POINTS * self._loss * (defaulted @ self._last_less_first)
        accrual = defaulted @ self._premiums - legs.waiting @ self._last_less_first
        annuity = legs.alive @ self._premiums + np.where(self._accrues, accrual, 0.0)
        return protection, annuity

    def par_spreads(self, legs: Legs) -> Array:
        """In basis points."""
        protection, annuity = self.values(legs)
        return protection / annuity
