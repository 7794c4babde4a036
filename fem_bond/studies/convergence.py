"""The main result over a grid of meshes and time steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from time import perf_counter

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.tails import Smoothness
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import (
    Valuation,
    check_work,
    numerics,
    resolution_for,
    run_fixed,
    solve,
)
from fem_bond.products.registry import product_of
from fem_bond.products.shared.product import require_finite_elements
from fem_bond.results.report import Line, Report, TextTable, cell, cells, plus_minus
from fem_bond.results.result import NOT_JSON, Result
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.orders import Series, observed_order
from fem_bond.studies.workers import Workers

_MOST_RUNS = 400  # twenty meshes by twenty steps
# The check of the extrapolated value aims at the size of its correction, within these limits.
_TIGHTEST = 0.01  # of the product's usual tolerance
_CHECKING_BUDGET = 100.0  # million node-steps: a few seconds


@dataclass(frozen=True)
class Run:
    mesh: int
    nodes: int
    steps_per_year: int
    steps: int
    value: float
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Convergence(Result):
    """The orders come from the three finest runs each way, and are None if those show none.

    `extrapolated_error` covers the whole error of `extrapolated`. It is the distance from
    `checked_value`, the result of an adaptive solve, plus that one's own error.
    """

    rows: list[Run]
    order_in_space: float | None
    order_in_time: float | None
    extrapolated: float
    extrapolated_error: float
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
        return _series(self.rows)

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
            self._of_all_runs("Seconds", lambda run: f"{run.seconds:.2f}"),
        ]
        lines = [
            ("Extrapolated", f"{self.extrapolated:.7f}", plus_minus(self.extrapolated_error)),
            _order_line(in_space),
            _order_line(in_time),
        ]
        footer = f"{len(self.rows)} runs, {self.seconds:.2f} s"
        return self._report("Convergence", lines, tables, footer)

    def _of_all_runs(self, caption: str, shown: Callable[[Run], str]) -> TextTable:
        columns = {"Steps a year": [str(row.steps_per_year) for row in self.by_step]}
        for run in self.rows:
            columns.setdefault(f"Mesh {run.mesh}", []).append(shown(run))
        return TextTable.of(caption, columns)


def converge(
    case: Case, meshes: Sequence[float], steps_per_year: Sequence[float], workers: Workers
) -> Convergence:
    with located(case.origin.name):
        product = product_of(case)
        require_finite_elements(case, "converge")
        job = product.job()
        meshes = _counts(meshes, "meshes", 2, limits.CELLS)
        steps_per_year = _counts(steps_per_year, "steps_per_year", 1, limits.STEPS_PER_YEAR)
        runs = [(case, mesh, steps) for steps in steps_per_year for mesh in meshes]
        if len(runs) > _MOST_RUNS:
            raise CaseError(
                f"with these steps gives {len(runs)} runs; the limit is {_MOST_RUNS}",
                "meshes",
                meshes,
            )
        finest, resolution = _prepared(*runs[-1])
        check_work(finest, resolution, case.solver)
        # The longest runs go first, so that no core is left with one at the end.
        rows = workers.map(_run, sorted(runs, key=lambda run: -(run[1] ** 2) * run[2]), "runs")
    rows.sort(key=lambda row: (row.steps_per_year, row.mesh))
    in_space, in_time = _series(rows)
    for series in (in_space, in_time):
        if reason := series.irregularity:
            job.warnings.append(
                f"the runs are not yet regular enough to show an order in {series.name}: {reason},"
                " so the value is not extrapolated that way; add finer runs"
            )
    smooth = finest.smoothness is Smoothness.SMOOTH
    correction = in_space.correction(smooth) + in_time.correction(smooth)
    extrapolated = rows[-1].value + correction
    checked, its_error = _checked(case, correction)
    table = Convergence(
        case=case,
        rows=rows,
        order_in_space=in_space.order,
        order_in_time=in_time.order,
        extrapolated=extrapolated,
        extrapolated_error=abs(extrapolated - checked) + its_error,
        checked_value=checked,
    )
    return job.finished(table)


def _series(rows: list[Run]) -> tuple[Series, Series]:
    """The runs with the most steps, by mesh; and those on the finest mesh, by steps."""
    finest = rows[-1]
    by_mesh = [(r.mesh, r.value) for r in rows if r.steps_per_year == finest.steps_per_year]
    by_steps = [(r.steps, r.value) for r in rows if r.mesh == finest.mesh]
    return Series("space", by_mesh, nominal=4.0), Series("time", by_steps, nominal=2.0)


def _checked(case: Case, correction: float) -> tuple[float, float]:
    """The result of an adaptive solve, and its error.

    The table cannot vouch for itself: its runs share their domain and their recovery leg.
    """
    product = product_of(case)
    usual = product.tolerance
    wanted = np.clip(abs(correction), _TIGHTEST * usual, usual) if correction else usual
    solver = Solver(budget=min(case.solver.budget, _CHECKING_BUDGET))
    with located(case.origin.name), numerics():
        solved = solve(
            lambda mesh: product.valuation(mesh).exact(),
            Mesh(),
            solver,
            case.solver.tolerance or float(wanted),
        )
    main = solved.valuation.main
    return float(solved.values[main]), float(
        solved.errors[main]
    ) + product.per_basis_point * case.fit.error_bp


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


def _counts(counts: Sequence[float], key: str, least: int, most: int) -> list[int]:
    valid = [least <= count <= most and count == int(count) for count in counts]
    if not (valid and all(valid)):
        raise CaseError(f"must be whole numbers from {least} to {most}", key, list(counts))
    return sorted({int(count) for count in counts})


def _prepared(case: Case, count: int, steps_per_year: int) -> tuple[Valuation, Resolution]:
    """A mesh of explicit nodes lends only its bounds, since the number of cells must vary."""
    mesh = case.mesh.changed(cells=(count, count), stock_nodes=None, rate_nodes=None)
    for key in ("stock", "rate"):
        if nodes := getattr(case.mesh, f"{key}_nodes"):
            mesh = mesh.changed(**{key: (nodes[0], nodes[-1])})
    valuation = product_of(case).valuation(mesh)
    return valuation, resolution_for(valuation, mesh, steps_per_year)


def _run(case: Case, count: int, steps_per_year: int) -> Run:
    started = perf_counter()
    valuation, resolution = _prepared(case, count, steps_per_year)
    value = float(run_fixed(valuation, resolution)[valuation.main])
    market = valuation.market
    nodes = market.discretisation.space(resolution).size if market.axes else 1
    steps = resolution.steps(valuation.outline)
    return Run(count, nodes, steps_per_year, steps, value, perf_counter() - started)
