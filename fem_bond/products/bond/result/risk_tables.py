"""Risk figures, key rates and scenarios as a report shows them."""

from dataclasses import fields
from math import floor, log10

import numpy as np

from fem_bond.products.bond.result.sections import AtMarket, Exposure, Quote, Risk
from fem_bond.results.report import Line, TextTable, cell, cells, plus_minus

_MODEL = "At the model's price"
_MARKET = "At the market's"
_MOST_PLACES = 10
_QUOTED = {
    "yield_to_maturity": ("Yield to maturity", ".4%"),
    "street_yield": ("Street yield", ".4%"),
    "yield_to_worst": ("Yield to worst", ".4%"),
    "street_yield_to_worst": ("Street yield to worst", ".4%"),
    "modified_duration": ("Modified duration, years", ".3f"),
    "discount_margin_bp": ("Discount margin, bp", ".2f"),
}


def risk_lines(exposure: Exposure) -> list[Line]:
    lines = []
    for figure in fields(Risk):
        value, error = _shown(exposure, figure.name)
        remark = " ".join(filter(None, (error, figure.metadata["unit"])))
        lines.append((figure.metadata["label"], value, remark))
    return lines


def side_by_side(quote: Quote, model: Exposure, market: AtMarket) -> TextTable:
    rows = [["Clean price", cell(quote.clean_price, ".4f"), cell(market.clean_price, ".4f")]]
    for name, (label, spec) in _QUOTED.items():
        if getattr(quote, name) is not None:
            rows.append([label, *cells((getattr(each, name) for each in (quote, market)), spec)])
    rows.append(["Z-spread, bp", "", cell(market.z_spread_bp, ".2f")])
    for figure in fields(Risk):
        both = [" ".join(_shown(each, figure.name)).strip() for each in (model, market)]
        if any(both):
            rows.append([f"{figure.metadata['label']}, {figure.metadata['unit']}", *both])
    caption = "Per 100 of face; the market's price keeps its OAS"
    return TextTable(caption, ["", _MODEL, _MARKET], rows, text_columns=1)


def exposure_tables(model: Exposure, market: Exposure | None) -> list[TextTable]:
    """The tables of the key rates and of the scenarios, if those were asked for."""
    sides = {_MODEL: model, _MARKET: market} if market else {"": model}
    tables = []
    if model.key_rate_times:
        columns = {"Years": cells(model.key_rate_times, ".4g")}
        for name, side in sides.items():
            errors = (side.risk_errors or {})["key_rate_dv01"]
            pairs = zip(side.key_rate_dv01 or [], np.atleast_1d(errors), strict=True)
            columns[name or "DV01"] = [" ".join(_with_error(*pair)).strip() for pair in pairs]
        tables.append(TextTable.of("Key rates: the fall for +1 bp about each time", columns))
    if model.scenarios:
        columns = {"Scenario": [each.scenario for each in model.scenarios]}
        for name, side in sides.items():
            rows = side.scenarios or []
            columns[name or "Dirty price"] = cells((each.dirty_price for each in rows), ".4f")
            # The two changes have one heading, and a dictionary needs two keys.
            columns["Change" if side is model else " Change"] = cells(
                (each.change for each in rows), ".4f"
            )
        tables.append(TextTable.of("Scenarios: the dirty price after each", columns, 1))
    return tables


def _shown(exposure: Exposure, name: str) -> tuple[str, str]:
    value = getattr(exposure, name)
    error = (exposure.risk_errors or {}).get(name)
    return _with_error(value, error) if isinstance(error, float) else ("", "")


def _with_error(value: float, error: float) -> tuple[str, str]:
    """The value as text, down to the second digit of its error, and that error."""
    if not error:
        return cell(value, ".5g"), ""
    places = min(max(1 - floor(log10(error)), 0), _MOST_PLACES)
    return cell(value, f".{places}f"), plus_minus(error)
