"""A variation as CSV, Markdown, LaTeX or a picture."""

from datetime import date
from pathlib import Path

from fem_bond.files.output import REPORTS, Writers, write_csv
from fem_bond.files.pictures.canvas import Panel, picture_writers
from fem_bond.files.pictures.chart import chart_panels
from fem_bond.studies.variation.charts import variation_charts
from fem_bond.studies.variation.result import Point, Variation, as_typed


def variation_panels(variation: Variation) -> list[Panel]:
    return chart_panels(variation_charts(variation))


def _as_read(point: Point, key: str) -> object:
    """A number such as 6% stands as the case read it, so that programs can use its column."""
    typed = point.values[key]
    table, _, name = key.partition(".")
    if isinstance(typed, str) and point.result and name:
        read = point.result.case.to_dict().get(table, {}).get(name)
        typed = read if isinstance(read, int | float) else typed
    return typed if isinstance(typed, int | float | date) else as_typed(typed)


def _cells(point: Point, shown: list[str]) -> dict[str, object]:
    """A list has a column for each of its points, as `survival.5`."""
    cells = {key: _as_read(point, key) for key in point.values}
    for name in filter(point.figures.__contains__, shown or point.figures):
        figure = point.figures[name]
        headings = [f"{name}.{x:.6g}" for x in figure.along.points] if figure.along else [name]
        cells.update(zip(headings, figure.values, strict=True))
    return cells


def _csv(variation: Variation, path: Path) -> None:
    rows = [_cells(point, variation.shown) for point in variation.points]
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    table = (
        [
            *map(row.get, headings),
            " | ".join(point.result.warnings if point.result else ()),
            point.error,
        ]
        for row, point in zip(rows, variation.points, strict=True)
    )
    write_csv(path, [*headings, "warnings", "error"], table)


WRITERS: Writers[Variation] = {".csv": _csv, **REPORTS, **picture_writers(variation_panels)}
