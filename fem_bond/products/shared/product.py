"""What the commands ask of any product."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import date
from typing import ClassVar, Generic, TypeVar

from fem_bond.case import Case
from fem_bond.contracts.contract import Terms
from fem_bond.models.abilities import HasQuotes, LimitsCorrelation
from fem_bond.models.credit import CreditModel
from fem_bond.pricing.backward import Backward
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Valuation
from fem_bond.products.shared.evidence import Check, Payments, Unchecked
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.options import Options
from fem_bond.results.figure import Chart
from fem_bond.results.result import Result
from fem_bond.schema.errors import CaseError, located
from fem_bond.schema.usual import unusual_values

T = TypeVar("T", bound=Terms, covariant=True)

TOLERANCE_BP = 0.05
"""For results in basis points: well within any bid-ask spread."""


class Product(ABC, Generic[T]):
    """A case's models joined to its contract's `terms`.

    A new one is a subclass and a line in `fem_bond.products.registry.PRODUCTS`.
    """

    field: ClassVar[str]
    """The name of the main result."""
    label: ClassVar[str]
    surface_tolerance: ClassVar[float] = 10 * TOLERANCE_BP
    """The usual tolerance of a surface: looser, as it must hold at thousands of points."""
    takes_fx: ClassVar[bool] = False
    takes_options: ClassVar[bool] = False
    """Whether `price_with` gives risk, dated events and the other `Options`."""

    def __init__(self, case: Case, terms: T) -> None:
        self.case = case
        self.terms = terms

    @abstractmethod
    def sweep(self, market: Market) -> Backward:
        """The backward sweep that gives the main result in every state."""

    @abstractmethod
    def price(self) -> Result: ...

    def with_horizon(self, last_time: float = 0.0) -> "Product[T]":
        """This product or, if the contract never ends, one that is cut off late enough."""
        return self

    def price_with(self, options: Options) -> Result:
        """The price, and all that the options ask for."""
        self.check_options(options)
        return self.price()

    def check_options(self, options: Options) -> None:
        if options.asked and not self.takes_options:
            problem = f"is for bonds, and this case has [{self.case.contract_name}]: leave it out"
            raise CaseError(problem, options.asked[0], file=self.case.origin.name)

    @property
    def tolerance(self) -> float:
        """The default tolerance of the main result."""
        return TOLERANCE_BP

    @property
    def description(self) -> str:
        """How an error message names the contract."""
        return f"[{self.case.contract_name}]"

    @property
    def solvers(self) -> tuple[str, ...]:
        """The values of solver.method and solver.recovery_leg that can value the contract."""
        return ("fem", "exact")

    @property
    def needs_state(self) -> bool:
        """Whether the credit factor must be kept, even where default does not depend on it."""
        return False

    @property
    def first_day(self) -> date | None:
        """The date of time 0, if the contract's terms are dates. Pictures then give dates."""
        return None

    def market(self, mesh: Mesh, credit: CreditModel | None = None) -> Market:
        return self.case.market(mesh, credit=credit).with_domain(needs_state=self.needs_state)

    @property
    def has_surface(self) -> bool:
        """Whether the result depends on a random factor, over which it can be drawn."""
        return bool(self.sweep(self.market(Mesh())).market.axes)

    def valuation(self, mesh: Mesh) -> Valuation:
        """The main result today, as the case's solver computes it."""
        return self.sweep(self.market(mesh))

    def quick_valuation(self, mesh: Mesh) -> Valuation:
        """The same, without any terms that play no part in today's market."""
        return self.valuation(mesh)

    def charts(self) -> list[Chart]:
        """What a picture shows beside the surface."""
        return []

    def payments(self) -> Payments:
        """The dates that a validator's report lists."""
        return Payments("Dates", [self.terms.horizon], {}, self.terms.horizon)

    def fixed_strikes(self) -> dict[str, float]:
        """The strikes that today's market implies, by key, to be held fixed when it is shocked."""
        return {}

    def cross_checks(self, result: Result) -> Sequence[Check | Unchecked]:
        """Comparisons of the adaptive result with other methods, and what they leave out."""
        return []

    def check(self) -> None:
        """Refuse models and solvers that cannot value the contract."""
        if self.case.fx and not self.takes_fx:
            problem = f"makes a CDS a quanto, and cannot go with [{self.case.contract_name}]"
            raise CaseError(problem, "fx")
        solver = self.case.solver
        advice = "use the adaptive solver"
        if solver.method not in self.solvers:
            able = "bonds" if solver.method == "finite-differences" else "straight bonds and CDS"
            problem = f"prices {able}, not {self.description}: {advice}"
            raise CaseError(problem, "solver.method", solver.method)
        if solver.recovery_leg not in self.solvers:
            problem = f"is the thesis solver's rule for straight bonds, not for {self.description}"
            raise CaseError(f"{problem}: {advice}", "solver.recovery_leg", solver.recovery_leg)

    def warnings(self, horizon: float | None = None) -> list[str]:
        """The warnings about valuing up to `horizon`; a `CaseError` if that cannot be done."""
        horizon = horizon or self.terms.horizon
        warnings = [*self.case.origin.warnings, *self.case.check_models(horizon)]
        warnings += _two_recoveries(self.case)
        for name in ("rates", "credit", "fx", self.case.require_contract()):
            if table := getattr(self.case, name):
                warnings += unusual_values(table, name)
        if self.case.mesh.model_fields_set:
            warnings += self.market(self.case.mesh).with_domain(horizon=horizon).check_mesh()
        return warnings

    @property
    def per_basis_point(self) -> float:
        """The most that the main result moves if the quoted spreads all move by 1 bp."""
        return max(self.terms.horizon, 1.0)

    def job(self, horizon: float | None = None, usual_tolerance: float | None = None) -> Job:
        job = Job(self.case, usual_tolerance or self.tolerance, self.warnings(horizon))
        job.inherited_errors["fit"] = self.per_basis_point * self.case.fit.error_bp
        return job


def _two_recoveries(case: Case) -> list[str]:
    """A warning if the quotes have a recovery, and the contract defaults to a different one."""
    name = case.require_contract()
    contract = getattr(case, name)
    if not isinstance(case.credit, HasQuotes) or "recovery" in contract.model_fields_set:
        return []
    quoted = case.credit.recovery
    own = getattr(contract, "recovery", quoted)
    if quoted in (None, own):
        return []
    return [
        f"credit.recovery = {quoted:g} serves only to read the quotes, and the contract recovers"
        f" {own:g}; give {name}.recovery to settle it"
    ]


def check_correlation(case: Case) -> None:
    """Refuse a correlation with rates under which the model cannot value payments on survival."""
    if isinstance(case.credit, LimitsCorrelation):
        with located(table="credit"):
            case.credit.check_correlation(case.rates)


def require_finite_elements(case: Case, command: str) -> None:
    if case.solver.method != "fem":
        problem = f"has no mesh for {command} to use: use the adaptive solver"
        raise CaseError(problem, "solver.method", case.solver.method)
