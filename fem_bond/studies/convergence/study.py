"""Makes the runs of a convergence table, and extrapolates from them."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array
from fem_bond.fem.error_control.estimators import Smoothness
from fem_bond.fem.resolution import Resolution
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
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.convergence.norms import Norms
from fem_bond.studies.convergence.result import Convergence, Run, series_of
from fem_bond.studies.workers import Workers

_MOST_RUNS = 400  # twenty meshes by twenty steps
# The check of the extrapolated value aims at the size of its correction, within these limits.
_TIGHTEST = 0.01  # of the product's usual tolerance
_CHECKING_BUDGET = 100.0  # million node-steps: a few seconds


def converge(
    case: Case,
    meshes: Sequence[float],
    steps_per_year: Sequence[float],
    workers: Workers,
    norms: Norms | None = None,
    checked: tuple[float, float] | None = None,
) -> Convergence:
    """The convergence table. `checked` is an adaptive result with its error, if one is at hand."""
    with located(case.origin.name):
        product = product_of(case)
        require_finite_elements(case, "converge")
        job = product.job()
        meshes = _counts(meshes, "meshes", 2, limits.CELLS)
        steps_per_year = _counts(steps_per_year, "steps_per_year", 1, limits.STEPS_PER_YEAR)
        runs = [(case, mesh, steps, norms) for steps in steps_per_year for mesh in meshes]
        if len(runs) > _MOST_RUNS:
            problem = f"with these steps gives {len(runs)} runs; the limit is {_MOST_RUNS}"
            raise CaseError(problem, "meshes", meshes)
        finest, resolution = prepared(case, meshes[-1], steps_per_year[-1])
        check_work(finest, resolution, case.solver)
        if norms:
            check_work(norms.valuation(case, finest.market.mesh), resolution, case.solver)
        # The longest runs go first, so that no core is left with one at the end.
        found = workers.map(_run, sorted(runs, key=lambda run: -(run[1] ** 2) * run[2]), "runs")
    found.sort(key=lambda each: (each[0].steps_per_year, each[0].mesh))
    rows = [run for run, _ in found]
    if norms:
        _, best = found[-1]
        errors = (norms.between(values, best) for _, values in found)
        pairs = zip(rows, errors, strict=True)
        rows = [replace(run, l2_error=l2, max_error=most) for run, (l2, most) in pairs]
    in_space, in_time = series_of(rows)
    for series in (in_space, in_time):
        if reason := series.irregularity:
            job.warnings.append(
                f"the runs are not yet regular enough to show an order in {series.name}: {reason},"
                " so the value is not extrapolated that way; add finer runs"
            )
    smooth = finest.smoothness is Smoothness.SMOOTH
    correction = in_space.correction(smooth) + in_time.correction(smooth)
    extrapolated = rows[-1].value + correction
    adaptive, its_error = checked or _checked(case, correction)
    table = Convergence(
        case=case,
        rows=rows,
        order_in_space=in_space.order,
        order_in_time=in_time.order,
        extrapolated=extrapolated,
        extrapolated_error=abs(extrapolated - adaptive) + its_error,
        window=norms.window if norms else None,
        checked_value=adaptive,
    )
    return job.finished(table)


def _checked(case: Case, correction: float) -> tuple[float, float]:
    """The result of an adaptive solve, and its error.

    The table's runs share their domain and their recovery leg, so they cannot show those errors.
    """
    product = product_of(case)
    usual = product.tolerance
    wanted = np.clip(abs(correction), _TIGHTEST * usual, usual) if correction else usual
    tolerance = case.solver.tolerance or float(wanted)
    solver = Solver(budget=min(case.solver.budget, _CHECKING_BUDGET))
    with located(case.origin.name), numerics():
        solved = solve(lambda mesh: product.valuation(mesh).exact(), Mesh(), solver, tolerance)
    main = solved.valuation.main
    of_fit = product.per_basis_point * case.fit.error_bp
    return float(solved.values[main]), float(solved.errors[main]) + of_fit


def _counts(counts: Sequence[float], key: str, least: int, most: int) -> list[int]:
    valid = [least <= count <= most and count == int(count) for count in counts]
    if not (valid and all(valid)):
        raise CaseError(f"must be whole numbers from {least} to {most}", key, list(counts))
    return sorted({int(count) for count in counts})


def prepared(case: Case, count: int, steps_per_year: int) -> tuple[Valuation, Resolution]:
    """The valuation and the resolution of one run. Explicit nodes give only the mesh's bounds."""
    mesh = case.mesh.changed(cells=(count, count), stock_nodes=None, rate_nodes=None)
    for key in ("stock", "rate"):
        if nodes := getattr(case.mesh, f"{key}_nodes"):
            mesh = mesh.changed(**{key: (nodes[0], nodes[-1])})
    valuation = product_of(case).valuation(mesh)
    return valuation, resolution_for(valuation, mesh, steps_per_year)


def _run(case: Case, count: int, steps_per_year: int, norms: Norms | None) -> tuple[Run, Array]:
    """One run, and its values over any window. Those take a second sweep, on a wider domain."""
    started = perf_counter()
    valuation, resolution = prepared(case, count, steps_per_year)
    value = float(run_fixed(valuation, resolution)[valuation.main])
    market = valuation.market
    nodes = market.discretisation.space(resolution).size if market.axes else 1
    steps = resolution.steps(valuation.outline)
    run = Run(count, nodes, steps_per_year, steps, value, perf_counter() - started)
    values = run_fixed(norms.valuation(case, market.mesh), resolution) if norms else np.empty(0)
    return run, values
