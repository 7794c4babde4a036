"""A convergence table as a result."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from fem_bond.products.registry import product_of
from fem_bond.results.report import Line, Report, TextTable, cell, cells, plus_minus
from fem_bond.results.result import NOT_JSON, Result
from fem_bond.studies.convergence.orders import THEORY, NormOrder, Series, observed_order
from fem_bond.studies.convergence.runs import Run, norm_orders, runs_along, series_of

NORMS = {"l2_error": "L2 error", "h1_error": "H1 error", "max_error": "Max error"}


@dataclass(frozen=True, kw_only=True)
class Convergence(Result):
    """A table of runs, the orders of convergence that they show, and the extrapolated value."""

    #: One for each mesh and step.
    rows: list[Run]
    #: From the three finest meshes; None if they show none.
    order_in_space: float | None
    #: From the three finest steps, likewise.
    order_in_time: float | None
    #: With norms: that of the L2 distance.
    l2_order_in_space: float | None = None
    #: With norms: that of the H1 distance.
    h1_order_in_space: float | None = None
    #: With norms: that of the L2 distance in time.
    l2_order_in_time: float | None = None
    #: The limit, by Richardson's extrapolation.
    extrapolated: float
    #: Its distance from an adaptive solve, plus that one's error.
    extrapolated_error: float
    #: The range of each state over which the norms are taken.
    window: dict[str, list[float]] | None = None
    #: On orders that have not settled, and what limits them.
    remarks: list[str] = field(default_factory=list)
    checked_value: float = field(repr=False, metadata=NOT_JSON)
    has_free_boundary: bool = field(default=False, repr=False, metadata=NOT_JSON)

    @property
    def by_mesh(self) -> list[Run]:
        """The runs with the most steps."""
        return runs_along(self.rows, "space")

    @property
    def by_step(self) -> list[Run]:
        """The runs on the finest mesh."""
        return runs_along(self.rows, "time")

    @property
    def series(self) -> tuple[Series, Series]:
        return series_of(self.rows)

    @property
    def label(self) -> str:
        return product_of(self.case).label

    def to_dict(self) -> dict[str, object]:
        orders = ["order_in_space", "order_in_time"]
        if self.window:
            orders += ["l2_order_in_space", "h1_order_in_space", "l2_order_in_time"]
        return dict.fromkeys(orders) | super().to_dict()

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
            *map(_norm_line, norm_orders(self.rows)),
        ]
        for name, (low, high) in (self.window or {}).items():
            lines.append((f"Window in the {name}", f"{low:.4g} to {high:.4g}", "for the norms"))
        footer = f"{len(self.rows)} runs, {self.seconds:.2f} s"
        return replace(self._report("Convergence", lines, tables, footer), remarks=self.remarks)

    def _of_all_runs(self, caption: str, shown: Callable[[Run], str]) -> TextTable:
        columns = {"Steps a year": [str(row.steps_per_year) for row in self.by_step]}
        for run in self.rows:
            columns.setdefault(f"Mesh {run.mesh}", []).append(shown(run))
        return TextTable.of(caption, columns)


def _norm_line(order: NormOrder) -> Line:
    remark = f"theory {order.theory}" + ("" if order.is_settled else "; not settled")
    return order.label, cell(order.last, ".2f") or "none", remark


def _order_line(series: Series) -> Line:
    label = f"Order in {series.name}"
    if series.order is None:
        return label, "none", ""
    return label, f"{series.order:z.2f}", "not yet regular" if series.irregularity else "observed"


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
    """The table of each norm's errors and orders, with the theory's order in a last row."""
    columns = {heading: [*column, ""] for heading, column in labels.items()}
    next(iter(columns.values()))[-1] = "Theory"
    for name, heading in NORMS.items():
        errors = [getattr(run, name) for run in runs]
        columns[heading] = cells([*errors[:-1], None, None], ".2e")
        orders = cells(series.orders_of_norms(errors), ".2f")
        columns[heading.replace("error", "order")] = [*orders, str(THEORY[series.name][name])]
    return TextTable.of(f"{caption}, against the finest run", columns)
