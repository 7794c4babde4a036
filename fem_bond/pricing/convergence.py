"""The main result over a grid of meshes and time steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from time import perf_counter

import numpy as np

from fem_bond.fem.grid import Resolution
from fem_bond.pricing.case import Case
from fem_bond.pricing.parallel import Workers
from fem_bond.pricing.products import product_of, require_finite_elements
from fem_bond.pricing.report import Grid, Report, cell
from fem_bond.pricing.result import Job, Result
from fem_bond.pricing.solving import Valuation, check_work, resolution_for, run_fixed
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located

_MOST_RUNS = 400
_NOMINAL_ORDERS = (4.0, 2.0)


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
    """The orders come from the three finest runs each way, and are None if those show none."""

    rows: list[Run]
    order_in_space: float | None
    order_in_time: float | None
    extrapolated: float

    @property
    def by_mesh(self) -> list[Run]:
        """The runs with the most steps."""
        return [row for row in self.rows if row.steps_per_year == self.rows[-1].steps_per_year]

    @property
    def by_step(self) -> list[Run]:
        """The runs on the finest mesh."""
        return [row for row in self.rows if row.mesh == self.rows[-1].mesh]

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
        in_space = (
            [[str(r.mesh), str(r.nodes)] for r in self.by_mesh],
            [(r.mesh, r.value) for r in self.by_mesh],
        )
        in_time = (
            [[str(r.steps_per_year), str(r.steps)] for r in self.by_step],
            [(r.steps, r.value) for r in self.by_step],
        )
        finest = self.rows[-1]
        grids = [
            Grid(self.label, header, values, 0),
            _differences(
                f"In space, at {finest.steps_per_year} steps a year", ["Mesh", "Nodes"], *in_space
            ),
            _differences(f"In time, on mesh {finest.mesh}", ["Steps a year", "Steps"], *in_time),
            Grid("Seconds", header, seconds, 0),
        ]
        lines = [
            ("Extrapolated", f"{self.extrapolated:.7f}", "to a zero cell and step"),
            ("Order in space", cell(self.order_in_space, ".2f") or "none", "observed"),
            ("Order in time", cell(self.order_in_time, ".2f") or "none", "observed"),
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
        check_work(*_prepared(*grid[-1]), case.solver)
        # The longest runs go first, so that no core is left with one at the end.
        rows = workers.map(_run, sorted(grid, key=lambda run: -(run[1] ** 2) * run[2]), "runs")
    rows.sort(key=lambda row: (row.steps_per_year, row.mesh))
    series = (
        [(r.mesh, r.value) for r in rows[-len(meshes) :]],
        [(r.steps, r.value) for r in rows[len(meshes) - 1 :: len(meshes)]],
    )
    orders = [observed_order(points) for points in series]
    corrections = map(_correction, series, orders, _NOMINAL_ORDERS)
    return Convergence(
        rows=rows,
        order_in_space=orders[0],
        order_in_time=orders[1],
        extrapolated=rows[-1].value + sum(corrections),
        **job.shared(),
    )


def observed_order(points: Sequence[tuple[int, float]]) -> float | None:
    """The p for which errors like count^-p give the sizes of the last two differences."""
    if len(points) < 3:
        return None
    (n0, v0), (n1, v1), (n2, v2) = points[-3:]
    if min(abs(v1 - v0), abs(v2 - v1)) <= 1e-13 * abs(v2) or not n0 < n1 < n2:
        return None
    orders = np.linspace(-7.995, 15.995, 2400)
    ratios = np.log(((n1 / n0) ** orders - 1) / (1 - (n1 / n2) ** orders))
    return float(np.interp(np.log(abs((v1 - v0) / (v2 - v1))), ratios, orders))


def _correction(
    points: Sequence[tuple[int, float]], observed: float | None, nominal: float
) -> float:
    """Richardson's, at the observed order if that is plausible and the sign holds."""
    if len(points) < 2 or points[-1][0] == points[-2][0]:
        return 0.0
    (n1, v1), (n2, v2) = points[-2:]
    regular = observed is not None and (v2 - v1) * (v1 - points[-3][1]) > 0
    order = observed if regular and observed and 0.9 < observed < nominal + 1 else nominal
    return float((v2 - v1) / ((n2 / n1) ** order - 1))


def _differences(
    caption: str, header: list[str], labels: list[list[str]], points: list[tuple[int, float]]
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
        int(np.prod(valuation.market.grids.space(resolution).shape)) if valuation.market.axes else 1
    )
    return Run(
        cells,
        nodes,
        steps_per_year,
        resolution.steps(valuation.outline),
        value,
        perf_counter() - started,
    )
