"""Output files: checked before the work, and written whole or not at all."""

import csv
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TypeVar

from fem_bond.results.renderers import as_latex, as_markdown
from fem_bond.results.report import Report
from fem_bond.results.result import Result
from fem_bond.schema.errors import CaseError

T = TypeVar("T")
Writers = Mapping[str, Callable[[T, Path], None]]
"""A writer for each file ending."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_outputs(
    paths: Sequence[Path], endings: Collection[str], inputs: Iterable[Path] = ()
) -> None:
    read = {_identity(path) for path in set(inputs)} - {None}
    for path in paths:
        if problem := _obstacle(path, endings, read):
            raise CaseError(problem, "-o", str(path))


def write_all(result: T, paths: Sequence[Path], writers: Writers[T]) -> None:
    """Write every file beside its place, and only then move them in."""
    path = Path()
    try:
        with ExitStack() as stack:
            drafts = {}
            for path in paths:
                target = Path(os.path.realpath(path))
                folder = stack.enter_context(
                    tempfile.TemporaryDirectory(prefix=".fem-bond-", dir=target.parent)
                )
                drafts[target] = Path(folder) / path.name
                writers[path.suffix.lower()](result, drafts[target])
            for path, draft in drafts.items():
                if path.exists():
                    shutil.copymode(path, draft)
                draft.replace(path)
    except OSError as error:
        raise CaseError(
            f"could not be written: {error.strerror or error}", "-o", str(path)
        ) from None


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    path.write_bytes(b"")
    add_to_csv(path, chain([header], rows))


def add_to_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    with path.open("a", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        writer = csv.writer(stream)
        for row in rows:
            writer.writerow(
                f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
                for cell in row
            )


def _report_writer(render: Callable[[Report], str]) -> Callable[[Result, Path], None]:
    def write(result: Result, path: Path) -> None:
        path.write_text(render(result.report()), encoding="utf-8")

    return write


REPORTS: Writers[Result] = {".md": _report_writer(as_markdown), ".tex": _report_writer(as_latex)}


def _identity(path: Path) -> tuple[int, int] | None:
    """What a file's names share, through links and in any letter case."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _obstacle(
    path: Path, endings: Collection[str], read: set[tuple[int, int] | None]
) -> str | None:
    if path.suffix.lower() not in endings:
        return f"must end in one of {', '.join(endings)}"
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            return f"there is no folder {path.parent}: create it first"
        if target.exists() and not target.is_file():
            return "is a folder or a device: name a file"
        if _identity(target) in read:
            return "is one of the inputs, which would be lost: choose another name"
        if target.exists() and not os.access(target, os.W_OK):
            return "is read-only: choose another name"
        tempfile.TemporaryFile(dir=target.parent).close()
    except (OSError, ValueError) as error:
        return f"cannot be written: {getattr(error, 'strerror', None) or error}"
    return None
