"""Makes a convergence table, extrapolates from it, and judges it by an adaptive solve."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.error_control.estimators import Smoothness
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import Valuation, check_work, numerics, solve
from fem_bond.products.registry import product_of
from fem_bond.products.shared.product import require_finite_elements
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.convergence import remarks
from fem_bond.studies.convergence.norms import Norms
from fem_bond.studies.convergence.result import Convergence
from fem_bond.studies.convergence.runs import Runner, norm_orders, prepared, runs_along, series_of
from fem_bond.studies.workers import Workers

_FIRST_MESHES = (4, 8, 16, 32)  # of meshes = "auto": the default ones
_MOST_RUNS = 400  # twenty meshes by twenty steps
# The check of the extrapolated value aims at the size of its correction, within these limits.
_TIGHTEST = 0.01  # of the product's usual tolerance
_JUDGING_SHARE = 1 / 4  # of the tolerance, at most, if it decides between a remark and a warning
_CHECKING_BUDGET = 100.0  # million node-steps: a few seconds


def converge(
    case: Case,
    meshes: Sequence[float] | Literal["auto"],
    steps_per_year: Sequence[float],
    workers: Workers,
    norms: Norms | None = None,
    checked: tuple[float, float] | None = None,
) -> Convergence:
    """The convergence table. `checked` is an adaptive result with its error, if one is at hand."""
    with located(case.origin.name):
        require_finite_elements(case, "converge")
        job = product_of(case).job()
        is_auto = meshes == "auto"
        cells = _counts(_FIRST_MESHES if meshes == "auto" else meshes, "meshes", 2, limits.CELLS)
        steps = _counts(steps_per_year, "steps_per_year", 1, limits.STEPS_PER_YEAR)
        smoothness = _finest_within_limits(case, cells, steps, norms).smoothness
        runner = Runner(case, norms, workers)
        rows = runner.settled_rows(cells, steps) if is_auto else runner.rows(cells, steps)

    in_space, in_time = series_of(rows)
    irregular = [remarks.irregular(each) for each in (in_space, in_time) if each.irregularity]
    smooth = smoothness is Smoothness.SMOOTH
    correction = in_space.correction(smooth) + in_time.correction(smooth)
    extrapolated = rows[-1].value + correction
    adaptive, its_error = checked or _checked(case, correction, bool(irregular))

    said = []
    distance = abs(rows[-1].value - adaptive)
    finest = f"the finest run is {distance:.2g} from an adaptive solve"
    if distance > job.tolerance:
        problem = f"{finest}, past the tolerance of {job.tolerance:g}: add finer runs"
        job.warnings += [f"{each}; {problem}" for each in irregular]
    elif irregular:
        said += [f"{each.capitalize()}." for each in irregular]
        said.append(f"{finest.capitalize()}, within the tolerance of {job.tolerance:g}.")
    orders = norm_orders(rows)
    said += remarks.on_norms(orders, is_auto) + remarks.on_smoothness(smoothness)
    said += remarks.on_grid(case.mesh, runs_along(rows, "time"))
    if not is_auto and (irregular or not all(each.is_settled for each in orders)):
        said += remarks.how_to_settle(case.origin.name)

    l2_in_space, h1_in_space, l2_in_time = [each.last for each in orders] or (None, None, None)
    table = Convergence(
        case=case,
        rows=rows,
        order_in_space=in_space.order,
        order_in_time=in_time.order,
        l2_order_in_space=l2_in_space,
        h1_order_in_space=h1_in_space,
        l2_order_in_time=l2_in_time,
        extrapolated=extrapolated,
        extrapolated_error=abs(extrapolated - adaptive) + its_error,
        window=norms.window if norms else None,
        remarks=said,
        checked_value=adaptive,
        has_free_boundary=not smooth,
    )
    return job.finished(table)


def _finest_within_limits(
    case: Case, meshes: list[int], steps_per_year: list[int], norms: Norms | None
) -> Valuation:
    """The valuation of the finest run; a `CaseError` if the runs are too many or too long."""
    if (count := len(meshes) * len(steps_per_year)) > _MOST_RUNS:
        problem = f"with these steps gives {count} runs; the limit is {_MOST_RUNS}"
        raise CaseError(problem, "meshes", meshes)
    finest, resolution = prepared(case, meshes[-1], steps_per_year[-1])
    check_work(finest, resolution, case.solver)
    if norms:
        check_work(norms.valuation(case, finest.market.mesh), resolution, case.solver)
    return finest


def _checked(case: Case, correction: float, judges_finest: bool) -> tuple[float, float]:
    """The result of an adaptive solve, and its error.

    The table's runs share their domain and their recovery leg, so they cannot show those errors.
    """
    product = product_of(case)
    usual = product.tolerance
    wanted = np.clip(abs(correction), _TIGHTEST * usual, usual) if correction else usual
    tolerance = case.solver.tolerance or float(wanted)
    if judges_finest:
        tolerance = min(tolerance, _JUDGING_SHARE * (case.solver.tolerance or usual))
    solver = Solver(budget=min(case.solver.budget, _CHECKING_BUDGET))
    with located(case.origin.name), numerics():
        solved = solve(lambda mesh: product.valuation(mesh).exact(), Mesh(), solver, tolerance)
    main = solved.valuation.main
    return float(solved.values[main]), float(solved.errors[main]) + product.job().inherited


def _counts(counts: Sequence[float], key: str, least: int, most: int) -> list[int]:
    valid = [least <= count <= most and count == int(count) for count in counts]
    if not (valid and all(valid)):
        raise CaseError(f"must be whole numbers from {least} to {most}", key, list(counts))
    return sorted({int(count) for count in counts})
