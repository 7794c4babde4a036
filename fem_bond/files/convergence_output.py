"""A convergence table as CSV, Markdown, LaTeX or a picture."""

from dataclasses import astuple, fields
from pathlib import Path

from fem_bond.files.output import REPORTS, Writers, write_csv
from fem_bond.files.pictures.canvas import PICTURES
from fem_bond.files.pictures.convergence import convergence_picture
from fem_bond.studies.convergence import Convergence, Run


def _csv(table: Convergence, path: Path) -> None:
    write_csv(path, [item.name for item in fields(Run)], map(astuple, table.rows))


WRITERS: Writers[Convergence] = {
    ".csv": _csv,
    **REPORTS,
    **dict.fromkeys(PICTURES, convergence_picture),
}
