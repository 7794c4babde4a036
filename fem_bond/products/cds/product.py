"""Par spreads and survival for all maturities, from the legs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.cds import Cds
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, distinct
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import Legs, forward_problem, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Valuation
from fem_bond.products.bond.price import survival
from fem_bond.products.bond.result import threshold_grids
from fem_bond.products.shared.cross_checks import cross_check
from fem_bond.results.report import Grid, Report, cell, places
from fem_bond.results.result import Job, Result

TOLERANCE_BP = 0.05


@dataclass(frozen=True, kw_only=True)
class CdsCurve(Result):
    """Lists over `maturities`. For a quanto, `survival` is under the foreign measure."""

    maturities: list[float]
    spread_bp: list[float]
    survival: list[float]
    domestic_survival: list[float] | None = None
    standard_error: float | None = None
    critical_default_probabilities: list[float] | None = None

    def report(self) -> Report:
        cds = self.case.cds
        assert cds
        spread = f".{places(self.standard_error or self.error_estimate, 2)}f"
        columns = {"Years": (self.maturities, "g"), "Spread (bp)": (self.spread_bp, spread)}
        columns["Foreign survival" if self.case.fx else "Survival"] = (self.survival, ".6f")
        if self.domestic_survival:
            columns["Domestic survival"] = (self.domestic_survival, ".6f")
        rows = zip(
            *([cell(value, spec) for value in values] for values, spec in columns.values()),
            strict=True,
        )
        caption = f"Par spreads, {self._error(self.standard_error)} bp"
        grids = [Grid(caption, list(columns), [list(row) for row in rows], 0)]
        accrual = "with" if cds.accrual_on_default else "without"
        subtitle = self._models(f"{'Quanto ' * bool(self.case.fx)}CDS {accrual} accrual on default")
        grids += threshold_grids(self.critical_default_probabilities)
        return Report(self.case.name, subtitle, [], grids, self._footer())


class ParSpreads:
    """The weights that turn the legs on the premium dates into spreads in basis points."""

    def __init__(self, cds: Cds) -> None:
        self._cds, paid = cds, [cds.premium_times(maturity) for maturity in cds.maturities]
        self.times = distinct(np.concatenate(paid).tolist())
        self._periods = np.zeros((len(self.times), len(paid)))
        for column, times in zip(self._periods.T, paid, strict=True):
            column[np.searchsorted(self.times, times - INSTANT)] = np.diff(times, prepend=0.0)
        self._ends = np.searchsorted(self.times, np.array(cds.maturities) - INSTANT)

    def of(self, legs: Legs) -> Array:
        legs = legs.at(self.times)
        annuity = legs.alive @ self._periods
        if self._cds.accrual_on_default:
            annuity += legs.defaulted @ self._periods - legs.waiting[..., self._ends]
        return 1e4 * (1 - self._cds.recovery) * legs.defaulted[..., self._ends] / annuity


class Spreads(Valuation):
    def __init__(self, market: Market, cds: Cds) -> None:
        self.market, self._spreads, self.main = market, ParSpreads(cds), len(cds.maturities) - 1
        self.outline = forward_problem(market, self._spreads.times)

    def tolerances(self, tolerance: float) -> Array:
        return np.full(self.main + 1, tolerance)

    def run(self, resolution: Resolution) -> Array:
        return self._spreads.of(sweep_legs(self.market, self.outline, resolution))


def spreads(case: Case, mesh: Mesh) -> Spreads:
    assert case.cds
    return Spreads(case.market(mesh), case.cds)


def price_cds(case: Case) -> CdsCurve:
    assert case.cds
    job, cds, times = Job(case, TOLERANCE_BP), case.cds, list(case.cds.maturities)
    solved, fields = None, {}
    if case.solver.method == "fem":
        solved = job.solve(partial(spreads, case), "a spread")
        spread, alive = np.maximum(solved.values, 0), np.array(survival(job, times))
    else:
        par = ParSpreads(cds)

        def figures(legs: Legs, undiscounted: Legs) -> Array:
            return np.concatenate([par.of(legs), undiscounted.at(times).alive], axis=-1)

        found = cross_check(job, case.market(Mesh()), par.times, figures, partial(spreads, case))
        (spread, alive), fields = np.split(found.values, 2), found.fields
    return CdsCurve(
        maturities=times,
        spread_bp=spread.tolist(),
        survival=alive.tolist(),
        domestic_survival=survival(job, times, case.changed(fx=None)) if case.fx else None,
        critical_default_probabilities=case.credit_model.critical_default_probabilities(),
        **fields,
        **job.shared(solved, len(times)),
    )
