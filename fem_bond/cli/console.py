"""What the user sees: reports on stdout; warnings, errors and progress on stderr."""

import json
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

import typer

from fem_bond.fem.progress import listening
from fem_bond.files.text import printable
from fem_bond.schema.errors import CaseError

if TYPE_CHECKING:
    from fem_bond.results.report import Report
    from fem_bond.results.result import Result

BAD_INPUT, NOT_CONVERGED = 2, 3

_QUIET_SECONDS = 1.0
_MOST_WARNINGS = 10


@contextmanager
def command() -> Iterator[None]:
    """Bad input ends the command with its message and the status for it."""
    try:
        yield
    except CaseError as error:
        complain(str(error))
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        typer.echo("Interrupted.", err=True)
        raise typer.Exit(130) from None


def complain(message: str, kind: str = "Error") -> None:
    label = typer.style(f"{kind}:", fg="red" if kind == "Error" else "yellow", bold=True)
    typer.echo(f"{label} {printable(message)}", err=True)


def complain_of(messages: Sequence[str], kind: str) -> None:
    for message in messages[:_MOST_WARNINGS]:
        complain(message, kind)
    if len(messages) > _MOST_WARNINGS:
        complain(f"and {len(messages) - _MOST_WARNINGS:,} more", kind)


def show(
    result: "Result",
    as_json: bool,
    written: Sequence[Path] = (),
    fields: dict[str, Any] | None = None,
) -> int:
    """Print a result, and return the exit status that it calls for."""
    if as_json:
        files = {"files": [str(path) for path in written]} if written else {}
        typer.echo(json.dumps((fields or result.to_dict()) | files, allow_nan=False))
    else:
        typer.echo(
            "\n".join(
                [*_lines(result.report()), *(f"Wrote {printable(str(path))}" for path in written)]
            )
        )
    complain_of(result.warnings, "Warning")
    return NOT_CONVERGED if result.missed_tolerance else 0


def aligned(rows: Sequence[Sequence[str]], left: Sequence[int]) -> list[str]:
    """Columns that are never cut or wrapped; those in `left` are set to the left."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(cell: str, index: int) -> str:
        room = " " * (widths[index] - _width(cell))
        return cell + room if index in left else room + cell

    return [
        ("  " + "  ".join(padded(cell, index) for index, cell in enumerate(row))).rstrip()
        for row in cells
    ]


def _width(text: str) -> int:
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c)
    )


def _lines(report: "Report") -> list[str]:
    lines = [typer.style(printable(report.title), bold=True), report.subtitle]
    if report.lines:
        lines += ["", *aligned(report.lines, left=(0, 2))]
    for grid in report.grids:
        header, *rows = aligned([grid.header, *grid.rows], left=range(grid.text_columns))
        lines += ["", grid.caption, typer.style(header, bold=True), *rows]
    return [*lines, "", typer.style(report.footer, dim=True)]


@contextmanager
def progress_bar() -> Iterator[None]:
    """On a terminal, a bar appears once the work has gone on for a second."""
    bar = _Bar()
    try:
        with listening(bar.update if sys.stderr.isatty() else None):
            yield
    finally:
        bar.close()


class _Bar:
    def __init__(self) -> None:
        self._due = monotonic() + _QUIET_SECONDS
        self._bar: Any = None

    def update(self, what: str, done: int, total: int) -> None:
        if monotonic() < self._due:
            return
        self._due = monotonic() + 0.1
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, MofNCompleteColumn, Progress

            columns = (BarColumn(), MofNCompleteColumn(), "{task.description}")
            self._bar = Progress(
                *columns, console=Console(stderr=True), transient=True, auto_refresh=False
            )
            self._bar.add_task(what)
            self._bar.start()
        self._bar.update(0, description=what, completed=done, total=total, refresh=True)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
