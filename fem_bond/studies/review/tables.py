"""A review's tables for any contract: the models' curves, the payments, and shocks to inputs."""

from collections.abc import Iterator, Sequence
from math import exp
from typing import Any

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.contract import Terms
from fem_bond.fem.instants import distinct
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import solve
from fem_bond.products.registry import checked_case, product_of
from fem_bond.products.shared.product import Product
from fem_bond.products.shared.survival import survival
from fem_bond.results.report import TextTable, cell, cells, plus_minus
from fem_bond.schema.errors import CaseError

_TENORS = (0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100)
_TABLES = ("rates", "credit", "fx")
_RELATIVE_MOVE = 0.1  # large enough to stand clear of the mesh's error
_RATE_KEYS = ("rate", "r0", "theta", "foreign_rate")  # shifted, not scaled, as they may be 0
_SHIFT = 0.001
_LOOSENESS = 4  # the errors of two runs on one mesh mostly cancel

Shock = tuple[str, str, object]
"""A key, its move in words, and its new value."""


def market_table(product: Product[Terms]) -> TextTable:
    case = product.case
    times = np.array(distinct([*(t for t in _TENORS if t < case.horizon), case.horizon]))
    discounts = case.rates.discount(times)
    columns = {
        "Years": cells(times, ".4g"),
        "Discount factor": cells(discounts, ".6f"),
        "Zero rate": cells(-np.log(discounts) / times, ".4%"),
    }
    if case.credit:
        alive = np.array(_survival(product, case.changed(fx=None), times.tolist()))
        hazards = (
            -np.log(chance) / time if chance else None
            for chance, time in zip(alive, times, strict=True)
        )
        columns |= {"Survival": cells(alive, ".5f"), "Mean hazard rate": cells(hazards, ".3%")}
    curves = "domestic curves" if case.fx else "curves"
    return TextTable.of(f"The models' {curves}, continuously compounded", columns)


def payment_tables(product: Product[Terms]) -> tuple[TextTable, TextTable]:
    """The payments, and how the contract ends if only a default can end it early."""
    case = product.case
    payments = product.payments()
    currency = " (foreign)" if case.fx else ""
    *alive, outlives = _survival(product, case, [*payments.times, payments.at_risk])
    columns = {"Date": list(map(str, payments.dates))} if payments.dates else {}
    columns["Years"] = cells(payments.times, ".4f")
    columns |= {name: cells(values, ".4f") for name, values in payments.columns.items()}
    discounts = case.market(Mesh()).discounts(np.array(payments.times))
    columns[f"Discount factor{currency}"] = cells(discounts, ".6f")
    if case.credit:
        columns[f"Survival{currency}"] = cells(alive, ".5f")
    chances = [cell(chance, ".2%") for chance in (1 - outlives, outlives)]
    endings = TextTable(f"How it ends, risk-neutral{currency}", payments.endings, [chances])
    return TextTable.of(payments.caption, columns, 1 if payments.dates else 0), endings


def _survival(product: Product[Terms], case: Case, times: Sequence[float]) -> list[float]:
    return survival(product.job(), case, times) if case.credit else [1.0] * len(times)


def shock_table(product: Product[Terms], label: str) -> TextTable:
    """The change in the main result, named `label`, as each of the models' inputs is moved."""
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
        if table != "credit" and key in _RATE_KEYS:
            yield key, f"+{_SHIFT * 1e4:g} bp", value + _SHIFT
        elif key == "rho":
            moved = value + (_RELATIVE_MOVE if value <= 1 - _RELATIVE_MOVE else -_RELATIVE_MOVE)
            yield key, f"{value:.5g} to {moved:z.5g}", moved
        elif isinstance(value, float) and value:
            moved = value * (1 + _RELATIVE_MOVE)
            yield key, f"{value:.5g} to {moved:.5g}", moved
        elif key == "curve":
            curve = [[time, discount * exp(-_SHIFT * time)] for time, discount in value]
            yield key, f"+{_SHIFT * 1e4:g} bp on all zero rates", curve
        elif key == "quotes":
            yield key, f"+{_RELATIVE_MOVE:.0%} of each", _raised(value)


def _raised(quotes: Any) -> Any:
    """The quotes with each spread or upfront raised, whether it ends a list or has its own key."""
    if isinstance(quotes, dict):
        return {
            name: value * (1 + _RELATIVE_MOVE)
            if name in ("spread_bp", "upfront_pct")
            else _raised(value)
            for name, value in quotes.items()
        }
    if not isinstance(quotes, list):
        return quotes
    if isinstance(quotes[-1], float):
        return [*quotes[:-1], quotes[-1] * (1 + _RELATIVE_MOVE)]
    return list(map(_raised, quotes))
