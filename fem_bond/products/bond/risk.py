"""Sensitivities and the option-adjusted spread. Bumped runs share the price's mesh and steps."""

from dataclasses import replace
from functools import cache

import numpy as np

from fem_bond.models.setting import Scenario
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.sections import MarketSpread, Risk
from fem_bond.products.bond.sweep import BondSweep
from fem_bond.results.job import Job
from fem_bond.schema.errors import CaseError

BASIS_POINT = 1e-4

# An exercise boundary crosses nodes, and so adds noise that small bumps would magnify.
_BUMP_WITH_RIGHTS = 10 * BASIS_POINT
_VOLATILITY_BUMP_WITH_RIGHTS = 0.02  # of the volatility
_KINK = 0.2  # of the slope: a smooth price bends far less over one bump

_SPREADS = (-0.5, 5.0)  # the range that is searched
_FIRST_SPREAD = 0.01  # most are smaller; the bracket then triples
_SAME_MESH_WITHIN = 0.2  # a larger spread needs steps of its own


def sensitivities(job: Job, solved: Solved[BondSweep]) -> Risk:
    """Central differences of the dirty price. `solved` must have been run with its Greeks."""
    valuation = solved.valuation
    market = valuation.market
    recovery = valuation.bond.recovery
    price = float(solved.values[0])
    bump = _BUMP_WITH_RIGHTS if valuation.has_rights else BASIS_POINT
    alike = replace(market, meshed_like=market)

    up = _price_in(alike.under(Scenario(shift=bump)), solved)
    down = _price_in(alike.under(Scenario(shift=-bump)), solved)
    slope = (up - down) / (2 * bump)
    curvature = (up - 2 * price + down) / bump**2
    if abs(curvature) * bump > _KINK * abs(slope) + job.tolerance / bump:
        job.warnings.append(
            f"the price has a kink within {bump / BASIS_POINT:g} bp of today's rates, so duration,"
            " convexity, DV01 and CS01 are averages across it"
        )

    cs01 = None
    if recovery < 1:
        riskier = _price_in(alike.under(Scenario(extra_hazard=bump)), solved)
        safer = _price_in(alike.under(Scenario(extra_hazard=-bump)), solved)
        cs01 = (safer - riskier) / (2 * bump) * BASIS_POINT / (1 - recovery)
    delta, gamma = solved.values[1:].tolist() if market.state else (0.0, 0.0)
    return Risk(
        effective_duration=-slope / price if price > 0 else None,
        convexity=curvature / price if price > 0 else None,
        dv01=-slope * BASIS_POINT,
        cs01=cs01,
        stock_delta=delta,
        stock_gamma=gamma,
        rate_vega=_rate_vega(solved),
        jump_to_default=100 * recovery - price,
    )


def _rate_vega(solved: Solved[BondSweep]) -> float:
    market = solved.valuation.market
    if "volatility" not in market.rates.key_names():
        return 0.0

    def with_volatility(value: float) -> Market:
        return replace(market, rates=market.rates.changed(volatility=value))

    volatility = market.rates.volatility
    step = BASIS_POINT
    if solved.valuation.has_rights:
        step = max(step, _VOLATILITY_BUMP_WITH_RIGHTS * volatility)
    too_narrow = volatility < 2 * step  # for the bumped runs to share its mesh
    like = with_volatility(3 * step) if too_narrow else market
    up = _price_in(replace(with_volatility(volatility + step), meshed_like=like), solved)
    down = _price_in(replace(with_volatility(volatility - step), meshed_like=like), solved)
    return (up - down) / (2 * step) * BASIS_POINT


def option_adjusted_spread(
    job: Job, solved: Solved[BondSweep], clean_price: float, accrued: float
) -> MarketSpread:
    """The constant that, added to the discount rate, gives the market's price.

    It is found at the price's resolution, then corrected by a solve to the tolerance.
    """
    from scipy.optimize import brentq

    valuation = solved.valuation
    market = valuation.market
    target = clean_price + accrued

    @cache
    def excess(spread: float) -> float:
        if spread == 0:
            return float(solved.values[0]) - target
        like = market if abs(spread) < _SAME_MESH_WITHIN else None
        wider = replace(market, scenario=Scenario(spread=spread), meshed_like=like)
        return _price_in(wider, solved) - target

    near = 0.0
    far = float(np.copysign(_FIRST_SPREAD, excess(0.0)))
    met = abs(excess(0.0)) < 1e-9
    while not met and excess(far) * excess(0.0) > 0:
        if far in _SPREADS:
            raise CaseError(
                f"no spread gives this price: at {far / BASIS_POINT:,.0f} bp the clean price is"
                f" still {excess(far) + clean_price:.4f}; prices are per 100 of face, and an open"
                " call or put bounds them",
                "market_price",
                clean_price,
            )
        near = far
        far = float(np.clip(3 * far, *_SPREADS))
    spread = 0.0 if met else float(brentq(excess, near, far, xtol=1e-7))
    slope = (excess(spread + BASIS_POINT) - excess(spread)) / BASIS_POINT
    if abs(slope) * BASIS_POINT < job.tolerance / 10:
        problem = "the price hardly depends on the spread here, so oas_bp is poorly determined"
        job.warnings.append(problem)
        return MarketSpread(oas_bp=spread / BASIS_POINT)
    at_spread = market.under(Scenario(spread=spread))
    exact = job.solve(
        lambda mesh: valuation.under(replace(at_spread, mesh=mesh)), "the price at the OAS"
    )
    return MarketSpread(oas_bp=(spread - (exact.values.item() - target) / slope) / BASIS_POINT)


def _price_in(market: Market, solved: Solved[BondSweep]) -> float:
    return solved.again(solved.valuation.under(market)).item()
