"""Figures in currency, for a holding and for a whole book."""

from collections.abc import Sequence
from dataclasses import fields, replace
from math import fsum
from typing import Any

from fem_bond.products.bond.result.sections import AtMarket, Risk
from fem_bond.studies.book.result import BookRow, Position, ScenarioValue

_SCALING = [figure.name for figure in fields(Risk) if figure.metadata["scales"]]
_AVERAGED = [figure.name for figure in fields(Risk) if not figure.metadata["scales"]]
_OF_ONE_ISSUER = ("stock_delta", "stock_gamma")  # another's stock is in other units


def with_position(row: BookRow, notional: float, outstanding_share: float) -> BookRow:
    """The row with its figures in currency, for a `notional` of original face."""
    hundreds = notional * outstanding_share / 100
    position = _position(row, notional, hundreds)
    at_market = None
    if row.at_market:
        position = replace(position, at_market=_position(row.at_market, notional, hundreds))
        at_market = replace(row.at_market, market_value=hundreds * row.at_market.dirty_price)
    return replace(
        row,
        notional=notional,
        market_value=position.market_value,
        in_currency=position,
        at_market=at_market,
    )


def _position(figures: BookRow | AtMarket, notional: float, hundreds: float) -> Position:
    risk = {name: getattr(figures, name) for name in _SCALING}
    return Position(
        notional=notional,
        market_value=hundreds * (figures.dirty_price or 0.0),
        **{name: hundreds * value for name, value in risk.items() if value is not None},
        key_rate_times=figures.key_rate_times,
        key_rate_dv01=[hundreds * each for each in figures.key_rate_dv01 or ()] or None,
        scenarios=[
            ScenarioValue(each.scenario, hundreds * each.dirty_price, hundreds * each.change)
            for each in figures.scenarios or ()
        ]
        or None,
    )


def totals(rows: Sequence[BookRow]) -> Position | None:
    """The sum of the rows' positions. At market prices, a row without one counts at the model's."""
    holdings = [(row, row.in_currency) for row in rows if row.in_currency]
    if not holdings:
        return None
    total = _sum(holdings)
    if not any(row.at_market for row, _ in holdings):
        return total
    at_market = [(row.at_market or row, own.at_market or own) for row, own in holdings]
    return replace(total, at_market=_sum(at_market))


def _sum(holdings: Sequence[tuple[Risk, Position]]) -> Position:
    """The sum of positions. Duration and convexity are means, weighted by market value."""
    positions = [position for _, position in holdings]
    value = fsum(position.market_value for position in positions)
    risk: dict[str, Any] = {}
    if positions[0].dv01 is not None:
        for name in (name for name in _SCALING if name not in _OF_ONE_ISSUER):
            risk[name] = fsum(getattr(position, name) or 0.0 for position in positions)
        for name in _AVERAGED if value else ():
            parts = (
                (getattr(figures, name) or 0.0) * own.market_value for figures, own in holdings
            )
            risk[name] = fsum(parts) / value
    by_key = zip(*(position.key_rate_dv01 or () for position in positions), strict=True)
    by_scenario = zip(*(position.scenarios or () for position in positions), strict=True)
    return Position(
        notional=fsum(position.notional for position in positions),
        market_value=value,
        **risk,
        key_rate_times=positions[0].key_rate_times,
        key_rate_dv01=list(map(fsum, by_key)) or None,
        scenarios=[
            ScenarioValue(
                each[0].scenario,
                fsum(one.market_value for one in each),
                fsum(one.change for one in each),
            )
            for each in by_scenario
        ]
        or None,
    )
