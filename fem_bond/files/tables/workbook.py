"""The rows of the sheets of an xlsx file."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from functools import cached_property
from itertools import islice
from typing import Any

from fem_bond.files.tables.records import as_text
from fem_bond.schema import limits
from fem_bond.schema.dates import FIRST
from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.schema.host import quiet_libraries

_UNPACKED_BYTES = 8 * limits.TABLE_BYTES  # a sheet's XML is about so much longer than its CSV
_ZEROS = (0, time(0))  # the second is 0 in a date's format
_ROWS_AT_ONCE = 100  # openpyxl warns as it reads, and silencing it costs a little each time
_LAST_ROW = 2**20  # of a sheet

_TAG = rb"<(?:\w+:)?"
_DATA_END = re.compile(rb"</(?:\w+:)?sheetData>")
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_EMPTY_CELL = re.compile(_TAG + rb'c r="[^>]*/>')
_EMPTY_ROW = re.compile(_TAG + rb'row r="[^>]*(?:/>|></(?:\w+:)?row>)')
_VALUE = re.compile(rb"[<:]v>[^<]|[<:]is>")
_FORMULA = re.compile(_TAG + rb"f[ >/]")
_MERGED = re.compile(_TAG + rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise CaseError("is an old .xls or a protected workbook: save it as .xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


class Workbook:
    """An xlsx file. A formula reads as its saved value or, if never calculated, as its text."""

    def __init__(self, data: bytes) -> None:
        with _refusing_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > _UNPACKED_BYTES:
                raise CaseError(f"unpacks to more than the limit of {_UNPACKED_BYTES // 10**6} MB")
            self._parts = {name: _trimmed(archive.read(name)) for name in archive.namelist()}
            self._values = self._opened(data_only=True)
        # A program that writes formulas saves 0 for each, and asks the spreadsheet to calculate.
        settings = self._parts.get("xl/workbook.xml", b"")
        self._zeros_are_placeholders = bool(_TO_BE_CALCULATED.search(settings))

    def sheets(self, wanted: str | None) -> list[str]:
        """The name of the sheet that is wanted, or else of each that is visible."""
        sheets = self._values.worksheets
        if wanted is None:
            return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
        names = [sheet.title for sheet in sheets]
        if found := [name for name in names if name.strip().lower() == wanted.strip().lower()]:
            return found[:1]
        raise CaseError(f"is not in the workbook; {suggestion(wanted, names)}", "sheet", wanted)

    def filled_rows(self, name: str) -> int:
        """The number of rows with a value in a sheet, counted without reading it."""
        xml = self._parts[self._values[name]._worksheet_path]
        return sum(bool(_VALUE.search(row)) for row in _ROW_END.split(xml))

    def rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of each filled row. A merged cell repeats downwards."""
        xml = self._parts[self._values[name]._worksheet_path]
        merged = _merged_downwards(xml)
        values = _cells(self._values[name])
        formulas = _cells(self._formulas[name]) if _FORMULA.search(xml) else None
        copies: dict[int, tuple[int, str]] = {}
        with _refusing_damage():
            for line, row in enumerate(values, 1):
                typed = next(formulas) if formulas else row
                cells = list(map(self._text, row, typed))
                for column, (last, text) in copies.items() if any(cells) else ():
                    if line <= last:
                        cells += [""] * (column + 1 - len(cells))
                        cells[column] = text
                for column, last in merged.get(line, ()):
                    if column < len(cells):
                        copies[column] = (last, cells[column])
                if any(cells):
                    yield line, cells

    @cached_property
    def _formulas(self) -> Any:
        with _refusing_damage():
            return self._opened(data_only=False)

    def _opened(self, data_only: bool) -> Any:
        from openpyxl import load_workbook

        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, part in self._parts.items():
                archive.writestr(name, part)
        with quiet_libraries:
            return load_workbook(packed, read_only=True, data_only=data_only)

    def _text(self, saved: Any, typed: Any) -> str:
        if typed.data_type == "f":
            unsaved = saved.value is None and saved.data_type != "str"
            if unsaved or (self._zeros_are_placeholders and saved.value in _ZEROS):
                return str(getattr(typed.value, "text", typed.value))
        return "" if saved.value is None else _shown(saved.value, saved.number_format or "")


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except CaseError:
        raise
    except Exception:  # a damaged workbook fails in openpyxl in many ways
        problem = "is not a workbook that can be read: save it again as .xlsx or CSV"
        raise CaseError(problem) from None


def _trimmed(xml: bytes) -> bytes:
    """A sheet without the cells that only have a format. There may be millions of them."""
    if not (end := _DATA_END.search(xml)):
        return xml
    last_value = max(xml.rfind(tag, 0, end.start()) for tag in (b"v>", b"is>", b"f>"))
    if last_row := _ROW_END.search(xml, max(last_value, 0)):
        xml = xml[: last_row.end()] + xml[end.start() :]
    return _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", xml))


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()
    rows = islice(sheet.iter_rows(), _LAST_ROW)
    while True:
        with quiet_libraries:
            batch = list(islice(rows, _ROWS_AT_ONCE))
        if not batch:
            return
        yield from (row[: limits.COLUMNS + 1] for row in batch)


def _merged_downwards(xml: bytes) -> dict[int, list[tuple[int, int]]]:
    """By its first line, the column and last line of each cell that spans several rows."""
    from openpyxl.utils import column_index_from_string

    merged: dict[int, list[tuple[int, int]]] = {}
    for letters, first, last in _MERGED.findall(xml):
        column = column_index_from_string(letters.decode()) - 1
        merged.setdefault(int(first), []).append((column, int(last)))
    return merged


def _shown(value: object, number_format: str) -> str:
    """The cell's value as text, in per cent if its format is. A quoted % sign does not scale."""
    if isinstance(value, time) or (isinstance(value, datetime) and value.year < FIRST.year):
        from openpyxl.utils.datetime import to_excel

        return as_text(round(float(to_excel(value)), 8))  # a small number in a date's format
    if "%" not in number_format or not isinstance(value, int | float):
        return as_text(value)
    if "%" in re.sub(r'"[^"]*"|\\.|_.', "", number_format):
        return as_text(value, percent=True)
    is_label = re.search(r'"\s*%\s*"|\\%', number_format)
    return as_text(value) + "%" if is_label else as_text(value)
