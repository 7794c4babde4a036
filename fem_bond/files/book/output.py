"""A priced book as CSV or xlsx."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

from fem_bond.files.book.flat import flattened, headings
from fem_bond.files.output import Writers, write_csv
from fem_bond.studies.book.result import Book

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _table(book: Book) -> tuple[list[str], Iterator[list[object]]]:
    header = headings(book.columns, book.rows)
    return header, (list(map(flattened(row).get, header)) for row in book.rows)


def _csv(book: Book, path: Path) -> None:
    write_csv(path, *_table(book))


def _xlsx(book: Book, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    header, rows = _table(book)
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

    sheet.append([cell(column) for column in header])
    for row in rows:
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
