"""Fits a credit model's own keys to CDS quotes, or to probabilities of survival."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.cds import Cds, check_standard
from fem_bond.curves.bootstrap import implied_survival, par_spreads
from fem_bond.curves.quotes import QUARTERLY, Quotes, StandardQuotes, quoted_cds
from fem_bond.fem.arrays import Array
from fem_bond.models import CREDIT
from fem_bond.models.abilities import Bootstrapped, Fittable, FittedOnMesh, Shifted
from fem_bond.models.credit import CreditModel
from fem_bond.models.rates import Flat
from fem_bond.pricing.legs import Forward
from fem_bond.pricing.settings import Calibration, Mesh
from fem_bond.products.cds.product import CdsProduct
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.other_solvers import by_other_solver
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.calibration.credit_search import CreditSearch
from fem_bond.studies.calibration.fits import Fit
from fem_bond.studies.calibration.free_keys import FreeKeys, with_values
from fem_bond.studies.calibration.minimum import Minimum
from fem_bond.studies.calibration.targets.cds import LegsTarget, SpreadTarget, SurvivalTarget


class CdsStage:
    """The quotes, or the `settings`' survival, as a target. `case` follows the fit."""

    def __init__(
        self, case: Case, settings: Calibration, job: Job, tolerance: float | None
    ) -> None:
        self.case = case
        self._settings = settings
        self._job = job
        self._tolerance = tolerance
        self._quotes = _quotes(case, settings)
        self._survival = sorted(set(settings.survival or ()))
        self.maturities = [time for time, _ in self._survival]
        if self._quotes:
            self.maturities = [cds.schedule.maturity for cds in quoted_cds(self._quotes)]
        self.error: float | None = None

    def run(self, free: FreeKeys, horizon: float) -> tuple[Minimum | None, Fit]:
        """The minimum, if any key is free, and the fit."""
        settings = self._settings
        model = self.case.credit_model
        if isinstance(model, Bootstrapped):
            self.case = self.with_quotes()
        target = self._target()
        minimum = None
        if free.of_credit and free.fitting:
            box = free.box(self.case, free.of_credit)
            limit = horizon if settings.non_negative_shift else None
            minimum = self._search(
                CreditSearch(self.quoted_cds().case, target, free.fitting, box, limit)
            )
            self.case = with_values(self.case, minimum.values)
        if isinstance(model, Shifted):
            return minimum, target.fit(target.closed_form(self.quoted_cds().case))
        return minimum, target.fit(self._solved(target))

    def with_quotes(self) -> Case:
        """The case, with the quotes in a model that reprices them exactly."""
        settings = self._settings
        model = self.case.credit_model
        if settings.frequency != QUARTERLY or not settings.accrual_on_default:
            self._job.warnings.append(
                f"{model.model} bootstraps its quotes as quarterly with accrual on default, so"
                " it does not reprice them exactly under this calibration's conventions"
            )
        if settings.quotes and isinstance(model, Bootstrapped):
            return self.case.changed(credit=model.on_quotes(self._quotes, settings.recovery))
        return self.case

    def _target(self) -> LegsTarget:
        if self._survival:
            return SurvivalTarget(*np.array(self._survival).T)
        quoted = self.quoted_cds()
        fx = self.case.fx
        paid_in = Flat.model_construct(rate=fx.foreign_rate) if fx else self.case.rates
        market = self._settings.recovery, paid_in
        quotes = self._quotes
        if isinstance(self.case.credit, Bootstrapped):
            quotes = self.case.credit.quotes_to_fit(self.case.rates)
        with located(table="calibration"):
            if self._settings.target != "survival":
                return SpreadTarget(quoted, np.array(par_spreads(quotes, *market)))
            pairs = zip(quoted_cds(quotes), quoted.terms.schedules, strict=True)
            each = [replace(cds, schedule=schedule) for cds, schedule in pairs]
            return SurvivalTarget(np.array(self.maturities), implied_survival(each, *market))

    def _search(self, search: CreditSearch) -> Minimum:
        point, model = search.on_closed_form()
        if self.case.solver.method == "expansion":
            point, model = search.on_expansion(point, search.target.expansion)
        elif not isinstance(self.case.credit, Shifted):
            self._tolerance = self._tolerance or search.tolerance(point)
            point, model = search.on_elements(point, self._tolerance)
        return search.minimum(point, model)

    def _solved(self, target: LegsTarget) -> Array:
        """The fitted model's figure for each quote. It also records their error."""
        job = self._job
        job.case = case = self.quoted_cds().case

        def valuation(mesh: Mesh) -> Forward:
            return target.valuation(case.market(mesh))

        if case.solver.method == "expansion":
            job.tolerance = self._tolerance or job.tolerance
            own = valuation(Mesh())
            found = by_other_solver(
                job, own.market, own.times, lambda legs, _: own.of(legs), valuation
            )
            self.error = found.accuracy.error_estimate
            return found.values
        solved = job.solve(valuation, "a fitted figure", self._tolerance)
        self.error = float(solved.errors.max())
        return solved.values

    def quoted_cds(self) -> CdsProduct:
        """The quoted CDS under the models as they now stand, with nothing fixed in its solver."""
        convention = "model" if self.case.valuation_date else None
        maturities: Sequence[float | date] = self.maturities
        if isinstance(self._quotes, StandardQuotes):
            convention = "standard"
            maturities = sorted({quote.maturity for quote in self._quotes.quotes})
        cds = Cds.model_construct(
            convention=convention,
            maturities=tuple(maturities),
            frequency=self._settings.frequency,
            recovery=self._settings.recovery,
            accrual_on_default=self._settings.accrual_on_default,
        )
        solver = self.case.solver.changed(tolerance=None, steps_per_year=None, recovery_leg="exact")
        adaptive = self.case.changed(mesh=Mesh(), solver=solver)
        return CdsProduct(adaptive.with_contract("cds", cds), cds.on(adaptive.valuation_date))


def fits_survival(settings: Calibration) -> bool:
    return bool(settings.survival) or settings.target == "survival"


def check_model(model: CreditModel, settings: Calibration) -> None:
    """Refuse a credit model that cannot be fitted to these data."""
    if fits_survival(settings):
        able = [n for n, kind in CREDIT.items() if issubclass(kind, Fittable)]
        able = [n for n in able if not issubclass(CREDIT[n], Bootstrapped)]
        what = "fitted to survival"
    else:
        able = [n for n, kind in CREDIT.items() if issubclass(kind, Fittable | Bootstrapped)]
        what = "calibrated"
    if model.model not in able:
        problem = f"cannot be {what}; the models that can are {', '.join(able)}"
        raise CaseError(problem, "credit.model", model.model)
    if isinstance(model, FittedOnMesh) and model.quotes:
        problem = "fit the model exactly, and leave nothing to calibrate: keep one set of quotes"
        raise CaseError(problem, "credit.quotes")


def settings_of(case: Case) -> Calibration:
    """The settings, with the model's recovery unless they give their own quotes and recovery."""
    settings = case.calibration or Calibration()
    model = case.credit
    has_own = settings.quotes and "recovery" in settings.model_fields_set
    if not has_own and isinstance(model, Bootstrapped) and model.recovery is not None:
        return settings.changed(recovery=model.recovery)
    return settings


def _quotes(case: Case, settings: Calibration) -> Quotes:
    """The calibration's quotes, or else those that the model bootstraps; perhaps none."""
    own = case.credit.quotes if isinstance(case.credit, Bootstrapped) else None
    quotes = settings.quotes or own or ()
    if (quotes or settings.survival) and not case.credit:
        raise CaseError("is missing: add the model to be fitted", "credit")
    with located(table="calibration"):
        if isinstance(quotes, StandardQuotes):
            check_standard(settings.frequency, settings.accrual_on_default)
        for cds in quoted_cds(quotes) if quotes else ():
            if cds.upfront_pct is None and cds.coupon_bp <= 0:
                raise CaseError(
                    "must all be above 0, as the errors are relative", "quotes", cds.typed
                )
    return quotes
