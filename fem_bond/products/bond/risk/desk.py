"""Risk and scenarios for solved bonds, at the model's price and at the market's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.contracts.bond.yields import z_spread
from fem_bond.fem.arrays import Array
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.doubts import market_price_doubts
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.risk.bumps import BASIS_POINT
from fem_bond.products.bond.risk.scenarios import WhatIf
from fem_bond.products.bond.risk.sensitivities import Findings, sensitivities
from fem_bond.products.bond.risk.spread import option_adjusted_spreads
from fem_bond.products.bond.sections import (
    AtMarket,
    MarketSpread,
    ScenarioPrice,
    Scenarios,
    quotes,
)
from fem_bond.results.job import Job

_VAGUE = "the price hardly depends on the spread here, so oas_bp is poorly determined"


@dataclass(frozen=True)
class Questions:
    """`key_rates` are increasing times, and need `risk`."""

    risk: bool = False
    key_rates: Sequence[float] = ()
    scenario: Sequence[WhatIf] = ()


def answers(
    job: Job,
    solved: Solved[BondPrices],
    prices: Array,
    questions: Questions,
    market_prices: Sequence[float],
) -> list[Findings]:
    """For each bond, at its dirty price. `market_prices` are clean, and for all bonds or none."""
    found = _at(job, solved, np.zeros_like(prices), prices, questions)
    if not market_prices:
        return found

    rates = job.case.rates
    bonds = [terms.at_forward_rates(rates.discount) for terms in solved.valuation.bonds]
    accrued = np.array([terms.flows.accrued for terms in bonds])
    targets = np.array(market_prices) + accrued
    spreads = option_adjusted_spreads(job, solved, targets, accrued, questions.risk)
    at_market = _at(job, spreads.solved, spreads.values, targets, questions)
    quoted = _market_quotes(job, bonds, targets)
    for bond, (own, other) in enumerate(zip(found, at_market, strict=True)):
        own.warnings += market_price_doubts(market_prices[bond], prices[bond] - accrued[bond])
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
    job: Job, solved: Solved[BondPrices], spreads: Array, prices: Array, questions: Questions
) -> list[Findings]:
    if questions.risk:
        found = sensitivities(job, solved, spreads, prices, questions.key_rates)
    else:
        found = [Findings([], []) for _ in prices]
    moved = [each.prices(job, solved.valuation, spreads) for each in questions.scenario]
    for bond, own in enumerate(found if moved else []):
        rows = [
            ScenarioPrice(what_if.name, after[bond].item(), (after[bond] - prices[bond]).item())
            for what_if, after in zip(questions.scenario, moved, strict=True)
        ]
        own.sections.append(Scenarios(scenarios=rows))
    return found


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
