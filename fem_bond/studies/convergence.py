"""The main result over a grid of meshes and time steps."""

from collections.abc import Sequence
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
from fem_bond.products.registry import product_of, require_finite_elements
from fem_bond.results.report import Grid, Report, cell, plus_minus
from fem_bond.results.result import Job, Result
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.orders import Series, observed_order
from fem_bond.studies.workers import Workers

_MOST_RUNS = 400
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
    checked_value: float = field(repr=False, metadata={"json": False})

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
        header = ["Steps a year", *(f"Mesh {row.mesh}" for row in self.by_mesh)]
        groups = [
            [r for r in self.rows if r.steps_per_year == row.steps_per_year] for row in self.by_step
        ]
        values, seconds = (
            [
                [str(group[0].steps_per_year), *(format(getattr(r, key), spec) for r in group)]
                for group in groups
            ]
            for key, spec in (("value", ".6f"), ("seconds", ".2f"))
        )
        in_space, in_time = self.series
        meshes = [[str(r.mesh), str(r.nodes)] for r in self.by_mesh]
        steps = [[str(r.steps_per_year), str(r.steps)] for r in self.by_step]
        finest = self.rows[-1]
        grids = [
            Grid(self.label, header, values, 0),
            _differences(
                f"In space, at {finest.steps_per_year} steps a year",
                ["Mesh", "Nodes"],
                meshes,
                in_space.points,
            ),
            _differences(
                f"In time, on mesh {finest.mesh}", ["Steps a year", "Steps"], steps, in_time.points
            ),
            Grid("Seconds", header, seconds, 0),
        ]
        lines = [
            ("Extrapolated", f"{self.extrapolated:.7f}", plus_minus(self.extrapolated_error)),
            _order_line(in_space),
            _order_line(in_time),
        ]
        return Report(
            self.case.name,
            self._models("Convergence"),
            lines,
            grids,
            f"{len(self.rows)} runs, {self.seconds:.2f} s",
        )


def converge(
    case: Case, meshes: Sequence[float], steps_per_year: Sequence[float], workers: Workers
) -> Convergence:
    with located(case.origin.name):
        case.require_contract()
        require_finite_elements(case, "converge")
        job = Job(case, 1.0)
        meshes = _counts(meshes, "meshes", 2, limits.CELLS)
        steps_per_year = _counts(steps_per_year, "steps_per_year", 1, limits.STEPS_PER_YEAR)
        grid = [(case, mesh, steps) for steps in steps_per_year for mesh in meshes]
        if len(grid) > _MOST_RUNS:
            raise CaseError(
                f"with these steps gives {len(grid)} runs; the limit is {_MOST_RUNS}",
                "meshes",
                meshes,
            )
        finest, resolution = _prepared(*grid[-1])
        check_work(finest, resolution, case.solver)
        # The longest runs go first, so that no core is left with one at the end.
        rows = workers.map(_run, sorted(grid, key=lambda run: -(run[1] ** 2) * run[2]), "runs")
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
    return Convergence(
        rows=rows,
        order_in_space=in_space.order,
        order_in_time=in_time.order,
        extrapolated=extrapolated,
        extrapolated_error=abs(extrapolated - checked) + its_error,
        checked_value=checked,
        **job.shared(),
    )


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
    usual = product.tolerance(case)
    wanted = np.clip(abs(correction), _TIGHTEST * usual, usual) if correction else usual
    solver = Solver(budget=min(case.solver.budget, _CHECKING_BUDGET))
    with located(case.origin.name), numerics():
        solved = solve(
            lambda mesh: product.valuation(case, mesh).exact(),
            Mesh(),
            solver,
            case.solver.tolerance or float(wanted),
        )
    main = solved.valuation.main
    return float(solved.values[main]), float(solved.errors[main])


def _order_line(series: Series) -> tuple[str, str, str]:
    remark = "not yet regular" if series.irregularity else "observed"
    return f"Order in {series.name}", cell(series.order, ".2f") or "none", remark


def _differences(
    caption: str, header: list[str], labels: list[list[str]], points: Sequence[tuple[int, float]]
) -> Grid:
    changes = [None, *(b[1] - a[1] for a, b in pairwise(points))]
    rows = [
        [
            *label,
            f"{points[index][1]:.7f}",
            cell(changes[index], ".2e"),
            cell(observed_order(points[: index + 1]), ".2f"),
        ]
        for index, label in enumerate(labels)
    ]
    return Grid(caption, [*header, "Value", "Difference", "Order"], rows, 0)


def _counts(counts: Sequence[float], key: str, least: int, most: int) -> list[int]:
    if not len(counts) or not all(
        least <= count <= most and count == int(count) for count in counts
    ):
        raise CaseError(f"must be whole numbers from {least} to {most}", key, list(counts))
    return sorted({int(count) for count in counts})


def _prepared(case: Case, cells: int, steps_per_year: int) -> tuple[Valuation, Resolution]:
    """A mesh of explicit nodes lends only its bounds, since the number of cells must vary."""
    mesh = case.mesh.changed(cells=(cells, cells), stock_nodes=None, rate_nodes=None)
    for key in ("stock", "rate"):
        if nodes := getattr(case.mesh, f"{key}_nodes"):
            mesh = mesh.changed(**{key: (nodes[0], nodes[-1])})
    valuation = product_of(case).valuation(case, mesh)
    return valuation, resolution_for(valuation, mesh, steps_per_year)


def _run(case: Case, cells: int, steps_per_year: int) -> Run:
    started = perf_counter()
    valuation, resolution = _prepared(case, cells, steps_per_year)
    value = float(run_fixed(valuation, resolution)[valuation.main])
    nodes = (
        int(np.prod(valuation.market.discretisation.space(resolution).shape))
        if valuation.market.axes
        else 1
    )
    return Run(
        cells,
        nodes,
        steps_per_year,
        resolution.steps(valuation.outline),
        value,
        perf_counter() - started,
    )
