"""Swaptions, stock options and bonds with their quotes, as a case holds them for a calibration."""

from typing import Annotated, Any

from pydantic import Field

from fem_bond.schema import limits
from fem_bond.schema.quantities import (
    Frequency,
    Maturity,
    NonNegative,
    Positive,
    Volatility,
    one_of,
)
from fem_bond.schema.table import Table

SwaptionType = Annotated[str, one_of("normal", "black", lognormal="black", bachelier="normal")]
Selection = Annotated[str, one_of("all", "co-terminal")]
_COUNT = Field(min_length=1, max_length=limits.OPTIONS)


class SwaptionQuote(Table):
    """The volatility of an at-the-money swaption, whose swap starts at its expiry."""

    expiry: Maturity
    tenor: Maturity
    volatility_bp: Positive
    bid_bp: NonNegative | None = None
    ask_bp: NonNegative | None = None


class SwaptionQuotes(Table):
    """Swaptions whose fixed legs pay `frequency` times a year, and which of them to fit."""

    type: SwaptionType = "normal"
    frequency: Frequency = 1
    select: Selection = "all"
    points: Annotated[tuple[SwaptionQuote, ...], _COUNT]


class OptionQuote(Table):
    """Black's volatility of a European option. Its bid and ask are prices, or volatilities."""

    expiry: Maturity
    strike: Positive
    implied_volatility: Volatility
    bid: NonNegative | None = None
    ask: NonNegative | None = None
    bid_volatility: Volatility | None = None
    ask_volatility: Volatility | None = None


OptionQuotes = Annotated[tuple[OptionQuote, ...], _COUNT]

BOND_QUOTE_KEYS = ("id", "market_price", "market_yield", "bid", "ask")
BondQuotes = Annotated[
    tuple[dict[str, Any], ...], Field(min_length=1, max_length=limits.BONDS_TO_FIT)
]
"""For each bond, some of the `BOND_QUOTE_KEYS` and its own keys of [bond]."""
