"""The runs of a convergence table: on a grid that is given, or until their orders settle."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.solving import Valuation, resolution_for, run_fixed
from fem_bond.products.registry import product_of
from fem_bond.schema import limits
from fem_bond.studies.convergence.norms import Norms
from fem_bond.studies.convergence.orders import NormOrder, Series
from fem_bond.studies.workers import Workers

# Million node-steps, or about ten seconds. Counting work gives the same table on every machine.
_SETTLING_BUDGET = 200.0
_FINEST_MESH = 512  # the window's points could not resolve the error within finer cells
# A norm's order in a direction is taken from these.
_STUDIED = (("l2_error", "space"), ("h1_error", "space"), ("l2_error", "time"))


@dataclass(frozen=True)
class Run:
    """One run of the table. The norms measure its distance from the finest, over the `window`."""

    #: The cells on each axis.
    mesh: int
    #: The nodes of that mesh.
    nodes: int
    #: As it was asked for.
    steps_per_year: int
    #: The time steps that this makes.
    steps: int
    #: The main result.
    value: float
    #: The run's time.
    seconds: float
    #: The root mean square distance from the finest run.
    l2_error: float | None = None
    #: The greatest distance.
    max_error: float | None = None
    #: The root mean square of the distance and its gradient.
    h1_error: float | None = None


@dataclass
class Runner:
    """Makes a case's runs, and each only once."""

    case: Case
    norms: Norms | None
    workers: Workers
    _made: dict[tuple[int, int], tuple[Run, Array]] = field(default_factory=dict)

    def rows(self, meshes: Sequence[int], steps_per_year: Sequence[int]) -> list[Run]:
        """Every mesh with every step, the finest run last."""
        grid = [(mesh, steps) for steps in steps_per_year for mesh in meshes]
        # The longest runs go first, so that no core is left with one at the end.
        new = sorted(set(grid) - self._made.keys(), key=lambda run: -(run[0] ** 2) * run[1])
        tasks = [(self.case, *run, self.norms) for run in new]
        self._made.update(zip(new, self.workers.map(_run, tasks, "runs"), strict=True))
        found = [self._made[run] for run in grid]
        if self.norms is None:
            return [run for run, _ in found]
        _, finest = found[-1]
        return [replace(run, **self.norms.between(sample, finest)) for run, sample in found]

    def settled_rows(self, meshes: list[int], steps_per_year: list[int]) -> list[Run]:
        """The rows after doubling the cells and the steps, each until its orders have settled."""
        while True:
            rows = self.rows(meshes, steps_per_year)
            unsettled = {each.direction for each in norm_orders(rows) if not each.is_settled}
            finer = _doubled(meshes, "space" in unsettled, _FINEST_MESH)
            shorter = _doubled(steps_per_year, "time" in unsettled, limits.STEPS_PER_YEAR)
            choices = [(finer, shorter), (finer, steps_per_year), (meshes, shorter)]
            for choice in choices:
                if choice != (meshes, steps_per_year) and self._work(*choice) <= _SETTLING_BUDGET:
                    meshes, steps_per_year = choice
                    break
            else:
                return rows

    def _work(self, meshes: list[int], steps_per_year: list[int]) -> float:
        """The work of a whole grid, with a sweep for each value and another for its norms."""
        runs = (prepared(self.case, mesh, steps) for mesh in meshes for steps in steps_per_year)
        return 2 * sum(valuation.work(resolution) for valuation, resolution in runs)


def _doubled(counts: list[int], is_wanted: bool, most: int) -> list[int]:
    return [*counts, 2 * counts[-1]] if is_wanted and 2 * counts[-1] <= most else counts


def runs_along(rows: list[Run], direction: str) -> list[Run]:
    """The runs in "space", which have the most steps, or in "time", which have the finest mesh."""
    finest = rows[-1]
    if direction == "space":
        return [row for row in rows if row.steps_per_year == finest.steps_per_year]
    return [row for row in rows if row.mesh == finest.mesh]


def series_of(rows: list[Run]) -> tuple[Series, Series]:
    """The values by mesh, and by steps. Today's state is a vertex, where the order is 4."""
    by_mesh = [(run.mesh, run.value) for run in runs_along(rows, "space")]
    by_steps = [(run.steps, run.value) for run in runs_along(rows, "time")]
    return Series("space", by_mesh, nominal=4.0), Series("time", by_steps, nominal=2.0)


def norm_orders(rows: list[Run]) -> list[NormOrder]:
    """The L2 and H1 orders in space, and the L2 order in time; none if the rows have no norms."""
    if rows[-1].l2_error is None:
        return []
    series = {each.name: each for each in series_of(rows)}
    found = []
    for norm, direction in _STUDIED:
        errors = [getattr(run, norm) for run in runs_along(rows, direction)]
        orders = series[direction].orders_of_norms(errors)
        found.append(NormOrder(norm, direction, [each for each in orders if each is not None]))
    return found


def prepared(case: Case, count: int, steps_per_year: int) -> tuple[Valuation, Resolution]:
    """The valuation and the resolution of one run. Explicit nodes give only the mesh's bounds."""
    mesh = case.mesh.changed(cells=(count, count), stock_nodes=None, rate_nodes=None)
    for key in ("stock", "rate"):
        if nodes := getattr(case.mesh, f"{key}_nodes"):
            mesh = mesh.changed(**{key: (nodes[0], nodes[-1])})
    valuation = product_of(case).valuation(mesh)
    return valuation, resolution_for(valuation, mesh, steps_per_year)


def _run(case: Case, count: int, steps_per_year: int, norms: Norms | None) -> tuple[Run, Array]:
    """One run, and its sample over any window. That takes a second sweep, on a wider domain."""
    started = perf_counter()
    valuation, resolution = prepared(case, count, steps_per_year)
    value = float(run_fixed(valuation, resolution)[valuation.main])
    market = valuation.market
    nodes = market.discretisation.space(resolution).size if market.axes else 1
    steps = resolution.steps(valuation.outline)
    run = Run(count, nodes, steps_per_year, steps, value, perf_counter() - started)
    return run, norms.sample(case, market.mesh, resolution) if norms else np.empty(0)
