"""A priced book as CSV or xlsx, and the file of its finished rows while it is being priced."""

import csv
import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import is_dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Self

from fem_bond.files.output import Writers, append_to_csv, new_partial_file, write_all, write_csv
from fem_bond.schema.errors import CaseError
from fem_bond.studies.book.result import FIXED_COLUMNS, Book, BookRow

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LEFT_OUT = ("converged", "key_rate_times", "other_implied_values")
_REPEATED = ("in_currency.notional", "in_currency.market_value", "in_currency.at_market.notional")


def _cells(row: BookRow) -> dict[str, object]:
    """The row's filled cells by heading. A nested figure has a dotted one, as `at_market.dv01`."""
    cells: dict[str, object] = {}

    def add(prefix: str, figures: dict[str, Any]) -> None:
        for name, value in figures.items():
            heading = prefix + name
            if value is None or name in _LEFT_OUT or heading in _REPEATED:
                continue
            if name == "key_rate_dv01":
                pairs = zip(row.key_rate_times or (), value, strict=True)
                cells.update({f"{heading}.{time:g}": each for time, each in pairs})
            elif name == "scenarios":
                cells.update({f"{prefix}change.{each.scenario}": each.change for each in value})
            elif isinstance(value, dict):
                add(f"{heading}.", value)
            elif is_dataclass(value):
                add(f"{heading}.", vars(value))
            else:
                cells[heading] = value

    add("", vars(row))
    return cells


def _table(first: Sequence[str], rows: Sequence[BookRow]) -> tuple[list[str], Iterator[list[Any]]]:
    """The header and the rows. The header has `first`, then every other column that is filled."""
    filled = (heading for row in rows for heading in _cells(row))
    header = list(dict.fromkeys(chain(first, filled)))
    return header, (list(map(_cells(row).get, header)) for row in rows)


def _csv(book: Book, path: Path) -> None:
    write_csv(path, *_table(book.columns, book.rows))


def _xlsx(book: Book, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    header, rows = _table(book.columns, book.rows)
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("prices")
    sheet.freeze_panes = "B2"
    for index in range(len(header)):
        sheet.column_dimensions[get_column_letter(index + 1)].width = 18

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], value))
        text.data_type = "s"  # never a formula
        return text

    for row in chain([header], rows):
        sheet.append([cell(value) for value in row])
    if book.totals:
        sheet = workbook.create_sheet("totals")
        for column in "ABC":
            sheet.column_dimensions[column].width = 30
        for row in book.total_rows():
            sheet.append([cell(value) for value in row])
    # In memory first: openpyxl leaves a file open if a write fails, and complains of it at exit.
    packed = io.BytesIO()
    workbook.save(packed)
    path.write_bytes(packed.getvalue())


WRITERS: Writers[Book] = {".csv": _csv, ".xlsx": _xlsx}


class PartialBook:
    """A CSV file beside `output` that gets each row as it is priced, and so survives a crash.

    With no `output`, nothing is kept.
    """

    def __init__(self, output: Path | None) -> None:
        self._output = output
        self._header: list[str] = []
        self._path: Path | None = None
        self._count = 0

    def append(self, rows: Sequence[BookRow]) -> None:
        """Add the rows. A failure to write does not stop the pricing; the output reports it."""
        if not (rows and self._output):
            return
        with suppress(OSError, CaseError):
            path = self._path = self._path or new_partial_file(self._output)
            header, cells = _table(self._header or FIXED_COLUMNS, rows)
            if header != self._header:
                write_all(header, [path], {".csv": self._with_header})
                self._header = header
            size = path.stat().st_size
            try:
                append_to_csv(path, cells)
            except BaseException:
                os.truncate(path, size)  # half of a row could hold half of a number
                raise
            self._count += len(rows)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        """Keep the file only if the run failed after some rows, and then name it in the error."""
        if error and self._count:
            error.add_note(f"The {self._count:,} finished rows are in {self._path}.")
        elif self._path:
            self._path.unlink(missing_ok=True)

    def _with_header(self, header: list[str], draft: Path) -> None:
        """Copy the rows so far to `draft`, under a header with more columns."""
        write_csv(draft, header, ())
        if self._path and self._header:
            with self._path.open(encoding="utf-8", newline="") as stream:
                rows = csv.reader(stream)
                next(rows)
                with draft.open("a", encoding="utf-8", newline="") as copy:
                    padding = [""] * (len(header) - len(self._header))
                    csv.writer(copy).writerows(row + padding for row in rows)
