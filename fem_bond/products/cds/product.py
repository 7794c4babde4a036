"""Par spreads and survival for all maturities, from the legs."""

import numpy as np

from fem_bond.contracts.cds import Cds
from fem_bond.curves.cds import CdsLegs
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.legs import forward_problem, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Valuation
from fem_bond.products.cds.result import CdsCurve
from fem_bond.products.cds.sweep import CdsSweep
from fem_bond.products.shared.cross_checks import CROSS_CHECKS, CrossCheck, cross_check
from fem_bond.products.shared.product import Product, check_correlation
from fem_bond.products.shared.survival import (
    critical_default_probabilities,
    survival,
    survival_charts,
)
from fem_bond.results.chart import Chart
from fem_bond.results.job import Job


class Spreads(Valuation):
    """The par spread of each CDS, by one transposed sweep. The last is the main result."""

    def __init__(self, market: Market, cds: CdsLegs) -> None:
        self.market = market
        self.main = len(cds) - 1
        self.outline = forward_problem(market, cds.times)
        self._cds = cds

    def tolerances(self, tolerance: float) -> Array:
        return np.full(len(self._cds), tolerance)

    def run(self, resolution: Resolution) -> Array:
        return self._cds.par_spreads(sweep_legs(self.market, self.outline, resolution))


class CdsProduct(Product[Cds]):
    field = "spread_bp"
    label = "Par spread (bp)"
    takes_fx = True

    @property
    def solvers(self) -> tuple[str, ...]:
        return (*super().solvers, *CROSS_CHECKS)

    def check(self) -> None:
        super().check()
        check_correlation(self.case)

    def sweep(self, market: Market) -> CdsSweep:
        return CdsSweep(market, self.terms)

    def valuation(self, mesh: Mesh) -> Spreads:
        return Spreads(self.market(mesh), self.terms.legs())

    def charts(self) -> list[Chart]:
        return survival_charts(self.case)

    def price(self) -> CdsCurve:
        case = self.case
        job = self.job()
        times = list(self.terms.maturities)
        domestic = survival(job, case.changed(fx=None), times) if case.fx else None
        if case.solver.method == "fem":
            solved = job.solve(self.valuation, "a spread")
            spreads = np.maximum(solved.values, 0).tolist()
            alive = survival(job, case, times)
            accuracy = job.accuracy(solved, len(times))
        else:
            found = self._cross_check(job)
            spreads, alive = found.values.reshape(2, -1).tolist()
            accuracy = found.accuracy
        curve = CdsCurve(
            case=case,
            cds=self.terms,
            maturities=times,
            spread_bp=spreads,
            survival=alive,
            domestic_survival=domestic,
            critical_default_probabilities=critical_default_probabilities(case),
        )
        return job.finished(curve, accuracy)

    def _cross_check(self, job: Job) -> CrossCheck:
        """The spreads, and then the probabilities of survival."""
        cds = self.terms.legs()

        def figures(legs: Legs, undiscounted: Legs) -> Array:
            alive = undiscounted.at(list(self.terms.maturities)).alive
            return np.concatenate([cds.par_spreads(legs), alive], axis=-1)

        return cross_check(job, self.market(Mesh()), cds.times, figures, self.valuation)
