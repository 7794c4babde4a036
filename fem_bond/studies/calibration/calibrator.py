"""Fits the rates to a discount curve, and then the credit model to CDS quotes or survival."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.cds import Cds, check_standard
from fem_bond.curves.bootstrap import implied_survival, par_spreads
from fem_bond.curves.discount import DiscountCurve, Pillars
from fem_bond.curves.quotes import QUARTERLY, Quotes, StandardQuotes, quoted_cds
from fem_bond.fem.arrays import Array
from fem_bond.models import CREDIT
from fem_bond.models.abilities import Bootstrapped, Fittable, FittedOnMesh, Shifted
from fem_bond.models.credit import CreditModel
from fem_bond.models.rates import Flat
from fem_bond.pricing.legs import Forward
from fem_bond.pricing.settings import Calibration, Mesh
from fem_bond.pricing.solving import numerics
from fem_bond.products.cds.product import CdsProduct
from fem_bond.products.registry import checked_case, product_of
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.other_solvers import by_other_solver
from fem_bond.products.shared.product import TOLERANCE_BP
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.calibration.credit_search import CreditSearch
from fem_bond.studies.calibration.free_keys import FreeKeys, with_values
from fem_bond.studies.calibration.result import Calibrated, Fit
from fem_bond.studies.calibration.search import Box, best_of, draws, jacobian_of
from fem_bond.studies.calibration.targets import LegsTarget, SpreadTarget, SurvivalTarget

_POOR_FIT_PCT = 5.0  # about a bid-ask spread
_RATE_STARTS = 4  # the curve is nearly linear in the rate's keys, so few are needed
# However good the fit, the data are taken to have at least this relative error.
_CURVE_NOISE = 1e-5
_QUOTE_NOISE = 1e-3


def calibrate(case: Case, tolerance: float | None) -> Calibrated:
    with located(case.origin.name), numerics():
        if case.solver.method in ("monte-carlo", "finite-differences"):
            problem = "is too slow and noisy to fit with: use the adaptive or the expansion solver"
            raise CaseError(problem, "solver.method", case.solver.method)
        return _Calibrator(case, tolerance).run()


class _Calibrator:
    """Holds the case as it is fitted, stage by stage, and what has been found."""

    def __init__(self, case: Case, tolerance: float | None) -> None:
        self._case = case
        self._tolerance = tolerance
        self._settings = _settings(case)
        self._curve, self._quotes = _data(case, self._settings)
        self._survival = sorted(set(self._settings.survival or ()))
        self._maturities = [time for time, _ in self._survival]
        if self._quotes:
            self._maturities = [cds.schedule.maturity for cds in quoted_cds(self._quotes)]
        # The constraints must hold for as long as the fitted case will be used.
        ends = self._maturities + ([case.horizon] if case.contract_name else [])
        self._horizon = max(ends, default=1.0)

        model = case.credit_model
        fitting = None
        if self._maturities:
            _check_model(model, self._settings)
            fitting = model.fitting(self._horizon) if isinstance(model, Fittable) else None
        self._free = FreeKeys(case, self._settings, fitting)
        self._job = Job(case, TOLERANCE_BP)
        self._parameters: dict[str, float] = {}
        self._at_bounds: list[str] = []
        self._unidentified: list[str] = []
        self._error: float | None = None

    def run(self) -> Calibrated:
        job = self._job
        origin = replace(self._case.origin, unfitted=())
        main = curve = credit = None
        if self._curve:
            main = curve = self._fit_rates()
        if self._maturities:
            main = credit = self._fit_credit()
        if main is None:
            problem = "needs a curve, quotes or survival, for there to be something to fit"
            raise CaseError(problem, "calibration")
        fitted = checked_case(self._fitted_document(), origin)
        job.warnings = [*product_of(fitted).warnings(self._horizon), *job.warnings]
        if main.rms_error_pct > _POOR_FIT_PCT and not self._settings.non_negative_shift:
            advice = "free more keys, or widen their bounds"
            job.warnings.append(f"the fit is poor, at {main.rms_error_pct:.1f}% RMS: {advice}")
        result = Calibrated(
            case=fitted,
            rms_error_pct=main.rms_error_pct,
            residuals_pct=main.residuals_pct,
            parameters=self._parameters,
            at_bounds=self._at_bounds,
            unidentified=self._unidentified,
            curve_fit=curve,
            quote_fit=None if _fits_survival(self._settings) else credit,
            survival_fit=credit if _fits_survival(self._settings) else None,
            converged=job.converged,
            error_estimate=self._error,
        )
        return job.finished(result)

    def _fit_rates(self) -> Fit:
        box = self._free.box("rates")
        times, market = np.array(self._curve).T
        if "curve" in self._case.rates.key_names():
            self._case = self._case.changed(rates=self._case.rates.changed(curve=self._curve))

        def residuals(point: Array) -> Array:
            rates = with_values(self._case, box.values(point)).rates
            return rates.discount(times) / market - 1

        if box.keys:
            point = best_of(residuals, [box.point({}), *draws(_RATE_STARTS, len(box.keys))])
            noise = max(residuals(point).std(), _CURVE_NOISE)
            self._accept(box, point, jacobian_of(residuals, point), noise)
        return Fit.of(times, market, self._case.rates.discount(times))

    def _fit_credit(self) -> Fit:
        settings = self._settings
        model = self._case.credit_model
        if isinstance(model, Bootstrapped):
            if settings.quotes:
                credit = model.on_quotes(self._quotes, settings.recovery)
                self._case = self._case.changed(credit=credit)
            if settings.frequency != QUARTERLY or not settings.accrual_on_default:
                self._job.warnings.append(
                    f"{model.model} bootstraps its quotes as quarterly with accrual on default, so"
                    " it does not reprice them exactly under this calibration's conventions"
                )
        target = self._target()
        box = self._free.box("credit", "fx")
        if box.keys and (fitting := self._free.fitting):
            horizon = self._horizon if settings.non_negative_shift else None
            self._search(
                CreditSearch(self._quoted_cds().case, target, fitting, box, horizon), target
            )
        if isinstance(model, Shifted):
            return target.fit(target.closed_form(self._quoted_cds().case))
        return target.fit(self._solved(target))

    def _target(self) -> LegsTarget:
        if self._survival:
            return SurvivalTarget(*np.array(self._survival).T)
        quoted = self._quoted_cds()
        fx = self._case.fx
        paid_in = Flat.model_construct(rate=fx.foreign_rate) if fx else self._case.rates
        market = self._settings.recovery, paid_in
        with located(table="calibration"):
            if self._settings.target != "survival":
                return SpreadTarget(quoted, np.array(par_spreads(self._quotes, *market)))
            pairs = zip(quoted_cds(self._quotes), quoted.terms.schedules, strict=True)
            each = [replace(cds, schedule=schedule) for cds, schedule in pairs]
            return SurvivalTarget(np.array(self._maturities), implied_survival(each, *market))

    def _search(self, search: CreditSearch, target: LegsTarget) -> None:
        point, jacobian = search.on_closed_form()
        noise = max(search.noise(point), _QUOTE_NOISE)
        if self._case.solver.method == "expansion":
            point, jacobian = search.on_expansion(point, target.expansion)
        elif not isinstance(self._case.credit, Shifted):
            self._tolerance = self._tolerance or search.tolerance(point)
            point, jacobian = search.on_elements(point, self._tolerance)
        self._accept(search.box, point, jacobian, noise)

    def _solved(self, target: LegsTarget) -> Array:
        """The fitted model's figure for each quote. It also records their error."""
        job = self._job
        job.case = case = self._quoted_cds().case

        def valuation(mesh: Mesh) -> Forward:
            return target.valuation(case.market(mesh))

        if case.solver.method == "expansion":
            job.tolerance = self._tolerance or job.tolerance
            own = valuation(Mesh())
            found = by_other_solver(
                job, own.market, own.times, lambda legs, _: own.of(legs), valuation
            )
            self._error = found.accuracy.error_estimate
            return found.values
        solved = job.solve(valuation, "a fitted figure", self._tolerance)
        self._error = float(solved.errors.max())
        return solved.values

    def _accept(self, box: Box, point: Array, jacobian: Array, noise: float) -> None:
        values = box.values(box.snapped(point))
        self._case = with_values(self._case, values)
        self._parameters |= {key: values[key] for key in box.keys}
        self._at_bounds += box.at_bounds(point)
        self._unidentified += box.unidentified(point, jacobian, noise)

    def _quoted_cds(self) -> CdsProduct:
        """The quoted CDS under the models as they now stand, with nothing fixed in its solver."""
        convention = "model" if self._case.valuation_date else None
        maturities: Sequence[float | date] = self._maturities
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
        solver = self._case.solver.changed(
            tolerance=None, steps_per_year=None, recovery_leg="exact"
        )
        adaptive = self._case.changed(mesh=Mesh(), solver=solver)
        return CdsProduct(adaptive.with_contract("cds", cds), cds.on(adaptive.valuation_date))

    def _fitted_document(self) -> dict[str, object]:
        """The fitted case's tables. A missing contract is the quoted CDS, or the longest zero."""
        document = self._case.stated()
        if self._case.contract_name:
            return document
        if not self._maturities:
            return document | {"bond": {"maturity": self._curve[-1][0]}}
        return document | {"cds": self._quoted_cds().terms.cds.to_dict()}


def _fits_survival(settings: Calibration) -> bool:
    return bool(settings.survival) or settings.target == "survival"


def _check_model(model: CreditModel, settings: Calibration) -> None:
    """Refuse a credit model that cannot be fitted to these data."""
    if _fits_survival(settings):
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


def _settings(case: Case) -> Calibration:
    """The settings, with the model's recovery unless they give their own quotes and recovery."""
    settings = case.calibration or Calibration()
    model = case.credit
    has_own = settings.quotes and "recovery" in settings.model_fields_set
    if not has_own and isinstance(model, Bootstrapped) and model.recovery is not None:
        return settings.changed(recovery=model.recovery)
    return settings


def _data(case: Case, settings: Calibration) -> tuple[Pillars, Quotes]:
    """The curve, in order, and the quotes; either may be empty."""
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
        return DiscountCurve(settings.curve).pillars if settings.curve else (), quotes
