"""The page's own tables, of the resolved keys and the error by cause; and any table made to fit."""

from collections.abc import Iterable
from math import ceil
from typing import Any

from fem_bond.case import Case
from fem_bond.results.report import TextTable
from fem_bond.results.result import Result
from fem_bond.schema.errors import shown

_MOST_ENTRIES = 24  # of a list: a longer one stands whole in the case at the end of the page
_MOST_COLUMNS = 6  # of numbers, which fit A4 beside their labels
_NEGLIGIBLE = 0.01  # of the estimate
_CAUSES = {
    "stock": "The mesh in the stock, or other credit state",
    "rate": "The mesh in the short rate",
    "steps": "The time step",
    "domain": "The edges of the domain",
    "fixed": "The mesh, step or recovery leg that you fixed",
    "fit": "The fit of the model to its quotes",
    "margin": "Margin, up to the least that is ever claimed",
}
_COLUMNS = {"curve": "years, discount factor", "quotes": "maturity, quote"}


def key_tables(case: Case, names: Iterable[str]) -> list[TextTable]:
    """Rows of a key, its value, and whether that is the default."""
    resolved = case.to_dict()
    stated = case.stated()
    tables = []
    for name in filter(resolved.__contains__, names):
        rows = [
            [key, _value(value), _COLUMNS.get(key, "") if key in stated[name] else "default"]
            for key, value in resolved[name].items()
        ]
        tables.append(TextTable(f"[{name}]", [], rows, text_columns=3))
    return tables


def _value(value: Any) -> str:
    if isinstance(value, dict):
        is_flat = not any(isinstance(item, list) for item in value.values())
        return (", " if is_flat else "\n").join(f"{k} = {_value(v)}" for k, v in value.items())
    if not isinstance(value, list):
        return f"{value:.8g}" if isinstance(value, float) else shown(value).strip('"')
    entries = list(map(_value, value[:_MOST_ENTRIES])) or ["none"]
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
        sizes["The estimate, in all"] = result.error_estimate or 0.0
        sizes["The tolerance"] = result.tolerance or 0.0
    else:
        sizes = {"The distance from the finite elements": result.error_estimate or 0.0}
    rows = [[name, f"{size:.1e}"] for name, size in sizes.items()]
    return TextTable("The error by cause", ["Cause", "Size"], rows, text_columns=1)


def narrowed(table: TextTable) -> list[TextTable]:
    """A table with too many columns for paper, in parts that each repeat its first ones."""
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
