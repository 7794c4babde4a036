"""The hazard curve that reprices CDS quotes, if default is independent of rates."""

from functools import lru_cache
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from fem_bond.curves.cds import BASIS_POINTS, CdsLegs, CdsSchedule
from fem_bond.curves.discount import Discounting
from fem_bond.curves.hazard import HazardCurve, RiskyDates
from fem_bond.curves.legs import Quadrature
from fem_bond.fem.instants import count_up_to
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import BasisPoints, Maturity

Quotes = Annotated[
    tuple[tuple[Maturity, Annotated[BasisPoints, Field(ge=0)]], ...],
    Field(min_length=1, max_length=limits.QUOTES),
]
"""Pairs of a maturity and its par spread."""

QUARTERLY = 4
"""Premiums a year in a quoted CDS, which also pays accrual on default."""

_HIGHEST_HAZARD = 50.0  # default within a week
_LEAST_WIDEST_SPREAD = 0.5  # bp: no issuer trades so tight, so less must be in decimals
_ROUNDING = 1e-9  # bp


def checked_quotes(quotes: Quotes) -> Quotes:
    """The quotes in order of maturity, unless they cannot be right."""
    ordered = tuple(sorted(set(quotes)))
    for before, quote in pairwise(ordered):
        if quote[0] - before[0] < limits.SHORTEST:
            raise CaseError("is a second spread for one maturity: keep one", "quotes", quote)
    widest = max(spread for _, spread in ordered)
    if 0 < widest < _LEAST_WIDEST_SPREAD:
        advice = f"for {100 * widest:g}% write {BASIS_POINTS * widest:g}"
        raise CaseError(f"spreads are in basis points; {advice}", "quotes", ordered)
    return ordered


@lru_cache(maxsize=32)
def bootstrap(
    quotes: Quotes, recovery: float, rates: Discounting, risky_dates: RiskyDates = ()
) -> HazardCurve:
    """Each quote in turn fixes the hazard rate since the one before."""
    if recovery >= 1:
        raise CaseError("must be below 1 for spreads to imply a hazard rate", "recovery", recovery)
    curve = HazardCurve()
    for maturity, spread in checked_quotes(quotes):
        cds = _NextCds(curve, maturity, recovery, rates, risky_dates)
        curve = curve.extended(maturity, cds.hazard_for(spread))
    return curve


class _NextCds:
    """The CDS that ends after the `known` curve does."""

    def __init__(
        self,
        known: HazardCurve,
        maturity: float,
        recovery: float,
        rates: Discounting,
        risky_dates: RiskyDates,
    ) -> None:
        self._known = known
        self._maturity = maturity
        self._cds = CdsLegs([CdsSchedule.regular(maturity, QUARTERLY)], recovery)
        dates = sorted((date.at, date.phi, date.psi) for date in risky_dates)
        self._risky = np.reshape(dates, (-1, 3)).T
        jumps = [*known.ends, *rates.breaks, *self._risky[0].tolist()]
        self._rule = Quadrature([*self._cds.times, *(time for time in jumps if time < maturity)])
        self._discounts = rates.discount(self._rule.times)
        self._forwards = rates.forward(self._rule.times)
        self._dates_passed = count_up_to(self._risky[0], self._rule.times)

    def hazard_for(self, spread: float) -> float:
        from scipy.optimize import brentq

        quote = (self._maturity, spread)
        least = self._par_spread(0.0)
        if least > spread + _ROUNDING:
            raise CaseError(
                f"implies a negative hazard rate before {self._maturity:g} years; after the shorter"
                f" quotes this spread must be at least {least:.1f} bp",
                "quotes",
                quote,
            )
        if least > spread - _ROUNDING:
            return 0.0
        most = self._par_spread(_HIGHEST_HAZARD)
        if most < spread:
            problem = f"is more than any hazard rate gives; it can be at most {most:.0f} bp"
            raise CaseError(problem, "quotes", quote)
        return brentq(lambda h: self._par_spread(h) - spread, 0.0, _HIGHEST_HAZARD, xtol=1e-14)

    def _par_spread(self, hazard: float) -> float:
        curve = self._known.extended(self._maturity, hazard)
        at, phi, psi = self._risky
        on_dates = np.append(0.0, np.cumsum(phi + psi * curve.hazard(at)))
        exponent = curve.accumulated(self._rule.times) + on_dates[self._dates_passed]
        legs = self._rule.legs(1.0, self._discounts * np.exp(-exponent), self._forwards)
        return self._cds.par_spreads(legs).item()
