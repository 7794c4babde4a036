"""Par spreads and survival for all maturities, from the legs."""

import numpy as np

from fem_bond.contracts.cds import CdsTerms
from fem_bond.curves.legs import Legs
from fem_bond.curves.quotes import NO_CONVENTION
from fem_bond.fem.arrays import Array
from fem_bond.pricing.legs import Forward
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.cds.result import CdsCurve, Upfront
from fem_bond.products.cds.sweep import CdsSweep
from fem_bond.products.shared.evidence import Check, Payments, can_simulate, simulated_checks
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.other_solvers import OTHER_SOLVERS, OtherResult, by_other_solver
from fem_bond.products.shared.product import Product, check_correlation
from fem_bond.products.shared.survival import (
    critical_default_probabilities,
    survival,
    survival_charts,
)
from fem_bond.results.figure import Chart
from fem_bond.results.result import Result
from fem_bond.schema.quantities import day_after


class ParSpreads(Forward):
    """Each CDS's par spread and then, with a running coupon, its upfront: all in basis points.

    The last spread is the main result.
    """

    def __init__(self, market: Market, terms: CdsTerms) -> None:
        self._cds = cds = terms.legs(market.discounts)
        self._coupon_bp = terms.cds.coupon_bp
        super().__init__(market, cds.times, len(cds) * (1 if self._coupon_bp is None else 2))
        self.main = len(cds) - 1

    def of(self, legs: Legs) -> Array:
        figures = [self._cds.par_spreads(legs)]
        if self._coupon_bp is not None:
            figures.append(self._cds.upfronts(legs, self._coupon_bp))
        return np.concatenate(figures, axis=-1)


class CdsProduct(Product[CdsTerms]):
    field = "spread_bp"
    label = "Par spread (bp)"
    takes_fx = True

    @property
    def solvers(self) -> tuple[str, ...]:
        return (*super().solvers, *OTHER_SOLVERS)

    @property
    def per_basis_point(self) -> float:
        return 1.0 if self.terms.cds.coupon_bp is None else super().per_basis_point

    def check(self) -> None:
        super().check()
        check_correlation(self.case)

    def warnings(self, horizon: float | None = None) -> list[str]:
        warnings = super().warnings(horizon)
        if self.case.valuation_date and self.terms.cds.convention is None:
            advice = 'give cds.convention = "standard" or "model"'
            warnings.append(f"cds: {NO_CONVENTION}; {advice}")
        return warnings

    def sweep(self, market: Market) -> CdsSweep:
        return CdsSweep(market, self.terms)

    def valuation(self, mesh: Mesh) -> ParSpreads:
        return ParSpreads(self.market(mesh), self.terms)

    def charts(self) -> list[Chart]:
        return survival_charts(self.case)

    def payments(self) -> Payments:
        schedule = max(self.terms.schedules, key=lambda each: each.maturity)
        times = schedule.times[1:].tolist()
        columns = {"Accrual (years)": schedule.fractions.tolist()}
        if coupon := self.terms.cds.coupon_bp:
            columns["Premium (bp)"] = (coupon * schedule.fractions).tolist()
        today = self.case.valuation_date if self.terms.dates else None
        dates = [day_after(today, time) for time in schedule.paid.tolist()] if today else []
        caption = "Premiums of the longest CDS"
        return Payments(caption, times, {**columns}, schedule.maturity, dates=dates)

    def cross_checks(self, result: Result) -> list[Check]:
        """The par spreads of the shortest and the longest CDS, beside those by Monte Carlo."""
        if not can_simulate(self.case):
            return []
        spreads = self.valuation(Mesh())
        maturities = self.terms.maturities
        ends = list(dict.fromkeys([int(np.argmin(maturities)), int(np.argmax(maturities))]))
        found = result.figures()[self.field].values
        values = {f"{self.label} at t = {maturities[end]:.4g}": found[end] for end in ends}

        def at_ends(legs: Legs, _undiscounted: Legs) -> Array:
            return spreads.of(legs)[..., ends]

        error = result.error_estimate or 0.0
        return simulated_checks(self.case, spreads.times, at_ends, values, error)

    def price(self) -> CdsCurve:
        case = self.case
        job = self.job()
        times = self.terms.maturities
        domestic = survival(job, case.changed(fx=None), times) if case.fx else None
        standard_errors = None
        if case.solver.method == "fem":
            solved = job.solve(self.valuation, "a spread")
            spreads, *upfronts = solved.values.reshape(-1, len(times))
            spreads = np.maximum(spreads, 0)
            alive = survival(job, case, times)
            accuracy = job.accuracy(solved, len(solved.values))
        else:
            found = self._by_other_solver(job)
            spreads, *upfronts, probabilities = found.values.reshape(-1, len(times))
            alive = probabilities.tolist()
            standard_errors = found.survival_errors(job, slice(-len(times), None))
            accuracy = found.accuracy
        curve = CdsCurve(
            case=case,
            cds=self.terms.cds,
            maturities=times,
            maturity_dates=self.terms.dates,
            spread_bp=spreads.tolist(),
            survival=alive,
            survival_standard_errors=standard_errors,
            domestic_survival=domestic,
            critical_default_probabilities=critical_default_probabilities(case),
        )
        return job.finished(curve, accuracy, *map(self._upfront, upfronts))

    def _upfront(self, upfront_bp: Array) -> Upfront:
        accrued_bp = (self.terms.cds.coupon_bp or 0.0) * self.terms.schedules[-1].rebate
        return Upfront(
            upfront_pct=(upfront_bp / 100).tolist(),
            accrued_pct=accrued_bp / 100,
            cash_pct=((upfront_bp - accrued_bp) / 100).tolist(),
        )

    def _by_other_solver(self, job: Job) -> OtherResult:
        """The spreads, any upfronts and the survival probabilities, by Monte Carlo or expansion."""
        spreads = self.valuation(Mesh())

        def figures(legs: Legs, undiscounted: Legs) -> Array:
            alive = undiscounted.at(self.terms.maturities).alive
            return np.concatenate([spreads.of(legs), alive], axis=-1)

        return by_other_solver(job, spreads.market, spreads.times, figures, self.valuation)
