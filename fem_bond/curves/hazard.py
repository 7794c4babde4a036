"""A piecewise constant hazard rate, and its bootstrap from CDS quotes."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.instants import INSTANT, distinct
from fem_bond.models.credit import RiskyDates
from fem_bond.models.rates import RateModel
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import BasisPoints, Maturity

Quotes = Annotated[
    tuple[tuple[Maturity, Annotated[BasisPoints, Field(ge=0)]], ...],
    Field(min_length=1, max_length=limits.QUOTES),
]

_PREMIUM_PERIOD = 0.25
_HIGHEST_HAZARD = 50.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class HazardCurve:
    """`hazards[i]` holds up to and including `ends[i]`, and the last one for ever."""

    ends: tuple[float, ...]
    hazards: tuple[float, ...]

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.ends[:-1]

    def hazard(self, time: Times) -> Any:
        return np.array(self.hazards)[np.searchsorted(self.breaks, time - INSTANT)]

    def accumulated(self, time: Times) -> Any:
        knots = np.array([0.0, *self.breaks, 2 * limits.YEARS])
        return np.interp(time, knots, np.append(0.0, np.cumsum(np.diff(knots) * self.hazards)))

    def mean(self, start: Times, end: Times) -> Any:
        return (self.accumulated(end) - self.accumulated(start)) / (end - start)

    def survival(self, time: Times) -> Any:
        return np.exp(-self.accumulated(time))


def checked_quotes(quotes: Quotes) -> Quotes:
    """The quotes in order of maturity, unless they cannot be right."""
    ordered = tuple(sorted(set(quotes)))
    for before, quote in pairwise(ordered):
        if quote[0] - before[0] < limits.SHORTEST:
            raise CaseError("is a second spread for one maturity: keep one", "quotes", quote)
    if 0 < (widest := max(spread for _, spread in ordered)) < 0.5:
        raise CaseError(
            f"spreads are in basis points; for {100 * widest:g}% write {1e4 * widest:g}",
            "quotes",
            ordered,
        )
    return ordered


@lru_cache(maxsize=32)
def bootstrap(
    quotes: Quotes, recovery: float, rates: RateModel, risky_dates: RiskyDates = ()
) -> HazardCurve:
    """The curve that reprices quarterly CDS with accrual on default, if rates are independent."""
    from scipy.optimize import brentq

    if recovery >= 1:
        raise CaseError("must be below 1 for spreads to imply a hazard rate", "recovery", recovery)
    curve = HazardCurve((), ())
    for maturity, spread in checked_quotes(quotes):

        def extended(
            hazard: float, known: HazardCurve = curve, end: float = maturity
        ) -> HazardCurve:
            return HazardCurve((*known.ends, end), (*known.hazards, hazard))

        def excess(hazard: float, quoted: float = spread) -> float:
            return (
                1e4 * (1 - recovery) * _par_loss_rate(extended(hazard), rates, risky_dates) - quoted
            )

        if (least := excess(0.0)) > 1e-9:
            raise CaseError(
                f"implies a negative hazard rate before {maturity:g} years; after the shorter"
                f" quotes this spread must be at least {spread + least:.1f} bp",
                "quotes",
                (maturity, spread),
            )
        if (most := excess(_HIGHEST_HAZARD)) < 0:
            problem = (
                f"is more than any hazard rate gives; it can be at most {spread + most:.0f} bp"
            )
            raise CaseError(problem, "quotes", (maturity, spread))
        curve = extended(brentq(excess, 0.0, _HIGHEST_HAZARD, xtol=1e-15) if least < 0 else 0.0)
    return curve


def _par_loss_rate(curve: HazardCurve, rates: RateModel, risky_dates: RiskyDates) -> float:
    """The value of 1 paid at default over the annuity, for the CDS that ends with the curve."""
    maturity = curve.ends[-1]
    paid = np.arange(maturity, INSTANT, -_PREMIUM_PERIOD)[::-1]
    starts = np.append(0.0, paid[:-1])
    risky = [date for date in risky_dates if date.at <= maturity + INSTANT]
    at = np.array([date.at for date in risky])
    drops = np.array([date.phi + date.psi * curve.hazard(date.at) for date in risky])

    def alive(times: Array, margin: float = INSTANT) -> Array:
        passed = at < times[..., None] + margin
        return rates.discount(times) * curve.survival(times) * np.exp(-(passed @ drops))

    cuts = [0.0, *paid, *curve.ends, *at, *(t for t in rates.breaks if t < maturity)]
    edges = np.array(distinct(cuts))
    halves = np.diff(edges)[:, None] / 2
    times, dates = (edges[:-1, None] + halves * (1 + _NODES)).ravel(), np.array(distinct(at))
    between = (halves * _WEIGHTS).ravel() * curve.hazard(times) * alive(times)
    defaults = np.append(between, alive(dates, -INSTANT) - alive(dates))
    times = np.append(times, dates)
    accrued = times - starts[np.searchsorted(paid, times - INSTANT)]
    return float(defaults.sum() / ((paid - starts) @ alive(paid) + defaults @ accrued))
