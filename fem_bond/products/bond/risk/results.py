"""Risk and scenarios for solved bonds, at the model's price and at the market's."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.contracts.bond.yields import z_spread
from fem_bond.fem.arrays import Array, Times
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.result.sections import (
    AtMarket,
    MarketSpread,
    ScenarioPrice,
    Scenarios,
    quotes,
)
from fem_bond.products.bond.risk.bumps import BASIS_POINT, FiniteDifferences
from fem_bond.products.bond.risk.sensitivities import RiskResults, Sensitivities
from fem_bond.products.bond.risk.spread import option_adjusted_spreads
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.options import Options
from fem_bond.products.shared.scenarios import NamedScenario
from fem_bond.schema.errors import CaseError

_AT_MARKET = {each.name for each in fields(AtMarket)}
# A market price is seldom further than this from the model's; a wrong face puts it ten times off.
_USUAL_RATIOS = (1 / 8, 4.0)
_LARGEST_RISK_FREE_OAS = 75.0  # bp: agencies and supranationals trade within it
_VAGUE = "the price hardly depends on the spread here, so oas_bp is poorly determined"


def risk_results(
    job: Job,
    solved: Solved[BondPrices],
    prices: Array,
    options: Options,
    market_prices: Sequence[float],
) -> list[RiskResults]:
    """Each bond's risk, scenarios and spread, as far as the options ask for them.

    `prices` are the model's dirty prices. `market_prices` are clean, and for all bonds or none.
    """
    found = _results_at(job, solved, np.zeros_like(prices), prices, options)
    if not market_prices:
        return found

    rates = job.case.rates
    bonds = [terms.at_forward_rates(rates.discount) for terms in solved.valuation.bonds]
    accrued = np.array([terms.flows.accrued for terms in bonds])
    targets = np.array(market_prices) + accrued
    quoted = _market_quotes(job, bonds, targets)
    if options.imply:  # the model's price is the market's
        for own, quote in zip(found, quoted, strict=True):
            own.sections.append(MarketSpread(oas_bp=0.0, at_market=quote.including(*own.sections)))
        return found
    spreads = option_adjusted_spreads(job, solved, targets, accrued, options.risk)
    at_market = _results_at(job, spreads.solved, spreads.values, targets, options, spreads.errors)
    for bond, (own, other) in enumerate(zip(found, at_market, strict=True)):
        own.warnings += _market_price_warnings(market_prices[bond], prices[bond] - accrued[bond])
        own.warnings += [_VAGUE] if spreads.is_vague[bond] else []
        own.warnings += [f"at the market's price, {warning}" for warning in other.warnings]
        oas_bp = spreads.values[bond].item() / BASIS_POINT
        if job.case.credit is None and oas_bp > _LARGEST_RISK_FREE_OAS:
            own.warnings.append(
                f"the case has no [credit], so the model's price is without default, {oas_bp:.0f}"
                f" bp"
                " from the market's; read at_market, or add --imply credit.hazard"
            )
        error_bp = None if spreads.is_vague[bond] else spreads.errors[bond].item() / BASIS_POINT
        figures = quoted[bond].including(*other.sections)
        own.sections.append(MarketSpread(oas_bp=oas_bp, oas_error_bp=error_bp, at_market=figures))
    return found


def _market_price_warnings(market_price: float, clean_price: float) -> list[str]:
    low, high = (ratio * clean_price for ratio in _USUAL_RATIOS)
    if low <= market_price <= high:
        return []
    return [
        f"market_price = {market_price:g} is far from the model's clean price, {clean_price:.4g};"
        " it is per 100 of face, whatever bond.face is"
    ]


def _results_at(
    job: Job,
    solved: Solved[BondPrices],
    spreads: Array,
    prices: Array,
    options: Options,
    spread_errors: Times = 0.0,
) -> list[RiskResults]:
    if options.risk:
        differences = FiniteDifferences(job, solved, spreads, spread_errors)
        found = Sensitivities(job, solved, differences, prices).results(options.key_rates)
    else:
        found = [RiskResults([], []) for _ in prices]
    moved = [
        _scenario_prices(each, job, solved.valuation, spreads, prices) for each in options.scenario
    ]
    for bond, own in enumerate(found if moved else []):
        rows = [
            ScenarioPrice(scenario.name, after[bond].item(), (after[bond] - prices[bond]).item())
            for scenario, after in zip(options.scenario, moved, strict=True)
        ]
        own.sections.append(Scenarios(scenarios=rows))
    return found


def _scenario_prices(
    scenario: NamedScenario, job: Job, valuation: BondPrices, spreads: Array, prices: Array
) -> Array:
    """The dirty prices after a scenario. A spread move needs bonds of one loss given default."""
    try:
        market = scenario.applied(valuation.market, valuation.losses[0], job.warnings)
    except CaseError as error:
        raise CaseError(str(error), "scenario", scenario.name) from None
    if market is None:
        return valuation.after_default(prices)

    def build(mesh: Mesh) -> BondPrices:
        return valuation.under(replace(market, mesh=mesh), spreads).adapted(job.tolerance)

    return job.solve(build, f'the price under "{scenario.name}"').values


def _market_quotes(job: Job, bonds: list[BondTerms], prices: Array) -> list[AtMarket]:
    found = []
    for terms, quote in zip(bonds, quotes(bonds, prices.tolist(), job.case.rates), strict=True):
        spread = z_spread(terms.flows, quote.dirty_price, job.case.rates.discount)
        shared = {name: value for name, value in vars(quote).items() if name in _AT_MARKET}
        if not (terms.bond.has_rights or terms.bond.is_perpetual):
            shared["yield_to_worst"] = quote.yield_to_maturity
            shared["street_yield_to_worst"] = quote.street_yield
        z_spread_bp = None if spread is None else spread / BASIS_POINT
        found.append(AtMarket(**shared, z_spread_bp=z_spread_bp))
    return found
