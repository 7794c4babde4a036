"""The groups of figures that make up a bond's result. Prices are per 100 of outstanding face."""

import datetime
from dataclasses import dataclass, field
from typing import Any

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.contracts.bond.yields import street_yield, yield_to_maturity, yield_to_worst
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


def quote(terms: BondTerms, dirty: float) -> Quote:
    flows = terms.flows
    has_rights = terms.bond.has_rights
    return Quote(
        dirty_price=dirty,
        clean_price=dirty - flows.accrued,
        accrued=flows.accrued,
        market_value=dirty * (terms.bond.face * flows.outstanding_share / 100),
        yield_to_maturity=yield_to_maturity(flows, dirty),
        street_yield=street_yield(flows, dirty),
        yield_to_worst=yield_to_worst(flows, terms.rights, dirty) if has_rights else None,
        settlement_date=flows.schedule.day(flows.settlement),
    )


@dataclass(frozen=True, kw_only=True)
class OptionValue(Section):
    """The dirty price without the rights, and what they add for the holder."""

    straight_price: float | None = None
    option_value: float | None = None


@dataclass(frozen=True, kw_only=True)
class MarketSpread(Section):
    oas_bp: float | None = None


def _figure(label: str, unit: str, decimals: int | None = None) -> Any:
    """A field that reports show under this label; `decimals` hides the noise below them."""
    return field(default=None, metadata={"label": label, "unit": unit, "decimals": decimals})


@dataclass(frozen=True, kw_only=True)
class Risk(Section):
    """Reports and a book's columns follow from these fields."""

    effective_duration: float | None = _figure("Effective duration", "years")
    convexity: float | None = _figure("Convexity", "years squared")
    dv01: float | None = _figure("DV01", "fall per 100 of face for +1 bp of rates", 6)
    cs01: float | None = _figure("CS01", "fall per 100 of face for +1 bp of credit spread", 6)
    stock_delta: float | None = _figure(
        "Stock delta", "per 100 of face for +1 in the stock or credit state"
    )
    stock_gamma: float | None = _figure("Stock gamma", "change in delta for +1 in the same")
    rate_vega: float | None = _figure(
        "Rate vega", "per 100 of face for +1 bp of rate volatility", 6
    )
    jump_to_default: float | None = _figure("Jump to default", "per 100 of face")


@dataclass(frozen=True, kw_only=True)
class SurvivalCurve(Section):
    survival_times: list[float] | None = None
    survival: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class Thresholds(Section):
    """For a model with thresholds. The jumps are those on surviving the next one now."""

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
    """`present_value` is that in the straight bond; `probability` that of ending this way."""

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
