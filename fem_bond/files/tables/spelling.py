"""Rewrites numbers and dates by what the rest of their column, or of the table, shows."""

import re
from contextlib import suppress
from typing import TypeVar

from fem_bond.files.tables.sheet import Heading, Layout, Sheet
from fem_bond.schema.dates import day_comes_first, parse_date, serial_date
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import decimal_mark, has_unit, with_point

T = TypeVar("T")

_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_ONE_MARK = re.compile(r"[-+]?\d+([.,])\d+\s*%")
_DATE_HEADING = re.compile(
    r"date$|^maturity$|^expiry$|^as_of$|^pillar$|^column 1$|_(?:dt|from|to)$"
)
_SERIAL = re.compile(r"\d{5}(?:\.0+)?")
_FAR_BELOW_HUNDREDS = 20  # a larger one, as a price of 99.875 beside 100, is no thousands
_HUNDREDS = re.compile(r"[1-9]\d\d")
_DIGITS = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?", re.IGNORECASE)
_SHEET_ERROR = re.compile(r"#(?:n/a|ref!|value!|div/0!|name\?|num!|null!|spill!|calc!|##+$)", re.I)


def is_comment(cell: str) -> bool:
    return cell.startswith("#") and not _SHEET_ERROR.match(cell)


def check_calculated(cell: str) -> None:
    if cell.startswith("="):
        advice = "open and save the workbook in a spreadsheet, or type the value"
        raise CaseError(f"is a formula that was never calculated: {advice}")
    if _SHEET_ERROR.match(cell):
        raise CaseError("is a spreadsheet's error: mend the cell, or remove the row")


def standardise(sheet: Sheet, layout: Layout, delimiter: str | None, warnings: list[str]) -> None:
    """Rewrite the cells in place, with ISO dates, decimal points and their heading's unit.

    `delimiter` is None for a workbook, and "," for a table that is given in Python.
    """
    rows = sheet.rows
    cells = {name: {row.cells[name] for row in rows if name in row.cells} for name in sheet.columns}
    read = [heading for heading in sheet.headings if layout.is_read(heading.name)]
    marks = {name: set(map(decimal_mark, column)) - {None} for name, column in cells.items()}
    everywhere = {mark for name in marks if not layout.is_text(name) for mark in marks[name]}
    for heading in read:
        name = heading.name
        mark = _only(marks[name] or everywhere or {"." if delimiter == "," else None})
        day_first = _only(set(map(day_comes_first, cells[name])) - {None})
        standard = {
            cell: _standard_form(cell, heading.unit, mark, day_first) for cell in cells[name]
        }
        if _DATE_HEADING.search(name) and (serials := _serial_dates(cells[name])):
            standard |= serials
            cell = min(serials)
            warnings.append(
                f"{sheet.name or 'the table'}: {heading.text} has a spreadsheet's numbers for"
                f" dates, and"
                f" {cell} is read as {serials[cell]}; format them as dates to settle it"
            )
        grouped = set() if marks[name] else _perhaps_grouped(heading, cells[name])
        small = {cell for cell in grouped if float(cell) < _FAR_BELOW_HUNDREDS}
        if small and delimiter != ";" and any(map(_HUNDREDS.fullmatch, cells[name])):
            cell, *others = sorted(small, reverse=True)
            cell_and_more = ", ".join([cell, *others[:2]])
            warnings.append(
                f"{sheet.name or 'the table'}: {heading.text} has {cell_and_more} beside whole"
                f" numbers, and the point is read as a decimal one; write {_readings(cell)}"
            )
        for row in (row for row in rows if name in row.cells):
            cell = row.cells[name]
            if cell in grouped and mark is None and delimiter == ";":
                advice = f"write {_readings(cell)}"
                row.fault = f"{name} = {cell} is ambiguous among semicolons: {advice}"
            row.cells[name] = standard[cell]


def _serial_dates(cells: set[str]) -> dict[str, str]:
    """The date of each cell that is a spreadsheet's count of days, and too large to be years."""
    days = {cell: serial_date(float(cell)) for cell in cells if _SERIAL.fullmatch(cell)}
    return {cell: day.isoformat() for cell, day in days.items() if day}


def _perhaps_grouped(heading: Heading, cells: set[str]) -> set[str]:
    """The cells such as 1.250, whose point could be grouping thousands."""
    return set() if heading.unit == "%" else set(filter(_THOUSANDS.fullmatch, cells))


def _readings(cell: str) -> str:
    return f"{cell}0 or {cell.replace('.', '')}"


def _only(found: set[T | None]) -> T | None:
    return next(iter(found)) if len(found) == 1 else None


def _standard_form(cell: str, unit: str, mark: str | None, day_first: bool | None) -> str:
    with suppress(CaseError):
        if not cell.isdigit() and (day := parse_date(cell, day_first)):
            return day.isoformat()
    in_per_cent = _ONE_MARK.fullmatch(cell if has_unit(cell) else cell + unit)
    if in_per_cent:  # 1,250% is 1.25%: its mark cannot group thousands
        mark = in_per_cent[1]
    if mark := decimal_mark(cell) or mark:
        cell = with_point(cell, mark)
    return cell + unit if _DIGITS.fullmatch(cell) and not has_unit(cell) else cell
