"""Runs a valuation to a tolerance, or at the user's resolution, and says how wrong it may be."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Generic, TypeVar, cast

import numpy as np
from threadpoolctl import ThreadpoolController

from fem_bond.fem.arrays import Array, Mask
from fem_bond.fem.error_control.estimators import Smoothness
from fem_bond.fem.error_control.goal import Cause, Goal
from fem_bond.fem.error_control.refinement import Estimate, refine
from fem_bond.fem.error_control.runs import Combination, Runs
from fem_bond.fem.problem import Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh, Solver, is_fixed
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.host import Shared

_OVER_BUDGET = 10  # times: ten minutes at the default, for work that cannot be done with less
_FIRST_ESTIMATE_COST = 5  # the first error estimate costs about this many runs
# A fixed run's error is its distance from a free run plus that one's error. So what is still left
# to adapt gets a half of the tolerance, and the free run a quarter, since it counts twice.
_FIXED_SHARE = 1 / 2
_FREE_SHARE = 1 / 4
LEAST_CLAIM = 0.1  # of the tolerance: differences that are smaller still are often luck
NEAR = 30  # tolerances: so small a move in a value leaves its errors as they were
_STEP_OVERHEAD = 200  # a step's fixed cost, in nodes

_FIRST_SPLITS = 4  # so that there are runs with a half and a quarter of the steps
# A small run is mostly set-up, so the first mesh may as well be fine enough for an easy case.
_SMALL_RUN = 0.3  # million node-steps
_FIRST_CELLS = (16, 32)
_FIRST_CELLS_IF_COSTLY = (16, 16)
_FIRST_CELLS_ONE_FACTOR = (64, 16)  # the second entry is not used
_FIRST_CELLS_OBSTACLE = (128, 16)  # on 64, a free boundary's noise is about the usual tolerance


class Valuation(ABC):
    """Numbers that can be computed at any resolution. The main result is at index `main`.

    `outline` has the dates of the problem that is swept; `effort` is the cost of one of its steps
    against a plain one. The error control begins with `first_splits`, and with `first_cells` if
    there is a good guess.
    """

    market: Market
    outline: Problem
    size: int = 1
    main: int = 0
    effort: float = 1.0
    first_cells: tuple[int, int] | None = None
    first_splits: int = _FIRST_SPLITS

    @cached_property
    def smoothness(self) -> Smoothness:
        """The solution's regularity. A dividend's limit of half the stock leaves a kink."""
        return Smoothness.KINKED if self.market.dynamics.moves else Smoothness.SMOOTH

    @abstractmethod
    def run(self, resolution: Resolution) -> Array: ...

    def tolerances(self, tolerance: float) -> Array:
        """The error allowed in each number: by default, the main result's for all `size`."""
        return np.full(self.size, tolerance)

    def required(self, count: int) -> Mask:
        """Which numbers must meet their tolerance. The others are refined while that is cheap."""
        return np.ones(count, dtype=bool)

    def common_error(self, cause: Cause, series: list[Resolution]) -> float:
        """The main result's error that all these runs share, so that their differences miss it."""
        return 0.0

    def exact(self) -> "Valuation":
        """The same numbers without any approximation that refining cannot remove."""
        return self

    def work(self, resolution: Resolution) -> float:
        """The cost of a run in millions of node-steps."""
        equation = self.market.equation
        nodes = resolution.nodes(equation) * len(equation.fields) + _STEP_OVERHEAD
        solving = (2 + self.outline.plan.coupling_passes) / 4  # two passes are half of a step
        return 1e-6 * self.effort * solving * nodes * resolution.steps(self.outline)


_threads = cache(ThreadpoolController)
_one_blas_thread = Shared(lambda: _threads().limit(limits=1, user_api="blas"))

V = TypeVar("V", bound=Valuation, covariant=True)
W = TypeVar("W", bound=Valuation)


@dataclass(frozen=True)
class Solved(Generic[V]):
    """A valuation's `values`, with bounds on their `errors` and the errors that are `allowed`.

    `causes` has the measured parts of the errors, by name. `fixed` says whether the user set the
    mesh or the steps, and `free_resolution` is the resolution that is needed if they are left free.
    """

    valuation: V
    resolution: Resolution
    combination: Combination
    values: Array
    errors: Array
    causes: dict[str, Array]
    allowed: Array
    fixed: bool
    free_resolution: Resolution

    @property
    def converged(self) -> bool:
        return bool(self.shares.max() <= 1)

    @property
    def shares(self) -> Array:
        """The share of its allowed error that each required number has; 0 for the others."""
        return self.valuation.required(len(self.errors)) * self.errors / self.allowed

    def again(self, other: Valuation) -> Array:
        """Another valuation's numbers at this resolution, by the same method."""
        return Runs(partial(run_fixed, other), other.work).combined(self.combination)

    def moved_to(self, other: W) -> "Solved[W]":
        """The solve of a valuation that is so `NEAR` this one that the errors still hold."""
        return cast("Solved[W]", replace(self, valuation=cast(V, other), values=self.again(other)))


@contextmanager
def numerics() -> Iterator[None]:
    """Use one BLAS thread, as matrices are small, and ignore overflow, which refining cures."""
    with _one_blas_thread, np.errstate(all="ignore"):
        yield


def solve(build: Callable[[Mesh], V], mesh: Mesh, solver: Solver, tolerance: float) -> Solved[V]:
    """The valuation, refined to the tolerance in all that the user has not fixed.

    The error of a run with fixed parts is measured against a run with none, so that it covers the
    domain and the recovery leg too.
    """
    valuation = build(mesh)
    allowed = valuation.tolerances(tolerance)
    fixed = is_fixed(mesh, solver)
    aim = _FIXED_SHARE * allowed if fixed else allowed
    found = free = _adapted(valuation, mesh, solver, aim)
    errors = _reported_error(found, aim)
    causes = _errors_by_cause(found, valuation.market)
    if fixed:
        adaptive = solver.changed(steps_per_year=None)
        exact = build(Mesh()).exact()
        free = _adapted(exact, Mesh(), adaptive, _FREE_SHARE * allowed)
        causes = {
            "fixed": np.abs(found.values - free.values),
            **_errors_by_cause(free, exact.market),
        }
        errors = causes["fixed"] + _reported_error(free, _FREE_SHARE * allowed)
    return Solved(
        valuation,
        found.resolution,
        found.combination,
        found.values,
        errors,
        causes,
        allowed,
        fixed,
        free.resolution,
    )


def resolution_for(valuation: Valuation, mesh: Mesh, steps_per_year: int | None) -> Resolution:
    """The user's resolution, with the coarsest that can be trusted where none is given."""
    axes = valuation.market.axes
    splits = 1 if steps_per_year else valuation.first_splits
    usual = _FIRST_CELLS_OBSTACLE if valuation.outline.obstacle else _FIRST_CELLS_ONE_FACTOR
    if valuation.first_cells and not steps_per_year:
        usual = valuation.first_cells
    elif len(axes) > 1:
        small = valuation.work(Resolution(_FIRST_CELLS, splits, steps_per_year)) < _SMALL_RUN
        usual = _FIRST_CELLS if small else _FIRST_CELLS_IF_COSTLY
    cells = list(usual)
    for index, axis in enumerate(axes):
        cells[index] = mesh.cells_on(axis) or usual[index]
    resolution = Resolution((cells[0], cells[1]), splits, steps_per_year)
    if (steps := resolution.steps(valuation.outline)) > limits.STEPS:
        problem = f"gives {steps:,} steps, past the limit of {limits.STEPS:,}: use fewer"
        raise CaseError(problem, "solver.steps_per_year", steps_per_year)
    return resolution


def work_limit(solver: Solver) -> float:
    """The most work that is accepted where a result cannot be had with less."""
    return _OVER_BUDGET * max(solver.budget, Solver().budget)


def check_work(valuation: Valuation, resolution: Resolution, solver: Solver, runs: int = 1) -> None:
    """Refuse runs that would exceed the budget many times over."""
    work = runs * valuation.work(resolution)
    if work > work_limit(solver):
        problem = f"is far below the {work:,.0f} million node-steps that this needs: raise it"
        advice = "or use fewer cells, steps or dates"
        raise CaseError(f"{problem}, {advice}", "solver.budget", solver.budget)


def run_fixed(valuation: Valuation, resolution: Resolution) -> Array:
    return finite(valuation.run(resolution))


def _adapted(valuation: Valuation, mesh: Mesh, solver: Solver, allowed: Array) -> Estimate:
    start = resolution_for(valuation, mesh, solver.steps_per_year)
    names = valuation.market.axes
    axes = tuple(index for index, name in enumerate(names) if mesh.cells_on(name) is None)
    adapt_steps = solver.steps_per_year is None
    check_work(valuation, start, solver, runs=_FIRST_ESTIMATE_COST if axes or adapt_steps else 1)
    run = valuation.run if adapt_steps else partial(run_fixed, valuation)
    is_main = np.arange(len(allowed)) == valuation.main
    goal = Goal(
        run,
        allowed,
        axes,
        cache(valuation.work),
        solver.budget,
        valuation.smoothness,
        adapt_steps,
        valuation.outline.obstacle is not None,
        lambda cause, series: is_main * valuation.common_error(cause, series),
        valuation.required(len(allowed)),
    )
    estimate = refine(goal, start)
    finite(estimate.values + estimate.error)
    return estimate


def _errors_by_cause(estimate: Estimate, market: Market) -> dict[str, Array]:
    names = {Cause(index): axis for index, axis in enumerate(market.axes)}
    names |= {Cause.STEPS: "steps", Cause.DOMAIN: "domain"}
    return {names[cause]: estimate.errors[cause] for cause in names if cause in estimate.errors}


def _reported_error(estimate: Estimate, allowed: Array) -> Array:
    return np.maximum(estimate.error, LEAST_CLAIM * np.where(np.isfinite(allowed), allowed, 0.0))


def finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise CaseError(
            "the solution is too large to compute; check the units of the rates and volatilities,"
            " and of any mesh"
        )
    return values
