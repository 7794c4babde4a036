"""The solvers other than finite elements, for any contract that is a function of the legs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import distinct
from fem_bond.pricing.legs import Legs
from fem_bond.pricing.market import Market
from fem_bond.pricing.monte_carlo import Figures, simulate
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import Valuation, finite, solve
from fem_bond.results.result import Job

_TRUSTED = 10  # tolerances by which the series may be off without a warning


@dataclass(frozen=True)
class CrossCheck:
    """The figures, and the fields that say how good the main ones are."""

    values: Array
    fields: dict[str, Any]


def cross_check(
    job: Job,
    market: Market,
    times: list[float],
    figures: Figures,
    exact: Callable[[Mesh], Valuation],
) -> CrossCheck:
    """`exact` gives the main results, which come first among the `figures`."""
    solver, count = job.case.solver, len(exact(Mesh()).tolerances(1.0))
    if solver.method == "monte-carlo":
        simulated = simulate(market, times, figures, solver)
        job.warnings += simulated.warnings(count, job.tolerance)
        error = float(finite(simulated.standard_errors[:count]).max())
        resolution = {"paths": simulated.paths, "steps": simulated.steps}
        return CrossCheck(
            finite(simulated.values), {"standard_error": error, "resolution": resolution}
        )
    values = finite(
        figures(_series(market, times, solver), _series(market.undiscounted(), times, solver))
    )
    # No term of the series sees default by diffusion, so only another method can vouch for it.
    solved = solve(exact, Mesh(), Solver(budget=solver.budget), job.tolerance)
    error = float((np.abs(values[:count] - solved.values) + solved.errors).max())
    if error > _TRUSTED * job.tolerance:
        job.warnings.append(
            "the expansion cannot be trusted here:"
            f" it is {error:.2g} from the finite-element result;"
            " use the adaptive solver"
        )
    return CrossCheck(values, {"error_estimate": error})


def _series(market: Market, times: list[float], solver: Solver) -> Legs:
    knots, rate = np.array(distinct(times)), market.mean_rate if market.discounted else None
    frozen = solver.centre == "frozen"
    return Legs(knots, *market.credit.expansion(market.setting, rate, knots, solver.order, frozen))
