"""Monte Carlo and the expansion, for any contract that is a function of the legs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_bond.case import Case
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import distinct
from fem_bond.models.abilities import Expanded, Simulated
from fem_bond.pricing.market import Market
from fem_bond.pricing.monte_carlo import Figures, Simulation, simulate
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import Valuation, finite, solve
from fem_bond.products.shared.job import Job
from fem_bond.results.result import Accuracy
from fem_bond.schema.errors import CaseError

OTHER_SOLVERS = ("monte-carlo", "expansion")

_TRUSTED = 10  # tolerances by which the series may be off without a warning


@dataclass(frozen=True)
class OtherResult:
    """Figures by Monte Carlo or the expansion, with the accuracy of the main ones."""

    values: Array
    accuracy: Accuracy
    simulation: Simulation | None = None

    def survival_errors(self, job: Job, among: slice) -> list[float] | None:
        """The standard errors of these figures, if they were simulated, with any warning."""
        if self.simulation is None:
            return None
        job.warnings += self.simulation.warnings(among, job.probability_tolerance, " to survival")
        return self.simulation.standard_errors[among].tolist()


def check_solver(case: Case) -> None:
    """Refuse a solver that does not go with the credit model, or with its own other keys."""
    solver = case.solver
    if solver.method == "fem":
        return
    if solver.method == "monte-carlo":
        _simulated(case)
    elif solver.method == "expansion":
        _expanded(case)
    if solver.recovery_leg == "trapezoid":
        problem = (
            f"is the thesis solver's rule for straight bonds, not for the {solver.method} solver"
        )
        raise CaseError(f"{problem}: use the adaptive solver", "solver.recovery_leg", "trapezoid")


def by_other_solver(
    job: Job,
    market: Market,
    times: list[float],
    figures: Figures,
    exact: Callable[[Mesh], Valuation],
    unit: str = "bp",
) -> OtherResult:
    """The `figures` by Monte Carlo or by the expansion, as the case's solver asks.

    The main results come first among them, in this `unit`. `exact` gives those by finite elements.
    """
    solver = job.case.solver
    fitted = job.case.changed(credit=market.credit)
    count = len(exact(Mesh()).tolerances(1.0))
    if solver.method == "monte-carlo":
        simulation = simulate(_simulated(fitted), market, times, figures, solver)
        job.warnings += simulation.warnings(slice(count), job.tolerance)
        accuracy = Accuracy(
            standard_error=float(finite(simulation.standard_errors[:count]).max()),
            step_bias=float(simulation.step_bias[:count].max()),
            resolution={"paths": simulation.paths, "steps": simulation.steps},
        )
        return OtherResult(finite(simulation.values), accuracy, simulation)

    both = (expanded_legs(fitted, each, times) for each in (market, market.undiscounted()))
    values = finite(figures(*both))
    # No term of the series sees default by diffusion, so the finite elements give its error.
    solved = solve(exact, Mesh(), Solver(budget=solver.budget), job.tolerance)
    error = float((np.abs(values[:count] - solved.values) + solved.errors).max())
    if error > _TRUSTED * job.tolerance:
        job.warnings.append(
            f"the expansion cannot be trusted here: it is {error:.2g} {unit} from the"
            " finite-element result; use the adaptive solver"
        )
    return OtherResult(values, Accuracy(error_estimate=error))


def expanded_legs(case: Case, market: Market, times: list[float]) -> Legs:
    """The legs at these times, by the asymptotic expansion of the order that the case asks for."""
    solver = case.solver
    rate = market.mean_rate if market.scenario.discounted else None
    knots = np.array(distinct(times))
    return _expanded(case).expansion(market, rate, knots, solver.order, solver.centre == "frozen")


def _simulated(case: Case) -> Simulated:
    return case.credit_with(Simulated, "the monte-carlo solver")


def _expanded(case: Case) -> Expanded:
    return case.credit_with(Expanded, "the expansion solver")
