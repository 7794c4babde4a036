"""The page's tables of the case's keys and of the error by cause, and splitting a wide table."""

from collections.abc import Iterable
from math import ceil, log
from typing import Any

from fem_bond.case import Case
from fem_bond.results.report import TextTable, rounded_up
from fem_bond.results.result import Result
from fem_bond.schema.errors import shown
from fem_bond.schema.quantities import DAYS_A_YEAR, USUAL_RECOVERY

_MOST_ENTRIES = 24  # of a list; the case at the end of the page has it in full
_MOST_COLUMNS = 6  # of numbers, which fit A4 beside their labels
_NEGLIGIBLE = 0.01  # a margin below this share of the error estimate is not listed
_CAUSES = {
    "stock": "The mesh in the stock, or other credit state",
    "rate": "The mesh in the short rate",
    "steps": "The time step",
    "grid": "The grid and step of the finite differences",
    "domain": "The edges of the domain",
    "fixed": "The mesh, step or recovery leg that you fixed",
    "fit": "The fit of the model to its quotes",
    "horizon": "The horizon at which the perpetual is cut off",
    "margin": "Margin, up to the least that is ever claimed",
}
_REPLACED_BY_A_CURVE = ("b1", "b2")


def key_tables(case: Case, names: Iterable[str]) -> list[TextTable]:
    """A table for each named table of the case: each key, its value, and a remark."""
    resolved = case.to_dict()
    stated = case.stated()
    credit = resolved.get("credit", {})
    if "quotes" in credit:
        credit.setdefault("recovery", USUAL_RECOVERY)
    if "quotes" in credit or "b" in credit:
        resolved["credit"] = {key: credit[key] for key in credit if key not in _REPLACED_BY_A_CURVE}
    tables = []
    for name in filter(resolved.__contains__, names):
        rows = [
            [key, *_explained(key, value)]
            if key in stated[name]
            else [key, _text(value), "default"]
            for key, value in resolved[name].items()
        ]
        tables.append(TextTable(f"[{name}]", [], rows, text_columns=3))
    return tables


def _explained(key: str, value: Any) -> tuple[str, str]:
    """The value as text, and a remark that explains its columns or its unit."""
    if key == "curve":
        pillars = [[f"{t:.4f}", f"{p:.6f}", f"{-log(p) / t:.4%}"] for t, p in value if t]
        return _text(pillars), "years, discount factor, zero rate"
    if key == "quotes":
        points = value["points"] if isinstance(value, dict) else value
        remark = "standard CDS: " if isinstance(value, dict) else "model convention: "
        is_pairs = all(isinstance(point, list) for point in points)
        return _text(points), remark + ("maturity, spread in bp" if is_pairs else "as quoted")
    if key in ("hazard", "b") and isinstance(value, list):
        return _text(value), "years, and the rate up to then"
    if key.endswith("notice"):
        return _text(value), f"{value * DAYS_A_YEAR:.4g} days"
    return _text(value), ""


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_text(item)}" for key, item in value.items())
    if not isinstance(value, list):
        return f"{value:.8g}" if isinstance(value, float) else shown(value).strip('"')
    entries = list(map(_text, value[:_MOST_ENTRIES])) or ["none"]
    if len(value) > _MOST_ENTRIES:
        entries.append(f"and {len(value) - _MOST_ENTRIES:,} more")
    return ("\n" if value and isinstance(value[0], list | dict) else ", ").join(entries)


def cause_table(result: Result) -> TextTable:
    if result.standard_error is not None:
        sizes = {"Standard error": result.standard_error, "The time step": result.step_bias or 0.0}
    elif result.error_by_cause:
        least = _NEGLIGIBLE * (result.error_estimate or 0.0)
        parts = result.error_by_cause.items()
        sizes = {_CAUSES[name]: size for name, size in parts if name != "margin" or size > least}
        sizes["The estimate, in all"] = rounded_up(result.error_estimate or 0.0)
        sizes["The tolerance"] = result.tolerance or 0.0
    else:
        sizes = {"The distance from the finite elements": result.error_estimate or 0.0}
    rows = [[name, f"{size:.1e}"] for name, size in sizes.items()]
    return TextTable("The error by cause", ["Cause", "Size"], rows, text_columns=1)


def narrowed(table: TextTable) -> list[TextTable]:
    """The table in parts that are narrow enough for paper. Each repeats the label columns."""
    kept = max(table.text_columns, 1)
    count = len(table.header) - kept
    if count <= _MOST_COLUMNS:
        return [table]
    width = ceil(count / ceil(count / _MOST_COLUMNS))
    parts = []
    for start in range(kept, len(table.header), width):
        header, *rows = (
            [*row[:kept], *row[start : start + width]] for row in (table.header, *table.rows)
        )
        caption = table.caption if start == kept else f"{table.caption}, continued"
        parts.append(TextTable(caption, header, rows, table.text_columns))
    return parts
