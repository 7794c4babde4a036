"""A convergence table as a result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from fem_bond.products.registry import product_of
from fem_bond.results.report import Line, Report, TextTable, cell, cells, plus_minus
from fem_bond.results.result import NOT_JSON, Result
from fem_bond.studies.convergence.orders import Series, observed_order

NORMS = {"l2_error": "L2 error", "max_error": "Max error"}


@dataclass(frozen=True)
class Run:
    """One run of the table. The norms measure its distance from the finest, over the `window`."""

    mesh: int
    nodes: int
    steps_per_year: int
    steps: int
    value: float
    seconds: float
    l2_error: float | None = None
    max_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class Convergence(Result):
    """A table of runs, the orders of convergence that they show, and the extrapolated value.

    The orders come from the three finest runs each way, and are None if those show none.
    `extrapolated_error` covers the whole error of `extrapolated`. It is the distance from
    `checked_value`, the result of an adaptive solve, plus that one's own error.
    """

    rows: list[Run]
    order_in_space: float | None
    order_in_time: float | None
    extrapolated: float
    extrapolated_error: float
    window: dict[str, list[float]] | None = None
    checked_value: float = field(repr=False, metadata=NOT_JSON)

    @property
    def by_mesh(self) -> list[Run]:
        """The runs with the most steps."""
        return [row for row in self.rows if row.steps_per_year == self.rows[-1].steps_per_year]

    @property
    def by_step(self) -> list[Run]:
        """The runs on the finest mesh."""
        return [row for row in self.rows if row.mesh == self.rows[-1].mesh]

    @property
    def series(self) -> tuple[Series, Series]:
        return series_of(self.rows)

    @property
    def label(self) -> str:
        return product_of(self.case).label

    def to_dict(self) -> dict[str, object]:
        return {"order_in_space": None, "order_in_time": None} | super().to_dict()

    def report(self) -> Report:
        in_space, in_time = self.series
        finest = self.rows[-1]
        meshes = {
            "Mesh": [str(row.mesh) for row in self.by_mesh],
            "Nodes": [str(row.nodes) for row in self.by_mesh],
        }
        steps = {
            "Steps a year": [str(row.steps_per_year) for row in self.by_step],
            "Steps": [str(row.steps) for row in self.by_step],
        }
        tables = [
            self._of_all_runs(self.label, lambda run: f"{run.value:.6f}"),
            _differences(f"In space, at {finest.steps_per_year} steps a year", meshes, in_space),
            _differences(f"In time, on mesh {finest.mesh}", steps, in_time),
        ]
        if self.window:
            tables += [
                _norms("Over the window, in space", meshes, self.by_mesh, in_space),
                _norms("Over the window, in time", steps, self.by_step, in_time),
            ]
        tables.append(self._of_all_runs("Seconds", lambda run: f"{run.seconds:.2f}"))
        lines = [
            ("Extrapolated", f"{self.extrapolated:.7f}", plus_minus(self.extrapolated_error)),
            _order_line(in_space),
            _order_line(in_time),
        ]
        for name, (low, high) in (self.window or {}).items():
            lines.append((f"Window in the {name}", f"{low:.4g} to {high:.4g}", "for the norms"))
        footer = f"{len(self.rows)} runs, {self.seconds:.2f} s"
        return self._report("Convergence", lines, tables, footer)

    def _of_all_runs(self, caption: str, shown: Callable[[Run], str]) -> TextTable:
        columns = {"Steps a year": [str(row.steps_per_year) for row in self.by_step]}
        for run in self.rows:
            columns.setdefault(f"Mesh {run.mesh}", []).append(shown(run))
        return TextTable.of(caption, columns)


def series_of(rows: list[Run]) -> tuple[Series, Series]:
    """The runs with the most steps, by mesh; and those on the finest mesh, by steps."""
    finest = rows[-1]
    by_mesh = [(r.mesh, r.value) for r in rows if r.steps_per_year == finest.steps_per_year]
    by_steps = [(r.steps, r.value) for r in rows if r.mesh == finest.mesh]
    return Series("space", by_mesh, nominal=4.0), Series("time", by_steps, nominal=2.0)


def _order_line(series: Series) -> Line:
    remark = "not yet regular" if series.irregularity else "observed"
    return f"Order in {series.name}", cell(series.order, ".2f") or "none", remark


def _differences(caption: str, labels: dict[str, list[str]], series: Series) -> TextTable:
    points = series.points
    values = [value for _, value in points]
    changes = [None, *(later - earlier for earlier, later in pairwise(values))]
    orders = [observed_order(points[: index + 1]) for index in range(len(points))]
    columns = {
        "Value": cells(values, ".7f"),
        "Difference": cells(changes, ".2e"),
        "Order": cells(orders, ".2f"),
    }
    return TextTable.of(caption, labels | columns)


def _norms(
    caption: str, labels: dict[str, list[str]], runs: list[Run], series: Series
) -> TextTable:
    columns = dict(labels)
    for name, heading in NORMS.items():
        errors = [getattr(run, name) for run in runs]
        columns[heading] = cells([*errors[:-1], None], ".2e")
        columns[heading.replace("error", "order")] = cells(series.orders_of_norms(errors), ".2f")
    return TextTable.of(f"{caption}, against the finest run", columns)
