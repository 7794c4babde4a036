"""A convergence table as CSV, Markdown, LaTeX or a picture."""

from dataclasses import fields
from pathlib import Path

from fem_bond.files.output import REPORTS, Writers, write_csv
from fem_bond.files.pictures.canvas import picture_writers
from fem_bond.files.pictures.convergence import convergence_panels
from fem_bond.studies.convergence.result import NORMS, Convergence, Run


def _csv(table: Convergence, path: Path) -> None:
    names = [item.name for item in fields(Run) if table.window or item.name not in NORMS]
    write_csv(path, names, ([getattr(row, name) for name in names] for row in table.rows))


WRITERS: Writers[Convergence] = {
    ".csv": _csv,
    **REPORTS,
    **picture_writers(convergence_panels),
}
