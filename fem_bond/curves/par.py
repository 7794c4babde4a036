"""The log-linear discount curve on which par bonds or swaps are each worth 100."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from fem_bond.curves.accrual import Cycle, months_later, year_fraction
from fem_bond.curves.periods import MINUTE, payment_times
from fem_bond.fem.arrays import Array
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DAYS_A_YEAR, required, years_between

_NEWTON_STEPS = 50  # a sound rate needs five
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class ParInstrument:
    """It starts today, pays `coupons` for a face of 1 at `times`, and the face at the last."""

    times: Array
    coupons: Array

    @classmethod
    def of(
        cls, term: float | date, rate: float, frequency: int, day_count: str, today: date | None
    ) -> "ParInstrument":
        """`term` is its end, or its tenor in years. Coupon dates are counted back from the end."""
        if today is None and not isinstance(term, date):
            times = np.array(payment_times(term, frequency))
            pace = DAYS_A_YEAR / 360 if day_count == "ACT/360" else 1.0
            return cls(times, rate * pace * np.diff(times, prepend=0.0))
        today = required(today)
        end = term if isinstance(term, date) else _end(today, term)
        cycle = Cycle(end, 12 // frequency)
        dates = [today, *cycle.between(today, end), end]
        fractions = [year_fraction(day_count, *period, cycle) for period in pairwise(dates)]
        times = np.array([years_between(today, day) for day in dates[1:]])
        return cls(times, rate * np.array(fractions))


def _end(today: date, years: float) -> date:
    """Calendar months if the tenor is a whole number of them, and else days."""
    months = round(12 * years)
    if abs(years - months / 12) < MINUTE:
        return months_later(today, months)
    return today + timedelta(days=max(round(DAYS_A_YEAR * years), 1))


class ParCurve:
    """Each instrument, in order of maturity, fixes the forward rate since the one before."""

    def __init__(self) -> None:
        self._times = [0.0]
        self._logs = [0.0]

    def add(self, instrument: ParInstrument) -> tuple[float, float]:
        """The new pillar: its maturity and its discount factor."""
        times = instrument.times
        if times[-1] <= self._times[-1]:
            raise CaseError("ends on the same day as another: keep one")
        amounts = instrument.coupons.copy()
        amounts[-1] += 1
        # Past the last pillar, interpolation gives that pillar's own discount factor.
        known = amounts * np.exp(-np.interp(times, self._times, self._logs))
        beyond = np.maximum(times - self._times[-1], 0.0)
        forward = 0.0
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                values = known * np.exp(-forward * beyond)
                excess = values.sum() - 1
                if abs(excess) < _ROUNDING:
                    self._times.append(float(times[-1]))
                    self._logs.append(self._logs[-1] + forward * beyond[-1])
                    return self._times[-1], float(np.exp(-self._logs[-1]))
                forward += excess / (values @ beyond)
        raise CaseError(
            "is worth 100 on no curve that fits the shorter rates: check it, and its unit"
        )
