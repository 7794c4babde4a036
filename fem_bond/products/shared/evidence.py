"""A product's payments and cross-checks, as a model validator's report shows them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from fem_bond.case import Case
from fem_bond.models.abilities import Simulated
from fem_bond.pricing.monte_carlo import Figures, simulate
from fem_bond.pricing.settings import Mesh, Solver

# A sound price fails by chance in one of 370 reports, if its paths have no bias.
DEVIATIONS = 3
_PATH_YEARS = 100_000  # about half a second's work
_PATHS = (4000, 20_000)


@dataclass(frozen=True)
class Check:
    """One figure by two methods. They agree if they are no further apart than is `allowed`."""

    #: What was checked.
    figure: str
    #: The second method.
    method: str
    #: The figure by the case's own method.
    value: float
    #: The figure by the second.
    other_value: float
    #: The most by which they may differ.
    allowed: float
    #: Whether they are within that.
    agrees: bool = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "agrees", bool(abs(self.value - self.other_value) <= self.allowed))


@dataclass(frozen=True)
class Unchecked:
    """A part of a result that no other method has checked, and the reason."""

    figure: str
    reason: str


@dataclass(frozen=True)
class Payments:
    """A table of a contract's payment `times`, with the product's own `columns`.

    A default up to the time `at_risk` ends the contract. `endings` name that outcome and the other.
    """

    caption: str
    times: Sequence[float]
    columns: dict[str, Sequence[float]]
    at_risk: float
    endings: tuple[str, str] = ("Default", "Maturity")
    dates: Sequence[date] = ()


def can_simulate(case: Case) -> bool:
    return isinstance(case.credit_model, Simulated)


def simulated_checks(
    case: Case, times: Sequence[float], figures: Figures, values: dict[str, float], error: float
) -> list[Check]:
    """Checks of the named `values`, each good to `error`, against the `figures` by Monte Carlo."""
    market = case.market(Mesh())
    model = case.changed(credit=market.credit).credit_with(Simulated, "a check by simulation")
    paths = int(min(max(_PATH_YEARS / case.horizon, _PATHS[0]), _PATHS[1]))
    found = simulate(model, market, times, figures, Solver(paths=paths, seed=case.solver.seed))
    allowed = error + DEVIATIONS * (found.standard_errors + found.step_bias)
    method = f"Monte Carlo, {found.paths:,} paths"
    rows = zip(values.items(), found.values.tolist(), allowed.tolist(), strict=True)
    return [Check(name, method, value, other, gap) for (name, value), other, gap in rows]
