"""A priced book as CSV or xlsx."""

import io
import re
from pathlib import Path

from fem_bond.files.output import Writers, write_csv
from fem_bond.studies.book.result import Book

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _rows(book: Book) -> list[list[object]]:
    columns = book.columns
    return [[getattr(row, column) for column in columns] for row in book.rows]


def _csv(book: Book, path: Path) -> None:
    write_csv(path, book.columns, _rows(book))


def _xlsx(book: Book, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("prices")
    sheet.freeze_panes = "B2"
    for index in range(len(book.columns)):
        sheet.column_dimensions[get_column_letter(index + 1)].width = 18

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], value))
        text.data_type = "s"  # never a formula
        return text

    sheet.append([cell(column) for column in book.columns])
    for row in _rows(book):
        sheet.append([cell(value) for value in row])
    # In memory first: openpyxl leaves a file open if a write fails, and complains of it at exit.
    packed = io.BytesIO()
    workbook.save(packed)
    path.write_bytes(packed.getvalue())


WRITERS: Writers[Book] = {".csv": _csv, ".xlsx": _xlsx}
