"""Convergence tables and variations as CSV, Markdown, LaTeX or a picture."""

from dataclasses import fields
from datetime import date
from pathlib import Path

from fem_bond.files.output import REPORTS, write_csv
from fem_bond.files.pictures.canvas import Panel, chart_panels, picture_writers
from fem_bond.files.pictures.studies import convergence_panels
from fem_bond.studies.convergence.result import NORMS, Convergence
from fem_bond.studies.convergence.runs import Run
from fem_bond.studies.variation.charts import variation_charts
from fem_bond.studies.variation.result import Point, Variation, as_typed


def _convergence_csv(table: Convergence, path: Path) -> None:
    names = [item.name for item in fields(Run) if table.window or item.name not in NORMS]
    write_csv(path, names, ([getattr(row, name) for name in names] for row in table.rows))


def variation_panels(variation: Variation) -> list[Panel]:
    return chart_panels(variation_charts(variation))


def _as_read(point: Point, key: str) -> object:
    """The varied key's value for a CSV cell. Text such as 6% becomes the number that was read."""
    typed = point.values[key]
    table, _, name = key.partition(".")
    if isinstance(typed, str) and point.result and name:
        read = point.result.case.to_dict().get(table, {}).get(name)
        typed = read if isinstance(read, int | float) else typed
    return typed if isinstance(typed, int | float | date) else as_typed(typed)


def _cells(point: Point, shown: list[str]) -> dict[str, object]:
    """A point's cells by heading. A figure that is a list has a column each, as `survival.5`."""
    cells = {key: _as_read(point, key) for key in point.values}
    for name in filter(point.figures.__contains__, shown or point.figures):
        figure = point.figures[name]
        headings = [f"{name}.{x:.6g}" for x in figure.along.points] if figure.along else [name]
        cells.update(zip(headings, figure.values, strict=True))
    return cells


def _variation_csv(variation: Variation, path: Path) -> None:
    rows = [_cells(point, variation.shown) for point in variation.points]
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    table = []
    for row, point in zip(rows, variation.points, strict=True):
        warnings = " | ".join(point.result.warnings if point.result else ())
        table.append([*map(row.get, headings), warnings, point.error])
    write_csv(path, [*headings, "warnings", "error"], table)


CONVERGENCE_WRITERS = {".csv": _convergence_csv, **REPORTS, **picture_writers(convergence_panels)}
VARIATION_WRITERS = {".csv": _variation_csv, **REPORTS, **picture_writers(variation_panels)}
