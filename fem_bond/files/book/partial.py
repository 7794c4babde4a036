"""The file that has a book's finished rows for as long as the book is not written."""

import csv
import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from fem_bond.files.book.flat import flattened, headings
from fem_bond.files.output import add_to_csv, write_all, write_csv
from fem_bond.schema.errors import CaseError
from fem_bond.studies.book.result import FIXED_COLUMNS, BookRow


class PartialBook:
    """Rows go to the disk as they come, so they outlast even a process that is killed.

    Without an `output` to stand beside, it keeps nothing.
    """

    def __init__(self, output: Path | None) -> None:
        self._output = output
        self._header: list[str] = []
        self._path: Path | None = None
        self._count = 0

    def keep(self, rows: Sequence[BookRow]) -> None:
        """A full disk must not stop the pricing. The output itself will report it."""
        if not (rows and self._output):
            return
        with suppress(OSError, CaseError):
            path = self._path = self._path or _new_file(self._output)
            header = headings(self._header or FIXED_COLUMNS, rows)
            if header != self._header:
                write_all(header, [path], {".csv": self._with_header})
                self._header = header
            size = path.stat().st_size
            try:
                add_to_csv(path, (list(map(flattened(row).get, header)) for row in rows))
            except BaseException:
                os.truncate(path, size)  # half of a row could hold half of a number
                raise
            self._count += len(rows)

    def leave(self) -> str:
        """Words for the user about what is kept, or none if nothing is."""
        if not self._count:
            self.discard()
            return ""
        return f"The {self._count:,} finished rows are in {self._path}."

    def discard(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)
        self._path = None

    def _with_header(self, header: list[str], draft: Path) -> None:
        """A copy of the rows so far, under more headings."""
        write_csv(draft, header, ())
        if self._path and self._header:
            with self._path.open(encoding="utf-8", newline="") as stream:
                rows = csv.reader(stream)
                next(rows)
                with draft.open("a", encoding="utf-8", newline="") as copy:
                    csv.writer(copy).writerows(
                        row + [""] * (len(header) - len(row)) for row in rows
                    )


def _new_file(output: Path) -> Path:
    """Never one that is there: that may hold an earlier run's rows, or be an input."""
    for number in count(1):
        mark = "partial" if number == 1 else f"partial-{number}"
        path = output.with_name(f"{output.stem}.{mark}.csv")
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            break
    return path
