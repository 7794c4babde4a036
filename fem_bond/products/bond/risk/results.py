"""Risk and scenarios for solved bonds, at the model's price and at the market's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.contracts.bond.yields import z_spread
from fem_bond.fem.arrays import Array
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.plausibility import market_price_warnings
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.result.sections import (
    AtMarket,
    MarketSpread,
    ScenarioPrice,
    Scenarios,
    quotes,
)
from fem_bond.products.bond.risk.bumps import BASIS_POINT
from fem_bond.products.bond.risk.sensitivities import RiskResults, sensitivities
from fem_bond.products.bond.risk.spread import option_adjusted_spreads
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.options import Options
from fem_bond.products.shared.scenarios import NamedScenario
from fem_bond.schema.errors import CaseError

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
    found = _at(job, solved, np.zeros_like(prices), prices, options)
    if not market_prices:
        return found

    rates = job.case.rates
    bonds = [terms.at_forward_rates(rates.discount) for terms in solved.valuation.bonds]
    accrued = np.array([terms.flows.accrued for terms in bonds])
    targets = np.array(market_prices) + accrued
    spreads = option_adjusted_spreads(job, solved, targets, accrued, options.risk)
    at_market = _at(job, spreads.solved, spreads.values, targets, options)
    quoted = _market_quotes(job, bonds, targets)
    for bond, (own, other) in enumerate(zip(found, at_market, strict=True)):
        own.warnings += market_price_warnings(market_prices[bond], prices[bond] - accrued[bond])
        own.warnings += [_VAGUE] if spreads.is_vague[bond] else []
        own.warnings += [f"at the market's price, {warning}" for warning in other.warnings]
        own.sections.append(
            MarketSpread(
                oas_bp=spreads.values[bond].item() / BASIS_POINT,
                at_market=quoted[bond].including(*other.sections),
            )
        )
    return found


def _at(
    job: Job, solved: Solved[BondPrices], spreads: Array, prices: Array, options: Options
) -> list[RiskResults]:
    if options.risk:
        found = sensitivities(job, solved, spreads, prices, options.key_rates)
    else:
        found = [RiskResults([], []) for _ in prices]
    moved = [_after(each, job, solved.valuation, spreads, prices) for each in options.scenario]
    for bond, own in enumerate(found if moved else []):
        rows = [
            ScenarioPrice(scenario.name, after[bond].item(), (after[bond] - prices[bond]).item())
            for scenario, after in zip(options.scenario, moved, strict=True)
        ]
        own.sections.append(Scenarios(scenarios=rows))
    return found


def _after(
    scenario: NamedScenario, job: Job, valuation: BondPrices, spreads: Array, prices: Array
) -> Array:
    """The dirty prices after a scenario. If it moves the spread, the bonds must share a loss."""
    try:
        market = scenario.applied(valuation.market, valuation.losses[0], job.warnings)
    except CaseError as error:
        raise CaseError(str(error), "scenario", scenario.name) from None
    if market is None:
        return valuation.after_default(prices)

    def build(mesh: Mesh) -> BondPrices:
        return valuation.under(replace(market, mesh=mesh), spreads)

    return job.solve(build, f'the price under "{scenario.name}"').values


def _market_quotes(job: Job, bonds: list[BondTerms], prices: Array) -> list[AtMarket]:
    found = []
    for terms, quote in zip(bonds, quotes(bonds, prices.tolist()), strict=True):
        spread = z_spread(terms.flows, quote.dirty_price, job.case.rates.discount)
        found.append(
            AtMarket(
                dirty_price=quote.dirty_price,
                clean_price=quote.clean_price,
                market_value=quote.market_value,
                yield_to_maturity=quote.yield_to_maturity,
                street_yield=quote.street_yield,
                yield_to_worst=quote.yield_to_worst
                if terms.bond.has_rights
                else quote.yield_to_maturity,
                z_spread_bp=None if spread is None else spread / BASIS_POINT,
            )
        )
    return found
