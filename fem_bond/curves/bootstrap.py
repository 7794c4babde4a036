"""The bootstrap of a hazard curve from CDS quotes (the JP Morgan model; Mbaye and Vrins, 2019).

Default is independent of rates, and the hazard rate h is constant between the quotes' maturities.
With the discount factor P, the value of 1 paid on survival is

    u1(t) = P(t) exp(-integral of h - sum of (phi + psi h) over the risky dates up to t)

In order of maturity, Brent's method finds the last h at which `CdsLegs` returns each quote.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from fem_bond.curves.cds import BASIS_POINTS, CdsLegs, CdsSchedule
from fem_bond.curves.discount import Discounting
from fem_bond.curves.hazard import HazardCurve, RiskyDates
from fem_bond.curves.legs import Legs, Quadrature
from fem_bond.curves.quotes import QuotedCds, Quotes, StandardQuote, StandardQuotes, quoted_cds
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import count_up_to
from fem_bond.schema.errors import CaseError

_HIGHEST_HAZARD = 50.0  # default within a week
_ROUNDING = 1e-9


def bootstrap(
    quotes: Quotes, recovery: float, rates: Discounting, risky_dates: RiskyDates = ()
) -> HazardCurve:
    """The piecewise constant hazard curve that reprices the quotes."""
    return _cached_bootstrap(quotes, recovery, rates, risky_dates)[0]


def implied_survival(quoted: Sequence[QuotedCds], recovery: float, rates: Discounting) -> Array:
    """The survival probability to each CDS's maturity. They are in order, with any schedules."""
    curve, _ = _bootstrap(quoted, recovery, rates, ())
    return np.exp(-np.asarray(curve.accumulated(np.array(curve.ends))))


def par_spreads(quotes: Quotes, recovery: float, rates: Discounting) -> list[float]:
    """The quotes as par spreads in basis points, in order of maturity."""
    quoted = quoted_cds(quotes)
    if all(cds.upfront_pct is None for cds in quoted):
        return [cds.coupon_bp for cds in quoted]
    return _cached_bootstrap(quotes, recovery, rates, ())[1]


def upfront_of_quoted_spread(
    schedule: CdsSchedule, spread_bp: float, coupon_bp: float, recovery: float, rates: Discounting
) -> float:
    """The upfront in per cent at a coupon, on the flat hazard curve that has this par spread."""
    cds = CdsLegs([schedule], recovery, rates.discount)
    legs = _legs_by_hazard(HazardCurve(), cds.times, rates, ())
    hazard = _implied_hazard(QuotedCds(schedule, spread_bp, None, spread_bp), cds, legs)
    return cds.upfronts(legs(hazard), coupon_bp).item() / 100


def with_basis(quotes: Quotes, basis: float, recovery: float, rates: Discounting) -> Quotes:
    """The quotes as par spreads, with the `basis` added to each."""
    spreads = np.add(par_spreads(quotes, recovery, rates), BASIS_POINTS * basis).tolist()
    if min(spreads) < 0:
        least = BASIS_POINTS * basis - min(spreads)
        raise CaseError(
            f'makes a spread negative: it must be at least "{least:.4g}bp"', "basis", basis
        )
    if isinstance(quotes, StandardQuotes):
        pairs = zip(sorted({quote.maturity for quote in quotes.quotes}), spreads, strict=True)
        return StandardQuotes(quotes.today, tuple(StandardQuote(*pair) for pair in pairs))
    return tuple(zip(sorted({maturity for maturity, _ in quotes}), spreads, strict=True))


@lru_cache(maxsize=32)
def _cached_bootstrap(
    quotes: Quotes, recovery: float, rates: Discounting, risky_dates: RiskyDates
) -> tuple[HazardCurve, list[float]]:
    return _bootstrap(quoted_cds(quotes), recovery, rates, risky_dates)


def _bootstrap(
    quoted: Sequence[QuotedCds], recovery: float, rates: Discounting, risky_dates: RiskyDates
) -> tuple[HazardCurve, list[float]]:
    """The hazard curve, and each CDS's par spread on it."""
    if recovery >= 1:
        raise CaseError("must be below 1 for spreads to imply a hazard rate", "recovery", recovery)
    curve = HazardCurve()
    spreads = []
    for quote in quoted:
        cds = CdsLegs([quote.schedule], recovery, rates.discount)
        legs = _legs_by_hazard(curve, cds.times, rates, risky_dates)
        hazard = _implied_hazard(quote, cds, legs)
        curve = curve.extended(quote.schedule.maturity, hazard)
        spreads.append(cds.par_spreads(legs(hazard)).item())
    return curve, spreads


def _legs_by_hazard(
    known: HazardCurve, times: list[float], rates: Discounting, risky_dates: RiskyDates
) -> Callable[[float], Legs]:
    """The legs at `times`, as a function of the hazard rate after the end of the `known` curve."""
    maturity = times[-1]
    dates = sorted((date.at, date.phi, date.psi) for date in risky_dates)
    at, phi, psi = np.reshape(dates, (-1, 3)).T
    jumps = [*known.ends, *rates.breaks, *at.tolist()]
    rule = Quadrature([*times, *(time for time in jumps if time < maturity)])
    discounts = rates.discount(rule.times)
    forwards = rates.forward(rule.times)
    dates_passed = count_up_to(at, rule.times)

    def legs(hazard: float) -> Legs:
        curve = known.extended(maturity, hazard)
        on_dates = np.append(0.0, np.cumsum(phi + psi * curve.hazard(at)))
        exponent = curve.accumulated(rule.times) + on_dates[dates_passed]
        return rule.legs(1.0, discounts * np.exp(-exponent), forwards)

    return legs


def _implied_hazard(quote: QuotedCds, cds: CdsLegs, legs: Callable[[float], Legs]) -> float:
    """The hazard rate at which the CDS has its quoted spread or upfront."""
    from scipy.optimize import brentq

    def model(hazard: float) -> float:
        if quote.upfront_pct is None:
            return cds.par_spreads(legs(hazard)).item()
        return cds.upfronts(legs(hazard), quote.coupon_bp).item() / 100

    name, unit = ("spread", " bp") if quote.upfront_pct is None else ("upfront", "%")
    quoted = quote.coupon_bp if quote.upfront_pct is None else quote.upfront_pct
    least = model(0.0)
    if least > quoted + _ROUNDING:
        problem = f"implies a negative hazard rate before {quote.schedule.maturity:g} years"
        advice = f"after the shorter quotes this {name} must be at least {least:.1f}{unit}"
        raise CaseError(f"{problem}; {advice}", "quotes", quote.typed)
    if least > quoted - _ROUNDING:
        return 0.0
    most = model(_HIGHEST_HAZARD)
    if most < quoted:
        problem = f"is more than any hazard rate gives; it can be at most {most:.0f}{unit}"
        raise CaseError(problem, "quotes", quote.typed)
    return brentq(lambda hazard: model(hazard) - quoted, 0.0, _HIGHEST_HAZARD, xtol=1e-14)
