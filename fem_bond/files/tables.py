"""The one reader of tables: curves, quotes and books, as people save them.

It finds the header, the delimiter, the decimal mark and the order of day and month, and hands on
cells that have one reading. A cell that stays ambiguous is left as it is, to be refused by name.
"""

import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from fem_bond.files.cells import DELIMITERS, delimited, is_workbook, visible_sheets
from fem_bond.files.text import decoded, read_bytes
from fem_bond.files.toml_text import plain_key
from fem_bond.schema import limits
from fem_bond.schema.dates import day_comes_first, parse_date
from fem_bond.schema.errors import CaseError, located
from fem_bond.schema.numbers import decimal_mark, has_unit, with_point

T = TypeVar("T")

_HEADER_WITHIN = 60  # rows: more than any preamble
_UNIT = re.compile(
    r"(.+?)_*(?:[(\[](?:in_)?(%|pct|percent|bps?|years?|yrs|y)[)\]]|(%)|_(?:in_)?(pct|percent|bps?))"
)
_UNITS = {"%": "%", "pct": "%", "percent": "%", "bp": "bp", "bps": "bp"}
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_DIGITS = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?", re.IGNORECASE)


@dataclass
class Row:
    """The cells that are not empty, by column. `fault` says what is wrong with the row's shape."""

    line: int
    cells: dict[str, str]
    fault: str | None = None


@dataclass(frozen=True)
class Sheet:
    columns: list[str]
    rows: list[Row]


@dataclass(frozen=True)
class Layout:
    """`knows` tells a header from a title. The `verbatim` columns hold only text."""

    knows: Callable[[str], bool]
    example: str
    verbatim: Collection[str] = ()


def read_table(path: Path, layout: Layout, warnings: list[str]) -> Sheet:
    data = read_bytes(path, limits.TABLE_BYTES)
    with located(str(path)):
        if is_workbook(data):
            sheets = [sheet for sheet in visible_sheets(data) if _header(sheet, layout)[0]]
            if len(sheets) > 1:
                warnings.append(
                    f"{path} has {len(sheets)} sheets with such a table; only the first is read"
                )
            return sheet_from(sheets[0] if sheets else [], layout)
        text = decoded(data, str(path), warnings)
        delimiter = max(DELIMITERS, key=lambda mark: _header(delimited(text, mark), layout)[0])
        usual_mark = {",": ".", ";": ","}.get(delimiter)
        return sheet_from(delimited(text, delimiter), layout, usual_mark)


def sheet_from(
    rows: Iterable[tuple[int, list[str]]], layout: Layout, mark: str | None = None
) -> Sheet:
    rows = iter(rows)
    top = list(islice(rows, _HEADER_WITHIN))
    known, index = _header(top, layout)
    if not known:
        raise CaseError(f"has no header row that names its columns, such as: {layout.example}")
    headings = [_heading(cell) for cell in top[index][1]]
    columns = [name for name, _ in headings]
    if len(columns) > limits.COLUMNS and any(columns[limits.COLUMNS :]):
        raise CaseError(f"is past the limit of {limits.COLUMNS} columns")
    if twice := [name for name in columns[: limits.COLUMNS] if name and columns.count(name) > 1]:
        raise CaseError("heads two columns: keep one", "column", twice[0])
    body = (row for row in chain(top[index + 1 :], rows) if any(row[1]) and row[1] != top[index][1])
    table = [_row(line, cells, columns) for line, cells in islice(body, limits.ROWS + 1)]
    if len(table) > limits.ROWS:
        raise CaseError(f"is past the limit of {limits.ROWS:,} rows: split it")
    if not table:
        raise CaseError("has a header, but no rows below it")
    _settle(table, [heading for heading in headings if heading[0] not in layout.verbatim], mark)
    return Sheet([name for name in columns if name], table)


def _header(rows: Iterable[tuple[int, list[str]]], layout: Layout) -> tuple[int, int]:
    """The most known names in any of the first rows, and the first row that has that many."""
    best = (0, 0)
    with suppress(CaseError):  # the wrong delimiter; the right one reports it if it is real
        for index, (_, cells) in enumerate(islice(rows, _HEADER_WITHIN)):
            known = sum(
                layout.knows(_heading(cell)[0])
                for cell in cells[: limits.COLUMNS]
                if len(cell) < 100
            )
            best = max(best, (known, -index))
    return best[0], -best[1]


def _heading(cell: str) -> tuple[str, str]:
    """A column's name, and the unit that the heading gives to its bare numbers."""
    name = plain_key(cell[:100]).removeprefix("bond.")
    if match := _UNIT.fullmatch(name):
        return match[1], _UNITS.get(match[2] or match[3] or match[4], "")
    return name, ""


def _row(line: int, cells: list[str], columns: list[str]) -> Row:
    named = {name: cell for name, cell in zip(columns, cells, strict=False) if name and cell}
    last = max(index for index, name in enumerate(columns) if name)
    if any(cells[last + 1 :]):
        fault = (
            "has more cells than the header;"
            " put quotation marks round a cell that holds the delimiter"
        )
        return Row(line, named, fault)
    return Row(line, named)


def _settle(rows: list[Row], headings: list[tuple[str, str]], usual_mark: str | None) -> None:
    """Rewrite numbers and dates by what the rest of their column, or of the table, shows."""
    cells = {name: {row.cells[name] for row in rows if name in row.cells} for name, _ in headings}
    marks = {name: set(map(decimal_mark, column)) - {None} for name, column in cells.items()}
    everywhere = set[str | None]().union(*marks.values())
    for name, unit in headings:
        mark = _only(marks[name] or everywhere or {"." if usual_mark == "." else None})
        day_first = _only(set(map(day_comes_first, cells[name])) - {None})
        settled = {cell: _settled(cell, unit, mark, day_first) for cell in cells[name]}
        doubtful = mark is None and usual_mark == "," and unit != "%"
        for row in (row for row in rows if name in row.cells):
            if doubtful and _THOUSANDS.fullmatch(cell := row.cells[name]):
                readings = f"{cell}0 or {cell.replace('.', '')}"
                row.fault = f"{name} = {cell} is ambiguous among semicolons: write {readings}"
            row.cells[name] = settled[row.cells[name]]


def _only(found: set[T | None]) -> T | None:
    return next(iter(found)) if len(found) == 1 else None


def _settled(cell: str, unit: str, mark: str | None, day_first: bool | None) -> str:
    with suppress(CaseError):
        if not cell.isdigit() and (day := parse_date(cell, day_first)):
            return day.isoformat()
    if mark := decimal_mark(cell) or mark:
        cell = with_point(cell, mark)
    return cell + unit if _DIGITS.fullmatch(cell) and not has_unit(cell) else cell
