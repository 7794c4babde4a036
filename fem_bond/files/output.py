"""Output files: checked before the work, and written whole or not at all."""

import csv
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from itertools import chain, count
from pathlib import Path
from typing import TypeVar

from fem_bond.results.renderers import as_latex, as_markdown
from fem_bond.results.result import Result
from fem_bond.schema.errors import CaseError

T = TypeVar("T")
Writers = Mapping[str, Callable[[T, Path], None]]
"""A writer for each file ending."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_outputs(
    paths: Sequence[Path], endings: Collection[str], inputs: Iterable[Path] = ()
) -> None:
    """Refuse a path that has an unknown ending, cannot be written, or is one of the `inputs`."""
    read = {_identity(path) for path in set(inputs)} - {None}
    for path in paths:
        if problem := _why_unusable(path, endings, read):
            raise CaseError(problem, "-o", str(path))


def write_all(result: T, paths: Sequence[Path], writers: Writers[T]) -> None:
    """Write the result to every path. Each file is a draft until all have been written."""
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
        problem = f"could not be written: {error.strerror or error}"
        raise CaseError(problem, "-o", str(path)) from None


def new_partial_file(output: Path) -> Path:
    """A new empty file beside `output`. An existing one may be an input or an earlier run's."""
    for number in count(1):
        mark = "partial" if number == 1 else f"partial-{number}"
        path = output.with_name(f"{output.stem}.{mark}.csv")
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            break
    return path


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    path.write_bytes(b"")
    append_to_csv(path, chain([header], rows))


def append_to_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Append the rows. Text that a spreadsheet would run as a formula gets an apostrophe."""
    with path.open("a", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        writer = csv.writer(stream)
        for row in rows:
            writer.writerow(
                f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
                for cell in row
            )


def text_writer(render: Callable[[T], str]) -> Callable[[T, Path], None]:
    """A writer of the text that `render` gives for a result."""

    def write(result: T, path: Path) -> None:
        path.write_text(render(result), encoding="utf-8", errors="backslashreplace")

    return write


REPORTS: Writers[Result] = {
    ".md": text_writer(lambda result: as_markdown(result.report())),
    ".tex": text_writer(lambda result: as_latex(result.report())),
}


def _identity(path: Path) -> tuple[int, int] | None:
    """The file's device and inode, which are the same through links and in any letter case."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _why_unusable(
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
