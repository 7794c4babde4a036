"""Sensitivities and the option-adjusted spread. Bumped runs share the price's mesh and steps."""

from dataclasses import replace
from functools import cache

import numpy as np

from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.sweep import BondSweep
from fem_bond.results.result import Job
from fem_bond.schema.errors import CaseError

BASIS_POINT = 1e-4

_BUMP_WITH_RIGHTS = 10 * BASIS_POINT  # an exercise boundary crosses nodes, and so adds noise
_SPREADS = (-0.5, 5.0)


def sensitivities(job: Job, solved: Solved[BondSweep]) -> dict[str, float]:
    """Central differences of the dirty price. `solved` must have been run with its Greeks."""
    valuation, price = solved.valuation, float(solved.values[0])
    market, recovery = valuation.market, valuation.bond.recovery
    bump = _BUMP_WITH_RIGHTS if valuation.has_rights else BASIS_POINT
    fitted = replace(market, fitted_to=market)

    def value(bumped: Market) -> float:
        return float(solved.again(valuation.under(bumped))[0])

    up, down = (value(replace(fitted, shift=size)) for size in (bump, -bump))
    slope, curve = (up - down) / (2 * bump), (up - 2 * price + down) / bump**2
    if abs(curve) * bump > 0.2 * abs(slope) + job.tolerance / bump:
        job.warnings.append(
            f"the price has a kink within {bump / BASIS_POINT:g} bp of today's rates, so duration,"
            " convexity, DV01 and CS01 are averages across it"
        )
    figures = {"dv01": -slope * BASIS_POINT, "jump_to_default": 100 * recovery - price}
    if price > 0:
        figures |= {"effective_duration": -slope / price, "convexity": curve / price}
    if recovery < 1:
        up, down = (value(replace(fitted, extra_hazard=size)) for size in (bump, -bump))
        figures["cs01"] = (down - up) / (2 * bump) * BASIS_POINT / (1 - recovery)
    delta, gamma = solved.values[1:] if market.state else (0.0, 0.0)
    figures |= {"stock_delta": float(delta), "stock_gamma": float(gamma), "rate_vega": 0.0}
    if "volatility" in market.rates.key_names():
        volatility = market.rates.volatility
        step = max(BASIS_POINT, 0.02 * volatility if valuation.has_rights else 0.0)
        if volatility < 2 * step:  # too narrow a mesh for the bumped runs
            wide = replace(market, rates=market.rates.changed(volatility=3 * step))
            fitted = replace(market, fitted_to=wide)
        bumped = (market.rates.changed(volatility=volatility + size) for size in (step, -step))
        up, down = (value(replace(fitted, rates=rates)) for rates in bumped)
        figures["rate_vega"] = (up - down) / (2 * step) * BASIS_POINT
    return figures


def option_adjusted_spread(job: Job, solved: Solved[BondSweep], clean_price: float) -> float:
    """The constant, in basis points, that added to the discount rate gives the market's price.

    It is found at the price's resolution, then corrected by a solve to the tolerance.
    """
    from scipy.optimize import brentq

    valuation, accrued = solved.valuation, job.case.flows.accrued
    target, market = clean_price + accrued, valuation.market

    @cache
    def excess(spread: float) -> float:
        if spread == 0:
            return float(solved.values[0]) - target
        fitted = market if abs(spread) < 0.2 else None
        return (
            float(
                solved.again(valuation.under(replace(market, spread=spread, fitted_to=fitted)))[0]
            )
            - target
        )

    near, far = 0.0, float(np.copysign(0.01, excess(0.0)))
    met = abs(excess(0.0)) < 1e-9
    while not met and excess(far) * excess(0.0) > 0:
        if far in _SPREADS:
            raise CaseError(
                "no spread gives this price:"
                f" at {far / BASIS_POINT:,.0f} bp the clean price is still"
                f" {excess(far) + clean_price:.4f}; prices are per 100 of face, and an open"
                " call or put bounds them",
                "market_price",
                clean_price,
            )
        near, far = far, float(np.clip(3 * far, *_SPREADS))
    spread = 0.0 if met else float(brentq(excess, near, far, xtol=1e-7))
    slope = (excess(spread + BASIS_POINT) - excess(spread)) / BASIS_POINT
    if abs(slope) * BASIS_POINT < job.tolerance / 10:
        job.warnings.append(
            "the price hardly depends on the spread here, so oas_bp is poorly determined"
        )
        return spread / BASIS_POINT
    exact = job.solve(
        lambda mesh: valuation.under(replace(market, spread=spread, mesh=mesh)),
        "the price at the OAS",
    )
    return (spread - (float(exact.values[0]) - target) / slope) / BASIS_POINT
