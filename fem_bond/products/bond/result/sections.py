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

    #: With accrued interest, per 100 of outstanding face.
    dirty_price: float
    #: Without accrued interest.
    clean_price: float
    #: The interest accrued by settlement; negative when ex coupon.
    accrued: float
    #: The dirty value of one bond of `bond.face`, in currency.
    market_value: float
    #: Compounded with the coupons, on the bond's day count.
    yield_to_maturity: float | None
    #: To unadjusted dates, and simple in the last period.
    street_yield: float | None
    #: The lowest yield to maturity or to a call.
    yield_to_worst: float | None
    #: The day for which a dated bond is priced.
    settlement_date: datetime.date | None
    #: The lowest street yield to maturity or to a call.
    street_yield_to_worst: float | None = None
    #: That of the street yield to maturity, in years.
    modified_duration: float | None = None
    #: A floater's margin over forward rates, at the price.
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

    #: The dirty price without calls, puts and conversion.
    straight_price: float | None = None
    #: What those rights add for the holder.
    option_value: float | None = None


def _figure(label: str, unit: str, scales: bool = True) -> Any:
    """A field that reports show under this label. `scales` says that it grows with the notional."""
    return field(default=None, metadata={"label": label, "unit": unit, "scales": scales})


@dataclass(frozen=True, kw_only=True)
class Risk(Section):
    """The risk figures. Reports and a book's columns are made from these fields."""

    #: In years, for a parallel shift of the short rate.
    effective_duration: float | None = _figure("Effective duration", "years", scales=False)
    #: In years squared, for the same shift.
    convexity: float | None = _figure("Convexity", "years squared", scales=False)
    #: The fall for +1 bp of rates.
    dv01: float | None = _figure("DV01", "fall for +1 bp of rates")
    #: The fall for +1 bp of credit spread.
    cs01: float | None = _figure("CS01", "fall for +1 bp of credit spread")
    #: The derivative in today's stock, or in another model's credit state.
    stock_delta: float | None = _figure("Stock delta", "for +1 in the stock or credit state")
    #: The second derivative in it.
    stock_gamma: float | None = _figure("Stock gamma", "change in delta for the same")
    #: The rise for +1 bp of the rate's volatility.
    rate_vega: float | None = _figure("Rate vega", "for +1 bp of rate volatility")
    #: The change on a default now.
    jump_to_default: float | None = _figure("Jump to default", "change on default now")


@dataclass(frozen=True, kw_only=True)
class RiskErrors(Section):
    """The estimate of each risk figure's error, by its name and in its unit."""

    #: Each risk figure's error, by name and in its unit.
    risk_errors: dict[str, float | list[float]] | None = None


@dataclass(frozen=True, kw_only=True)
class KeyRates(Section):
    #: The key rates' times, in years.
    key_rate_times: list[float] | None = None
    #: The fall for +1 bp at each of them.
    key_rate_dv01: list[float] | None = None


@dataclass(frozen=True)
class ScenarioPrice:
    """A bond's dirty price after a `scenario`, and its `change`, per 100 of face."""

    #: The moves, as text.
    scenario: str
    #: After the moves.
    dirty_price: float
    #: Less the value before them.
    change: float


@dataclass(frozen=True, kw_only=True)
class Scenarios(Section):
    #: One entry for each scenario.
    scenarios: list[ScenarioPrice] | None = None


@dataclass(frozen=True, kw_only=True)
class Exposure(Scenarios, KeyRates, RiskErrors, Risk):
    """The risk figures and scenarios, at either the model's price or the market's."""


@dataclass(frozen=True, kw_only=True)
class _MarketQuote(Section):
    #: With accrued interest, per 100 of outstanding face.
    dirty_price: float
    #: Without accrued interest.
    clean_price: float
    #: The dirty value of one bond of `bond.face`, in currency.
    market_value: float
    #: Compounded with the coupons, on the bond's day count.
    yield_to_maturity: float | None
    #: To unadjusted dates, and simple in the last period.
    street_yield: float | None
    #: The lowest yield to maturity or to a call.
    yield_to_worst: float | None
    #: The spread that gives the price without default and rights.
    z_spread_bp: float | None
    #: The lowest street yield to maturity or to a call.
    street_yield_to_worst: float | None = None
    #: That of the street yield to maturity, in years.
    modified_duration: float | None = None
    #: A floater's margin over forward rates, at the price.
    discount_margin_bp: float | None = None


@dataclass(frozen=True, kw_only=True)
class AtMarket(Exposure, _MarketQuote):
    """A bond's figures at its market price, with the option-adjusted spread held."""


@dataclass(frozen=True, kw_only=True)
class MarketSpread(Section):
    #: The option-adjusted spread to the market's price.
    oas_bp: float | None = None
    #: Its numerical error.
    oas_error_bp: float | None = None
    #: The figures at the market's price.
    at_market: AtMarket | None = None


@dataclass(frozen=True, kw_only=True)
class Implied(Section):
    """The value of a key that gives the market's price, and any other values that do too."""

    #: The key that `imply` named.
    implied_key: str | None = None
    #: Its value at which the price is the market's.
    implied_value: float | None = None
    #: The numerical error of that value.
    implied_error: float | None = None
    #: Any other values that give the same price.
    other_implied_values: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class SurvivalCurve(Section):
    #: The times that were asked for, in years.
    survival_times: list[float] | None = None
    #: The risk-neutral probability of no default by each time.
    survival: list[float] | None = None
    #: Their standard errors, under Monte Carlo.
    survival_standard_errors: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class Thresholds(Section):
    """Default probabilities at a model's thresholds, and the jumps on surviving the next now."""

    #: Under `solvency`: the probability of default at each threshold.
    critical_default_probabilities: list[float] | None = None
    #: The change in price on surviving the next threshold now.
    price_jump: float | None = None
    #: The same in the continuously compounded yield.
    yield_jump: float | None = None


@dataclass(frozen=True, kw_only=True)
class DatedLegs(Section):
    """The thesis's u1 and u2 on the payment dates."""

    #: The times of the payments, in years.
    dates: list[float] | None = None
    #: The value of 1, paid then if there was no default.
    u1: list[float] | None = None
    #: The value of the short rate, paid in the same way.
    u2: list[float] | None = None


@dataclass(frozen=True)
class DatedEvent:
    """One event of a bond, its value in the straight bond, and the probability of ending there."""

    #: In years.
    time: float
    #: What happens, such as "coupon" or "call".
    event: str
    #: Its day, for a dated bond.
    date: datetime.date | None = None
    #: The cash, per 100 of face.
    amount: float | None = None
    #: The value of 1, paid then if there was no default.
    u1: float | None = None
    #: The value of the short rate, paid in the same way.
    u2: float | None = None
    #: Its part of the straight bond's price.
    present_value: float | None = None
    #: That the bond ends by this event, risk-neutral.
    probability: float | None = None
    #: On a risky date: the forward rate's atom.
    forward_rate_atom: float | None = None


@dataclass(frozen=True, kw_only=True)
class Detail(Section):
    #: With `detail`: the payments, rights and risks, in order.
    events: list[DatedEvent] | None = None
    #: The times of the risky dates, in years.
    risky_dates: list[float] | None = None
    #: The forward rate's atom on each.
    forward_rate_atoms: list[float] | None = None
    #: The risk-neutral probability of each way to end.
    ending_probabilities: dict[str, float] | None = None
    #: Their estimated error.
    ending_probabilities_error: float | None = None
