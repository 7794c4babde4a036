"""The hazard curve that reprices CDS quotes, if default is independent of rates."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fem_bond.curves.cds import CdsLegs
from fem_bond.curves.discount import Discounting
from fem_bond.curves.hazard import HazardCurve, RiskyDates
from fem_bond.curves.legs import Legs, Quadrature
from fem_bond.curves.quotes import QuotedCds, Quotes, quoted_cds
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import count_up_to
from fem_bond.schema.errors import CaseError

_HIGHEST_HAZARD = 50.0  # default within a week
_ROUNDING = 1e-9


def bootstrap(
    quotes: Quotes, recovery: float, rates: Discounting, risky_dates: RiskyDates = ()
) -> HazardCurve:
    """Each quote in turn fixes the hazard rate since the one before."""
    return _bootstrap(quotes, recovery, rates, risky_dates)[0]


def implied_survival(quoted: Sequence[QuotedCds], recovery: float, rates: Discounting) -> Array:
    """To the maturity of each CDS, which are in order and may have any schedule."""
    curve, _ = _in_turn(quoted, recovery, rates, ())
    return np.exp(-np.asarray(curve.accumulated(np.array(curve.ends))))


def par_spreads(quotes: Quotes, recovery: float, rates: Discounting) -> list[float]:
    """In order of maturity. Only an upfront needs the curve to become a spread."""
    quoted = quoted_cds(quotes)
    if all(cds.upfront_pct is None for cds in quoted):
        return [cds.coupon_bp for cds in quoted]
    return _bootstrap(quotes, recovery, rates, ())[1]


@lru_cache(maxsize=32)
def _bootstrap(
    quotes: Quotes, recovery: float, rates: Discounting, risky_dates: RiskyDates
) -> tuple[HazardCurve, list[float]]:
    return _in_turn(quoted_cds(quotes), recovery, rates, risky_dates)


def _in_turn(
    quoted: Sequence[QuotedCds], recovery: float, rates: Discounting, risky_dates: RiskyDates
) -> tuple[HazardCurve, list[float]]:
    if recovery >= 1:
        raise CaseError("must be below 1 for spreads to imply a hazard rate", "recovery", recovery)
    curve = HazardCurve()
    spreads = []
    for quote in quoted:
        cds = _NextCds(curve, quote, recovery, rates, risky_dates)
        hazard = cds.hazard()
        curve = curve.extended(quote.schedule.maturity, hazard)
        spreads.append(cds.par_spread(hazard))
    return curve, spreads


class _NextCds:
    """The quoted CDS that ends after the `known` curve does."""

    def __init__(
        self,
        known: HazardCurve,
        quote: QuotedCds,
        recovery: float,
        rates: Discounting,
        risky_dates: RiskyDates,
    ) -> None:
        self._known = known
        self._quote = quote
        self._maturity = maturity = quote.schedule.maturity
        self._cds = CdsLegs([quote.schedule], recovery, rates.discount)
        dates = sorted((date.at, date.phi, date.psi) for date in risky_dates)
        self._risky = np.reshape(dates, (-1, 3)).T
        jumps = [*known.ends, *rates.breaks, *self._risky[0].tolist()]
        self._rule = Quadrature([*self._cds.times, *(time for time in jumps if time < maturity)])
        self._discounts = rates.discount(self._rule.times)
        self._forwards = rates.forward(self._rule.times)
        self._dates_passed = count_up_to(self._risky[0], self._rule.times)

    def hazard(self) -> float:
        from scipy.optimize import brentq

        quote = self._quote
        is_spread = quote.upfront_pct is None
        name, unit = ("spread", " bp") if is_spread else ("upfront", "%")
        model = self.par_spread if is_spread else self._upfront_pct
        quoted = quote.coupon_bp if quote.upfront_pct is None else quote.upfront_pct
        least = model(0.0)
        if least > quoted + _ROUNDING:
            raise CaseError(
                f"implies a negative hazard rate before {self._maturity:g} years; after the shorter"
                f" quotes this {name} must be at least {least:.1f}{unit}",
                "quotes",
                quote.typed,
            )
        if least > quoted - _ROUNDING:
            return 0.0
        most = model(_HIGHEST_HAZARD)
        if most < quoted:
            problem = f"is more than any hazard rate gives; it can be at most {most:.0f}{unit}"
            raise CaseError(problem, "quotes", quote.typed)
        return brentq(lambda hazard: model(hazard) - quoted, 0.0, _HIGHEST_HAZARD, xtol=1e-14)

    def par_spread(self, hazard: float) -> float:
        return self._cds.par_spreads(self._legs(hazard)).item()

    def _upfront_pct(self, hazard: float) -> float:
        return self._cds.upfronts(self._legs(hazard), self._quote.coupon_bp).item() / 100

    def _legs(self, hazard: float) -> Legs:
        curve = self._known.extended(self._maturity, hazard)
        at, phi, psi = self._risky
        on_dates = np.append(0.0, np.cumsum(phi + psi * curve.hazard(at)))
        exponent = curve.accumulated(self._rule.times) + on_dates[self._dates_passed]
        return self._rule.legs(1.0, self._discounts * np.exp(-exponent), self._forwards)
