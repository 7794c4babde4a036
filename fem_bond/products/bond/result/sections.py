"""The groups of figures that make up a bond's result. Prices are per 100 of outstanding face."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.contracts.bond.yields import (
    StreetYield,
    discount_margin,
    lowest_of,
    lowest_yields_to_call,
    street_yields,
    yields_to_maturity,
)
from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.models.rates import RateModel
from fem_bond.results.result import Section


@dataclass(frozen=True, kw_only=True)
class Quote(Section):
    """What follows from the dirty price for settlement, and from the bond's terms."""

    dirty_price: float
    clean_price: float
    accrued: float
    market_value: float
    yield_to_maturity: float | None
    street_yield: float | None
    yield_to_worst: float | None
    settlement_date: datetime.date | None
    street_yield_to_worst: float | None = None
    modified_duration: float | None = None
    discount_margin_bp: float | None = None


def quotes(bonds: Sequence[BondTerms], prices: Sequence[float], rates: RateModel) -> list[Quote]:
    """Each bond's quote at its dirty price. The yields are solved for in one batch."""
    flows = [terms.flows for terms in bonds]
    yields = zip(yields_to_maturity(flows, prices), street_yields(flows, prices), strict=True)
    return [
        _quote(terms, price, *both, rates)
        for terms, price, both in zip(bonds, prices, yields, strict=True)
    ]


def _quote(
    terms: BondTerms, dirty: float, to_maturity: float | None, street: StreetYield, rates: RateModel
) -> Quote:
    flows = terms.flows
    accrued = flows.accrued
    worst = street_worst = margin = None
    if terms.bond.has_rights or flows.is_perpetual:
        to_call, street_to_call = lowest_yields_to_call(flows, terms.rights, dirty)
        worst = lowest_of(to_call, to_maturity)
        street_worst = lowest_of(street_to_call, street.rate)
    if flows.is_perpetual:  # its yield if it is never called counts for the worst alone
        to_maturity = None
        street = StreetYield()
    if terms.bond.floating:
        margin = discount_margin(flows, dirty, rates.discount)
    return Quote(
        dirty_price=dirty,
        clean_price=dirty - accrued,
        accrued=accrued,
        market_value=dirty * (terms.bond.face * flows.outstanding_share / 100),
        yield_to_maturity=to_maturity,
        street_yield=street.rate,
        yield_to_worst=worst,
        street_yield_to_worst=street_worst,
        modified_duration=street.modified_duration,
        discount_margin_bp=None if margin is None else BASIS_POINTS * margin,
        settlement_date=flows.schedule.day(flows.settlement),
    )


@dataclass(frozen=True, kw_only=True)
class OptionValue(Section):
    """The dirty price without the rights, and what they add for the holder."""

    straight_price: float | None = None
    option_value: float | None = None


def _figure(label: str, unit: str, scales: bool = True) -> Any:
    """A field that reports show under this label. `scales` says that it grows with the notional."""
    return field(default=None, metadata={"label": label, "unit": unit, "scales": scales})


@dataclass(frozen=True, kw_only=True)
class Risk(Section):
    """The risk figures. Reports and a book's columns are made from these fields."""

    effective_duration: float | None = _figure("Effective duration", "years", scales=False)
    convexity: float | None = _figure("Convexity", "years squared", scales=False)
    dv01: float | None = _figure("DV01", "fall for +1 bp of rates")
    cs01: float | None = _figure("CS01", "fall for +1 bp of credit spread")
    stock_delta: float | None = _figure("Stock delta", "for +1 in the stock or credit state")
    stock_gamma: float | None = _figure("Stock gamma", "change in delta for the same")
    rate_vega: float | None = _figure("Rate vega", "for +1 bp of rate volatility")
    jump_to_default: float | None = _figure("Jump to default", "change on default now")


@dataclass(frozen=True, kw_only=True)
class RiskErrors(Section):
    """The estimate of each risk figure's error, by its name and in its unit."""

    risk_errors: dict[str, float | list[float]] | None = None


@dataclass(frozen=True, kw_only=True)
class KeyRates(Section):
    key_rate_times: list[float] | None = None
    key_rate_dv01: list[float] | None = None


@dataclass(frozen=True)
class ScenarioPrice:
    """A bond's dirty price after a `scenario`, and its `change`, per 100 of face."""

    scenario: str
    dirty_price: float
    change: float


@dataclass(frozen=True, kw_only=True)
class Scenarios(Section):
    scenarios: list[ScenarioPrice] | None = None


@dataclass(frozen=True, kw_only=True)
class Exposure(Scenarios, KeyRates, RiskErrors, Risk):
    """The risk figures and scenarios, at either the model's price or the market's."""


@dataclass(frozen=True, kw_only=True)
class _MarketQuote(Section):
    dirty_price: float
    clean_price: float
    market_value: float
    yield_to_maturity: float | None
    street_yield: float | None
    yield_to_worst: float | None
    z_spread_bp: float | None
    street_yield_to_worst: float | None = None
    modified_duration: float | None = None
    discount_margin_bp: float | None = None


@dataclass(frozen=True, kw_only=True)
class AtMarket(Exposure, _MarketQuote):
    """A bond's figures at its market price, with the option-adjusted spread held."""


@dataclass(frozen=True, kw_only=True)
class MarketSpread(Section):
    oas_bp: float | None = None
    oas_error_bp: float | None = None
    at_market: AtMarket | None = None


@dataclass(frozen=True, kw_only=True)
class Implied(Section):
    """The value of a key that gives the market's price, and any other values that do too."""

    implied_key: str | None = None
    implied_value: float | None = None
    implied_error: float | None = None
    other_implied_values: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class SurvivalCurve(Section):
    survival_times: list[float] | None = None
    survival: list[float] | None = None
    survival_standard_errors: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class Thresholds(Section):
    """Default probabilities at a model's thresholds, and the jumps on surviving the next now."""

    critical_default_probabilities: list[float] | None = None
    price_jump: float | None = None
    yield_jump: float | None = None


@dataclass(frozen=True, kw_only=True)
class DatedLegs(Section):
    """The thesis's u1 and u2 on the payment dates."""

    dates: list[float] | None = None
    u1: list[float] | None = None
    u2: list[float] | None = None


@dataclass(frozen=True)
class DatedEvent:
    """One event of a bond, its value in the straight bond, and the probability of ending there."""

    time: float
    event: str
    date: datetime.date | None = None
    amount: float | None = None
    u1: float | None = None
    u2: float | None = None
    present_value: float | None = None
    probability: float | None = None
    forward_rate_atom: float | None = None


@dataclass(frozen=True, kw_only=True)
class Detail(Section):
    events: list[DatedEvent] | None = None
    risky_dates: list[float] | None = None
    forward_rate_atoms: list[float] | None = None
    ending_probabilities: dict[str, float] | None = None
    ending_probabilities_error: float | None = None
