"""The cells of a CSV or xlsx file, as rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError

Rows = Iterator[tuple[int, list[str]]]
"""Each row's line number and cells."""

DELIMITERS = ",;\t|"
_UNPACKED_BYTES = 8 * limits.TABLE_BYTES  # a sheet's XML is about so much longer than its CSV


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise CaseError("is an old .xls or a protected workbook: save it as .xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


def delimited(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num - line > 1 or (reader.line_num > line and text.count('"') % 2):
                _check_quotes(cells, line, delimiter)
            yield line, [cell.replace("\u200b", "").strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise CaseError(
            f"cannot be read as CSV ({error}); check its quotation marks", f"line {line}"
        ) from None


def _check_quotes(cells: list[str], line: int, delimiter: str) -> None:
    """A cell may hold line breaks, but not what look like whole rows."""
    if any(delimiter in part for cell in cells for part in cell.split("\n")[1:]):
        raise CaseError(
            "has a quotation mark that is not closed, and swallows the rows below", f"line {line}"
        )


def visible_sheets(data: bytes) -> list[list[tuple[int, list[str]]]]:
    """Every visible sheet. A formula gives its saved value or, if it has none, its own text."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > _UNPACKED_BYTES:
                raise CaseError(f"unpacks to more than the limit of {_UNPACKED_BYTES // 10**6} MB")
        typed = _workbook(data, values=False)
        if not any(cell.startswith("=") for sheet in typed for row in sheet for cell in row):
            return [list(enumerate(sheet, 1)) for sheet in typed]
        return [
            [
                (line, [a or b for a, b in zip(*rows, strict=True)])
                for line, rows in enumerate(zip(*pair, strict=True), 1)
            ]
            for pair in zip(_workbook(data, values=True), typed, strict=True)
        ]
    except CaseError:
        raise
    except Exception:  # a damaged workbook fails in openpyxl in many ways
        raise CaseError(
            "is not a workbook that can be read: save it again as .xlsx or CSV"
        ) from None


def from_records(records: Sequence[Mapping[str, Any]]) -> Rows:
    header = list(dict.fromkeys(key for record in records for key in record))
    yield 0, [str(key) for key in header]
    for line, record in enumerate(records, 1):
        yield line, [as_text(record.get(key)) for key in header]


def as_text(value: object, percent: bool = False) -> str:
    """A cell's value, spelled so that it has only one reading."""
    if value is None or value != value:
        return ""
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float) or (percent and isinstance(value, int)):
        digits = f"{Decimal(repr(float(value))).scaleb(2 * percent).normalize():f}"
        # A fourth decimal shows that the point does not group thousands.
        return digits + "0" * (digits[-4:-3] == ".") + "%" * percent
    return str(value).strip()


def _as_toml(value: object) -> str:
    return f"'{as_text(value)}'" if isinstance(value, str) else as_text(value)


def _shown(value: object, number_format: str) -> str:
    """A format's % sign scales the value. If it is quoted or escaped, it is only a unit."""
    scales = "%" in re.sub(r'"[^"]*"|\\.|_.', "", number_format)
    labelled = (
        not scales and isinstance(value, int | float) and re.search(r'"\s*%\s*"|\\%', number_format)
    )
    return as_text(value, scales) + "%" * bool(labelled)


def _workbook(data: bytes, values: bool) -> list[list[list[str]]]:
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        found = []
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            sheet.reset_dimensions()
            rows = (row[: limits.COLUMNS + 1] for row in islice(sheet.iter_rows(), 2**20))
            found.append([[_shown(c.value, c.number_format or "") for c in row] for row in rows])
    return found
