"""The bookkeeping of the solves behind one result."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from time import perf_counter
from typing import TypeVar

import numpy as np

from fem_bond.case import Case
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved, V, Valuation, solve
from fem_bond.results.report import rounded_up
from fem_bond.results.result import Accuracy, Result, Section

R = TypeVar("R", bound=Result)

# Probabilities get five decimals at the usual tolerance, and follow any other within limits.
_PROBABILITY_TOLERANCE = 1e-5
_PROBABILITY_LIMITS = (1e-9, 1e-3)


class Job:
    """The solves behind one result: their tolerance, their warnings, and whether all converged."""

    def __init__(self, case: Case, usual_tolerance: float, warnings: Iterable[str] = ()) -> None:
        self.case = case
        self.tolerance = case.solver.tolerance or usual_tolerance
        self.looseness = self.tolerance / usual_tolerance
        scaled = _PROBABILITY_TOLERANCE * self.looseness
        self.probability_tolerance = float(np.clip(scaled, *_PROBABILITY_LIMITS))
        self.warnings = list(warnings)
        self.converged = True
        self.inherited_errors: dict[str, float] = {}
        """The errors that the main result has before its own solve, such as a fit's, by cause."""
        self._started = perf_counter()

    @property
    def inherited(self) -> float:
        """The sum of the `inherited_errors`."""
        return sum(self.inherited_errors.values())

    @property
    def aim(self) -> float:
        """The error left for the main result's own solve, after the inherited ones."""
        return max(self.tolerance - self.inherited, self.tolerance / 2)

    def solve(
        self,
        build: Callable[[Mesh], V],
        what: str,
        tolerance: float | None = None,
        aim: float = np.inf,
    ) -> Solved[V]:
        """The valuation, solved as the case asks. `what` names its numbers in a warning.

        It tries for `aim` if that is below the tolerance, but missing that alone is no fault.
        """
        inherited = self.inherited_errors if tolerance is None else {}
        aim = min(aim, tolerance or self.aim)
        tolerance = tolerance or self.tolerance
        solved = solve(build, self.case.mesh, self.case.solver, aim)
        solved = replace(solved, allowed=solved.valuation.tolerances(tolerance))
        for cause, error in inherited.items():
            if error:
                errors = np.where(solved.allowed < np.inf, error / tolerance * solved.allowed, 0)
                causes = solved.causes | {cause: errors}
                solved = replace(solved, errors=solved.errors + errors, causes=causes)
        return self.checked(solved, what)

    def checked(self, solved: Solved[V], what: str) -> Solved[V]:
        """The solve, once any miss of its tolerance is on record."""
        if not solved.converged:
            worst = int(solved.shares.argmax())
            error = float(solved.errors[worst])
            self.record_miss(what, error, float(solved.allowed[worst]), solved.fixed)
        return solved

    def accuracy(self, solved: Solved[Valuation], count: int = 1) -> Accuracy:
        """The accuracy of the worst of the first `count` numbers. Call it after all the solves."""
        worst = int(solved.errors[:count].argmax())
        error = float(solved.errors[worst])
        causes = {name: float(errors[worst]) for name, errors in solved.causes.items()}
        cells = dict(zip(solved.valuation.market.axes, solved.resolution.cells, strict=False))
        return Accuracy(
            error_estimate=error,
            error_by_cause=causes | {"margin": max(error - sum(causes.values()), 0.0)},
            converged=self.converged,
            tolerance=self.tolerance,
            resolution={"cells": cells, "steps": solved.resolution.steps(solved.valuation.outline)},
        )

    def finished(self, result: R, *sections: Section) -> R:
        """The result with these sections, its warnings and the time that it took."""
        result = result.including(*sections)
        warnings = tuple(dict.fromkeys(self.warnings))
        return replace(result, warnings=warnings, seconds=perf_counter() - self._started)

    def record_miss(self, what: str, error: float, allowed: float, fixed: bool = False) -> None:
        """Mark the result as not converged, with a warning that says what would mend it."""
        solver = self.case.solver
        gap = f"may be off by {rounded_up(error):.2g}, above the tolerance of {allowed:.2g}"
        if solver.recovery_leg == "trapezoid":
            cause = "with the trapezoid; raise solver.trapezoid_points, or use the adaptive solver"
        elif fixed:
            cause = "on this mesh and step; refine them, or leave them to the solver"
        else:
            cause = f"within a budget of {solver.budget:g}; raise solver.budget or the tolerance"
        self.converged = False
        self.warnings.append(f"{what} {gap}, {cause}")
