"""What the user sees: reports on stdout; warnings, errors and progress on stderr."""

import json
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from threading import Event, Thread
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from fem_bond.fem.progress import listening
from fem_bond.results.renderers import as_text, printable
from fem_bond.schema.errors import CaseError, WorkersError

if TYPE_CHECKING:
    from fem_bond.files.output import Writers
    from fem_bond.results.result import Result

R = TypeVar("R", bound="Result")

NOT_PRINTED = 1
BAD_INPUT = 2
NOT_CONVERGED = 3
WORKERS_FAILED = 4

_QUIET_SECONDS = 0.7  # shorter work shows no bar
_REFRESH_SECONDS = 0.1
_MOST_PROBLEMS = 10  # the JSON and a book's output have them all


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Turn bad input, a failure to print or Ctrl-C into a message and an exit status."""
    try:
        yield
    except CaseError as error:
        print_problem(_with_notes(str(error), error))
        raise typer.Exit(WORKERS_FAILED if isinstance(error, WorkersError) else BAD_INPUT) from None
    except OSError as error:  # files have their own errors, so this is from printing
        print_output_error(error)
        raise typer.Exit(NOT_PRINTED) from None
    except MemoryError:
        print_problem("there is not enough memory for this: use fewer cells, times or rows")
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt as error:
        typer.echo(printable(_with_notes("Interrupted.", error)), err=True)
        raise typer.Exit(130) from None


def _with_notes(message: str, error: BaseException) -> str:
    notes = getattr(error, "__notes__", None)
    return " ".join([message.rstrip(".") + ".", *notes]) if notes else message


def print_problem(message: str, kind: str = "Error") -> None:
    label = typer.style(f"{kind}:", fg="red" if kind == "Error" else "yellow", bold=True)
    typer.echo(f"{label} {printable(message)}", err=True)


def print_output_error(error: OSError) -> None:
    with suppress(OSError):
        print_problem(f"the output could not be written: {error.strerror or error}")
    with suppress(OSError, ValueError):  # or Python would try again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_problems(messages: Sequence[str], kind: str) -> None:
    for message in messages[:_MOST_PROBLEMS]:
        print_problem(message, kind)
    if len(messages) > _MOST_PROBLEMS:
        print_problem(f"and {len(messages) - _MOST_PROBLEMS:,} more", kind)


def solve_and_write(
    solve: Callable[[], R], paths: Sequence[Path], writers: "Writers[R]", inputs: Iterable[Path]
) -> R:
    """The result of `solve`, written to the `paths`, which are checked before the work starts."""
    from fem_bond.files.output import check_outputs, write_all

    check_outputs(paths, writers, inputs)
    with progress_bar():
        result = solve()
    write_all(result, paths, writers)
    return result


def show(
    result: "Result",
    as_json: bool,
    written: Sequence[Path] = (),
    objects: Sequence[dict[str, Any]] = (),
    errors: Sequence[str] = (),
) -> int:
    """Print a result, and return the exit status that it calls for.

    `objects` replace its JSON. `errors` are about its rows or points that could not be priced.
    """
    if as_json:
        files = {"files": [str(path) for path in written]} if written else {}
        for fields in objects or [result.to_dict()]:
            typer.echo(json.dumps(fields | files, allow_nan=False))
    else:
        bold = partial(typer.style, bold=True)
        typer.echo(as_text(result.report(), bold, dim=partial(typer.style, dim=True)))
        for path in written:
            typer.echo(f"Wrote {printable(str(path))}")
    print_problems(result.warnings, "Warning")
    print_problems(errors, "Error")
    if errors:
        return BAD_INPUT
    return NOT_CONVERGED if result.missed_tolerance else 0


@contextmanager
def progress_bar(what: str = "") -> Iterator[None]:
    """Show a progress bar if stderr is a terminal and the block takes more than a moment."""
    if not sys.stderr.isatty():
        with listening(None):
            yield
        return
    latest = deque[tuple[str, int, int | None]]([(what, 0, None)], maxlen=1)
    finished = Event()
    thread = Thread(target=_draw_bar, args=(latest, finished), daemon=True)
    thread.start()
    try:
        with listening(lambda what, done, total: latest.append((what, done, total))):
            yield
    finally:
        finished.set()
        thread.join()


def _draw_bar(latest: deque[tuple[str, int, int | None]], finished: Event) -> None:
    """Draw the latest report of what is being done, how much and of what total, until finished."""
    if finished.wait(_QUIET_SECONDS):
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (BarColumn(), MofNCompleteColumn(), "{task.description}", TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, auto_refresh=False) as bar:
        task = bar.add_task(latest[0][0], total=None)
        while not finished.is_set():
            what, done, total = latest[0]
            bar.update(task, description=what, completed=done, total=total, refresh=True)
            finished.wait(_REFRESH_SECONDS)
