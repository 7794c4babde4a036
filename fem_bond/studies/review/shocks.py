"""The risk of any contract: its main result with each of the models' inputs moved in turn."""

from collections.abc import Iterator
from math import exp
from typing import Any

from fem_bond.contracts.contract import Terms
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import solve
from fem_bond.products.registry import checked_case, product_of
from fem_bond.products.shared.product import Product
from fem_bond.results.report import TextTable, cell, plus_minus
from fem_bond.schema.errors import CaseError

_TABLES = ("rates", "credit", "fx")
_SHARE = 0.1  # large enough to stand clear of the mesh's error
_LEVELS = ("rate", "r0", "theta", "foreign_rate")  # of rates, which may well be 0
_SHIFT = 0.001
_LOOSENESS = 4  # the errors of two runs on one mesh mostly cancel

Shock = tuple[str, str, object]
"""A key, its move in words, and its new value."""


def shock_table(product: Product[Terms], label: str) -> TextTable:
    """`label` names the main result."""
    case = product.case
    tolerance = _LOOSENESS * (case.solver.tolerance or product.tolerance)
    solved = solve(product.valuation, Mesh(), case.solver, tolerance)
    main = solved.valuation.main
    name = case.require_contract()
    document = case.stated()
    document[name] |= product.fixed_strikes()
    resolved = case.to_dict()
    rows = []
    for table in filter(document.__contains__, _TABLES):
        for key, move, value in _shocks(table, resolved[table]):
            moved = document | {table: document[table] | {key: value}}
            if key == "recovery" and resolved[name].get(key) == resolved[table][key]:
                moved[name] = document[name] | {key: value}
                move += ", and the contract's"
            try:
                valuation = product_of(checked_case(moved, case.origin)).valuation(Mesh())
                shown = cell((solved.again(valuation) - solved.values)[main], ".2f")
            except CaseError:
                shown = "out of range"
            rows.append([f"{table}.{key}", move, shown])
    error = plus_minus(float(solved.errors[main]))
    caption = f"{label}, with one input moved; all runs share a mesh that is good to {error}"
    return TextTable(caption, ["Key", "Move", "Change"], rows, text_columns=2)


def _shocks(table: str, keys: dict[str, Any]) -> Iterator[Shock]:
    for key, value in keys.items():
        if table != "credit" and key in _LEVELS:
            yield key, f"+{_SHIFT * 1e4:g} bp", value + _SHIFT
        elif key == "rho":
            moved = value + (_SHARE if value <= 1 - _SHARE else -_SHARE)
            yield key, f"{value:.5g} to {moved:z.5g}", moved
        elif isinstance(value, float) and value:
            moved = value * (1 + _SHARE)
            yield key, f"{value:.5g} to {moved:.5g}", moved
        elif key == "curve":
            curve = [[time, discount * exp(-_SHIFT * time)] for time, discount in value]
            yield key, f"+{_SHIFT * 1e4:g} bp on all zero rates", curve
        elif key == "quotes":
            yield key, f"+{_SHARE:.0%} of each", _raised(value)


def _raised(quotes: Any) -> Any:
    """A spread or an upfront is the second of a pair, or stands under its name."""
    if isinstance(quotes, dict):
        return {
            name: value * (1 + _SHARE) if name in ("spread_bp", "upfront_pct") else _raised(value)
            for name, value in quotes.items()
        }
    if not isinstance(quotes, list):
        return quotes
    if isinstance(quotes[-1], float):
        return [*quotes[:-1], quotes[-1] * (1 + _SHARE)]
    return list(map(_raised, quotes))
