"""Fits the rates to a discount curve, and then the credit model to CDS quotes."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.cds import Cds, check_standard
from fem_bond.curves.bootstrap import par_spreads
from fem_bond.curves.discount import DiscountCurve, Pillars
from fem_bond.curves.quotes import QUARTERLY, Quotes, StandardQuotes, quoted_cds
from fem_bond.fem.arrays import Array
from fem_bond.models import CREDIT
from fem_bond.models.abilities import Bootstrapped, Fittable, FittedOnMesh, Shifted
from fem_bond.pricing.settings import Calibration, Mesh, Solver
from fem_bond.pricing.solving import numerics
from fem_bond.products.cds.product import CdsProduct
from fem_bond.products.registry import checked_case, product_of
from fem_bond.products.shared.product import TOLERANCE_BP, require_finite_elements
from fem_bond.results.job import Job
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.calibration.free_keys import FreeKeys, with_values
from fem_bond.studies.calibration.result import Calibrated, Fit
from fem_bond.studies.calibration.search import Box, best_of, draws, slope
from fem_bond.studies.calibration.spread_search import SpreadSearch

_POOR_FIT_PCT = 5.0  # about a bid-ask spread
_RATE_STARTS = 4  # the curve is nearly linear in the rate's keys, so few are needed
# However good the fit, the data are no better than this share of themselves.
_CURVE_NOISE = 1e-5
_QUOTE_NOISE = 1e-3


def calibrate(case: Case, tolerance: float | None) -> Calibrated:
    with located(case.origin.name), numerics():
        require_finite_elements(case, "calibrate")
        return _Calibrator(case, tolerance).run()


class _Calibrator:
    """Holds the case as it is fitted, stage by stage, and what has been found."""

    def __init__(self, case: Case, tolerance: float | None) -> None:
        self._case = case
        self._tolerance = tolerance
        self._settings = _settings(case)
        self._curve, self._quotes = _data(case, self._settings)
        # The constraints must hold for as long as the fitted case will be used.
        self._maturities = []
        if self._quotes:
            self._maturities = [cds.schedule.maturity for cds in quoted_cds(self._quotes)]
        ends = list(self._maturities)
        ends += [case.horizon] if case.contract_name else []
        self._horizon = max(ends, default=1.0)

        model = case.credit_model
        if self._quotes and not isinstance(model, Fittable | Bootstrapped):
            able = ", ".join(n for n in CREDIT if issubclass(CREDIT[n], Fittable | Bootstrapped))
            problem = f"cannot be calibrated; the models that can are {able}"
            raise CaseError(problem, "credit.model", model.model)
        if self._quotes and isinstance(model, FittedOnMesh) and model.quotes:
            problem = (
                "fit the model exactly, and leave nothing to calibrate: keep one set of quotes"
            )
            raise CaseError(problem, "credit.quotes")
        fitting = None
        if self._quotes and isinstance(model, Fittable):
            fitting = model.fitting(self._horizon)
        self._free = FreeKeys(case, self._settings, fitting)
        self._job = Job(case, TOLERANCE_BP)
        self._parameters: dict[str, float] = {}
        self._at_bounds: list[str] = []
        self._unidentified: list[str] = []
        self._error: float | None = None

    def run(self) -> Calibrated:
        job = self._job
        origin = replace(self._case.origin, unfitted=())
        main = curve = quotes = None
        if self._curve:
            main = curve = self._fit_rates()
        if self._quotes:
            main = quotes = self._fit_credit()
        if main is None:
            problem = "needs a curve or quotes, for there to be something to fit"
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
            quote_fit=quotes,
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
            errors = residuals(point)
            noise = max(errors.std(), _CURVE_NOISE)
            self._accept(box, point, slope(residuals, point, errors), noise)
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
        maturities = np.array(self._maturities)
        with located(table="calibration"):
            market = np.array(par_spreads(self._quotes, settings.recovery, self._case.rates))
        box = self._free.box("credit", "fx")
        if fitting := self._free.fitting:
            search = SpreadSearch(self._quoted(), fitting, box, market, self._shift_horizon())
            if box.keys:
                self._search(search)
            if isinstance(model, Shifted):
                return Fit.of(maturities, market, search.closed_form(self._quoted().case))
        quoted = self._quoted()
        self._job.case = quoted.case
        solved = self._job.solve(quoted.valuation, "a spread", self._tolerance)
        self._error = float(solved.errors.max())
        return Fit.of(maturities, market, solved.values)

    def _shift_horizon(self) -> float | None:
        return self._horizon if self._settings.non_negative_shift else None

    def _search(self, search: SpreadSearch) -> None:
        point, jacobian = search.first()
        noise = max(search.noise(point), _QUOTE_NOISE)
        if not isinstance(self._case.credit, Shifted):
            self._tolerance = self._tolerance or search.tolerance(point)
            point, jacobian = search.finish(point, self._tolerance)
        self._accept(search.box, point, jacobian, noise)

    def _accept(self, box: Box, point: Array, jacobian: Array, noise: float) -> None:
        values = box.values(box.snapped(point))
        self._case = with_values(self._case, values)
        self._parameters |= {key: values[key] for key in box.keys}
        self._at_bounds += box.at_bounds(point)
        self._unidentified += box.unidentified(point, jacobian, noise)

    def _quoted(self) -> CdsProduct:
        """The quoted CDS under the models as they now stand, to be solved adaptively."""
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
        adaptive = self._case.changed(mesh=Mesh(), solver=Solver(budget=self._case.solver.budget))
        return CdsProduct(adaptive.with_contract("cds", cds), cds.on(adaptive.valuation_date))

    def _fitted_document(self) -> dict[str, object]:
        """A case without a contract gets the quoted CDS, or the curve's longest zero, to price."""
        document = self._case.stated()
        if self._case.contract_name:
            return document
        if not self._quotes:
            return document | {"bond": {"maturity": self._curve[-1][0]}}
        return document | {"cds": self._quoted().terms.cds.to_dict()}


def _settings(case: Case) -> Calibration:
    """The quotes' recovery is the model's, unless the calibration has both of its own."""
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
    if quotes and not case.credit:
        raise CaseError("is missing: add the model to be fitted to the quotes", "credit")
    with located(table="calibration"):
        if isinstance(quotes, StandardQuotes):
            check_standard(settings.frequency, settings.accrual_on_default)
        for cds in quoted_cds(quotes) if quotes else ():
            if cds.upfront_pct is None and cds.coupon_bp <= 0:
                raise CaseError(
                    "must all be above 0, as the errors are relative", "quotes", cds.typed
                )
        return DiscountCurve(settings.curve).pillars if settings.curve else (), quotes
