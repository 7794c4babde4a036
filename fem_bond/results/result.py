"""What every result carries, and the bookkeeping of the solves behind it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from datetime import date
from time import perf_counter
from typing import Any

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.kernel import active
from fem_bond.pricing.settings import Mesh, is_fixed
from fem_bond.pricing.solving import Solved, V, solve
from fem_bond.results.report import Report, plus_minus
from fem_bond.schema.version import VERSION

_PROBABILITY_TOLERANCE = 1e-5


@dataclass(frozen=True, kw_only=True)
class Result(ABC):
    """Attributes carry the JSON names. One that does not apply is None, and is left out of JSON."""

    case: Case = field(repr=False)
    seconds: float
    warnings: tuple[str, ...] = ()
    version: str = VERSION
    kernel: str = field(default_factory=lambda: active().NAME)
    error_estimate: float | None = None
    converged: bool | None = None
    tolerance: float | None = None
    resolution: dict[str, Any] | None = None

    @abstractmethod
    def report(self) -> Report: ...

    @property
    def missed_tolerance(self) -> bool:
        """A fixed resolution aims at no tolerance, unless one was given with it."""
        solver = self.case.solver
        aimed = solver.tolerance is not None or not is_fixed(self.case.mesh, solver)
        return self.converged is False and aimed

    def to_dict(self) -> dict[str, Any]:
        """The JSON fields, with the result first and the case last."""
        names = [item.name for item in fields(self) if item.metadata.get("json", True)]
        shared = len(fields(Result))
        values = {name: getattr(self, name) for name in names[shared:] + names[:shared][::-1]}
        return {name: _plain(value) for name, value in values.items() if value is not None}

    def _repr_html_(self) -> str:
        return self.report().html(self.warnings)

    def _models(self, contract: str) -> str:
        credit = f"{self.case.credit.model} credit" if self.case.credit else "no default"
        return f"{contract}; {credit}, {self.case.rates.model} rates"

    def _error(self, standard_error: float | None = None) -> str:
        if standard_error is not None:
            return f"{plus_minus(standard_error)} (standard error)"
        return "" if self.error_estimate is None else plus_minus(self.error_estimate)

    def _footer(self) -> str:
        solver, resolution = self.case.solver, self.resolution or {}
        if solver.method == "monte-carlo":
            method = f"Monte Carlo, {resolution['paths']:,} paths of {resolution['steps']} steps"
        elif solver.method == "expansion":
            method = f"Expansion of order {solver.order} about the {solver.centre} rate"
        else:
            cells = " x ".join(map(str, resolution["cells"].values()))
            method = f"{cells} cells, " if cells else "No factor to mesh, "
            method += f"{resolution['steps']} steps"
            method += ", trapezoidal recovery leg" * (solver.recovery_leg == "trapezoid")
        missed = f"; tolerance {self.tolerance:g} not reached" if self.missed_tolerance else ""
        return f"{method}, {self.seconds:.2f} s{missed}"


def _plain(value: Any) -> Any:
    if isinstance(value, Case):
        return value.to_dict()
    if is_dataclass(value) and not isinstance(value, type):
        return {key: _plain(item) for key, item in asdict(value).items() if item is not None}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.isoformat() if isinstance(value, date) else value


class Job:
    """The solves for one result. It gathers their warnings, and whether all of them converged."""

    def __init__(self, case: Case, default_tolerance: float, horizon: float | None = None) -> None:
        self.case, self._started = case, perf_counter()
        self.tolerance = case.solver.tolerance or default_tolerance
        scale = self.tolerance / default_tolerance
        self.probability_tolerance = float(np.clip(_PROBABILITY_TOLERANCE * scale, 1e-9, 1e-3))
        self.warnings = [*case.origin.warnings, *case.check(horizon or case.horizon)]
        self.converged = True

    def solve(
        self, build: Callable[[Mesh], V], what: str, tolerance: float | None = None
    ) -> Solved[V]:
        """Solve as the case asks. `what` names the numbers in a warning."""
        case, tolerance = self.case, tolerance or self.tolerance
        solved = solve(build, case.mesh, case.solver, tolerance)
        if not solved.converged:
            self.converged = False
            self.warnings.append(self._shortfall(solved, what, tolerance))
        return solved

    def shared(self, main: Solved[Any] | None = None, count: int = 1) -> dict[str, Any]:
        """The fields of every result; the first `count` numbers of `main` are the main result."""
        seconds = perf_counter() - self._started
        shared = {
            "case": self.case,
            "seconds": seconds,
            "warnings": tuple(dict.fromkeys(self.warnings)),
        }
        if main is None:
            return shared
        return shared | {
            "error_estimate": float(main.errors[:count].max()),
            "converged": self.converged,
            "tolerance": self.tolerance,
            "resolution": main.description(),
        }

    def _shortfall(self, solved: Solved[Any], what: str, tolerance: float) -> str:
        allowed = solved.valuation.tolerances(tolerance)
        worst = int(np.argmax(solved.errors / allowed))
        gap = (
            f"{what} may be off by {solved.errors[worst]:.2g},"
            f" above the tolerance of {allowed[worst]:.2g}"
        )
        if self.case.solver.recovery_leg == "trapezoid":
            return (
                f"{gap}, with the trapezoid; raise solver.trapezoid_points,"
                " or use the adaptive solver"
            )
        if solved.fixed:
            return f"{gap}, on this mesh and step; refine them, or leave them to the solver"
        budget = self.case.solver.budget
        return f"{gap}, within a budget of {budget:g}; raise solver.budget or the tolerance"
