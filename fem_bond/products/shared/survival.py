"""The issuer's survival, as the results of several products show it."""

from collections.abc import Sequence

import numpy as np

from fem_bond.case import Case
from fem_bond.models.abilities import Staged
from fem_bond.pricing.legs import Survival
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import solve
from fem_bond.products.shared.job import Job
from fem_bond.results.figure import Chart, Figure
from fem_bond.results.report import TextTable, cells
from fem_bond.schema import limits

_POINTS_DRAWN = 61  # smooth to the eye
_DRAWN_TOLERANCE = 1e-4  # less than a pixel


def survival(job: Job, case: Case, times: Sequence[float]) -> list[float]:
    if not max(times):
        return [1.0] * len(times)
    solved = job.solve(
        lambda mesh: Survival(case.market(mesh), list(times)), "survival", job.probability_tolerance
    )
    return np.clip(solved.values, 0, 1).tolist()


def with_default_probability(figures: dict[str, Figure]) -> dict[str, Figure]:
    if not (alive := figures.get("survival")):
        return figures
    lost = [1 - chance for chance in alive.values]
    return figures | {"default_probability": Figure(lost, alive.along, ".4%")}


def standard_error_column(errors: list[float] | None) -> dict[str, list[str]]:
    return {"Standard error": cells(errors, ".1e")} if errors else {}


def survival_charts(case: Case) -> list[Chart]:
    """A chart of survival under a model with risky dates or thresholds; none under others."""
    market = case.market(Mesh())
    if not (market.dynamics.atoms or isinstance(case.credit, Staged)):
        return []
    risky = np.array([atom.time for atom in market.dynamics.atoms])
    risky = risky[(risky > 10 * limits.SHORTEST) & (risky <= case.horizon)]
    both_sides = np.append(risky - limits.SHORTEST, risky)
    times = np.union1d(np.linspace(0, case.horizon, _POINTS_DRAWN), both_sides)
    valuation = Survival(market, times.tolist())
    lines = {"": solve(lambda _mesh: valuation, Mesh(), Solver(), _DRAWN_TOLERANCE).values}
    return [Chart("Survival", "Years", "Risk-neutral probability", times, lines, percent=True)]


def critical_default_probabilities(case: Case) -> list[float] | None:
    return case.credit.critical_default_probabilities() if isinstance(case.credit, Staged) else None


def threshold_tables(probabilities: list[float] | None) -> list[TextTable]:
    if not probabilities:
        return []
    columns = {
        "Threshold": cells(range(1, len(probabilities) + 1), "g"),
        "Probability": cells(probabilities, ".6f"),
    }
    return [TextTable.of("Default at each threshold, with no time limit", columns)]
