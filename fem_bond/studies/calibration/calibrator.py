"""Fits a case in stages: the rates to a curve and swaptions, then the credit model to the rest."""

from dataclasses import replace
from typing import Any

import numpy as np

from fem_bond.case import Case
from fem_bond.curves.discount import DiscountCurve
from fem_bond.fem.arrays import Array
from fem_bond.models.abilities import Fittable
from fem_bond.pricing.solving import numerics
from fem_bond.products.registry import checked_case, product_of
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.product import TOLERANCE_BP
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.calibration.cds_stage import CdsStage, check_model, fits_survival, settings_of
from fem_bond.studies.calibration.free_keys import FreeKeys, is_identified, with_values
from fem_bond.studies.calibration.joint_stage import JointStage, for_joint_fit
from fem_bond.studies.calibration.minimum import Minimum
from fem_bond.studies.calibration.price_range import price_and_range
from fem_bond.studies.calibration.result import Calibrated
from fem_bond.studies.calibration.search import Box, Values, best_of, descend, draws
from fem_bond.studies.calibration.targets.rates import CurveTarget, RateTarget, SwaptionTarget

_POOR_FIT_PCT = 5.0  # about a bid-ask spread
_ABOUT_A_POOR_FIT = {
    "swaption_fit": (" to the swaptions", 'free rates.kappa, or give select = "co-terminal"'),
    "option_fit": (
        " to the options",
        "the model has a skew but no smile, so keep the longer expiries",
    ),
}
_RATE_STARTS = 4  # the rates' figures are nearly linear in their keys, so few are needed
_RATE_PASSES = 3  # where a curve and swaptions each move what the other sees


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
        self._settings = settings = settings_of(case)
        self._job = Job(case, TOLERANCE_BP)
        self._cds = CdsStage(case, settings, self._job, tolerance)
        self._is_joint = bool(settings.bonds or settings.options)
        if self._is_joint:
            self._case = for_joint_fit(self._cds.with_quotes(), settings)
        elif self._cds.maturities:
            check_model(case.credit_model, settings)
        elif not (settings.curve or settings.swaptions):
            problem = (
                "has nothing to fit: give a curve, quotes, survival, bonds, swaptions or options"
            )
            raise CaseError(problem, "calibration")
        # The constraints must hold for as long as the fitted case will be used.
        ends = self._cds.maturities + ([case.horizon] if case.contract_name else [])
        self._horizon = max(ends, default=1.0)
        self._minima: dict[str, Minimum] = {}
        self._fits: dict[str, Any] = {}
        self._error: float | None = None
        self._origin = case.origin

    def run(self) -> Calibrated:
        self._fit_rates(self._free_keys())
        if self._is_joint:
            self._fit_bonds_and_options()
        elif self._cds.maturities:
            self._fit_cds()
        return self._result()

    def _free_keys(self) -> FreeKeys:
        model = self._case.credit_model
        has_data = self._is_joint or self._cds.maturities
        fitting = model.fitting(self._horizon) if has_data and isinstance(model, Fittable) else None
        return FreeKeys(self._case, self._settings, fitting, self._origin.unfitted)

    def _fit_rates(self, free: FreeKeys) -> None:
        settings = self._settings
        rates = self._case.rates
        if settings.swaptions and "volatility" not in rates.key_names():
            problem = 'has no volatility to fit to swaptions: use "hull-white" or "vasicek"'
            raise CaseError(problem, "rates.model", rates.model)
        with located(table="calibration"):
            curve = CurveTarget(DiscountCurve(settings.curve).pillars) if settings.curve else None
        if curve and "curve" in rates.key_names():
            self._case = self._case.changed(rates=rates.changed(curve=curve.pillars))
        swaptions = None
        passes = _RATE_PASSES if free.of_curve and free.of_swaptions else 1
        for _ in range(passes):
            if curve:
                self._fit_formula("curve", curve, free.box(self._case, free.of_curve))
            if settings.swaptions:
                with located(table="calibration.swaptions"):
                    swaptions = SwaptionTarget(settings.swaptions, self._case)
                box = free.box(self._case, free.of_swaptions)
                self._fit_formula("swaptions", swaptions, box)
                if warnings := swaptions.leave_out_slips(self._case.rates):
                    self._job.warnings += warnings
                    self._fit_formula("swaptions", swaptions, box)
        if curve:
            self._fits["curve_fit"] = curve.fit(self._case.rates)
        if swaptions:
            self._fits["swaption_fit"] = swaptions.fit(self._case.rates)
            self._job.warnings += [
                f"for the swaptions, {each}" for each in self._case.rates.check(swaptions.horizon)
            ]

    def _fit_formula(self, stage: str, target: RateTarget, box: Box) -> None:
        case = self._case
        noises = [target.noise()]

        def residuals(point: Array) -> Array:
            return target.residuals(target.figures(with_values(case, box.values(point)).rates))

        if box.keys:
            starts = [box.point({}), *draws(_RATE_STARTS, len(box.keys))]
            point = best_of(residuals, starts)
            scales = Minimum.of(box, point, residuals, noises).loss.scales
            if np.ptp(scales):  # some quotes are noisier than others
                _, point = descend(lambda trial: residuals(trial) / scales, point)
            self._accept(stage, Minimum.of(box, point, residuals, noises))

    def _fit_cds(self) -> None:
        self._cds.case = self._case
        minimum, fit = self._cds.run(self._free_keys(), self._horizon)
        self._case = self._cds.case
        if minimum:
            self._accept("credit", minimum)
        self._fits["survival_fit" if fits_survival(self._settings) else "quote_fit"] = fit
        self._error = self._cds.error

    def _fit_bonds_and_options(self) -> None:
        stage = JointStage(self._case, self._settings, self._job)
        self._horizon = max(self._horizon, stage.horizon)
        minimum, fits = stage.run(self._free_keys(), self._tolerance)
        self._case = stage.case
        if minimum.box.keys:
            self._accept("credit", minimum)
        self._fits |= fits
        self._error = list(fits.values())[-1].error_estimate

    def _accept(self, stage: str, minimum: Minimum) -> None:
        self._case = with_values(self._case, minimum.values)
        self._minima[stage] = minimum

    def _result(self) -> Calibrated:
        job = self._job
        minima = list(self._minima.values())
        parameters = {key: each.values[key] for each in minima for key in each.box.keys}
        errors = {key: error for each in minima for key, error in each.errors().items()}
        at_bounds = [key for each in minima for key in each.box.at_bounds(each.point)]
        fitted = checked_case(self._fitted_document(), replace(self._origin, unfitted=()))
        _ = fitted.fit  # refuses keys that leave no room for b(t)
        product = product_of(fitted)
        job.warnings = [
            *product.warnings(self._horizon),
            *job.warnings,
            *self._warnings(parameters, at_bounds),
        ]
        price, price_range = None, None
        if minima and self._case.contract_name:
            price, price_range = price_and_range(fitted, minima)
        main = list(self._fits.values())[-1]
        result = Calibrated(
            case=fitted,
            rms_error_pct=main.rms_error_pct,
            residuals_pct=main.residuals_pct,
            parameters=parameters,
            parameter_errors=errors,
            at_bounds=at_bounds,
            unidentified=[
                key for key in parameters if not is_identified(key, parameters[key], errors[key])
            ],
            price=price,
            price_range=price_range,
            price_label=product.label,
            remarks=self._remarks(),
            converged=job.converged,
            error_estimate=self._error,
            **self._fits,
        )
        return job.finished(result)

    def _warnings(self, parameters: Values, at_bounds: list[str]) -> list[str]:
        """Warnings about a poor fit, and about a key that the swaptions push to a bound."""
        warnings = []
        for name, fit in self._fits.items():
            is_judged = name != "bond_fit" and not self._settings.non_negative_shift
            if is_judged and fit.rms_error_pct > _POOR_FIT_PCT:
                what, advice = _ABOUT_A_POOR_FIT.get(
                    name, ("", "free more keys, or widen their bounds")
                )
                warnings.append(f"the fit{what} is poor, at {fit.rms_error_pct:.1f}% RMS: {advice}")
        if swaptions := self._minima.get("swaptions"):
            warnings += [
                f"{key} ends on its bound, {parameters[key]:.4g}: the swaptions ask for a value"
                f" beyond it"
                for key in swaptions.box.keys
                if key in at_bounds
            ]
        return warnings

    def _remarks(self) -> list[str]:
        remarks = list(self._origin.remarks)
        if any(each.assumes_noise for each in self._minima.values()):
            remarks.append(
                "There are no more quotes than keys, so the errors assume the usual noise in a"
                " quote."
            )
        return remarks

    def _fitted_document(self) -> dict[str, object]:
        """The fitted case's tables. A missing contract is the quoted CDS, or the longest zero."""
        document = self._case.stated()
        if self._case.contract_name:
            return document
        if self._cds.maturities:
            return document | {"cds": self._cds.quoted_cds().terms.cds.to_dict()}
        ends = [max(fit.maturities) for fit in self._fits.values()]
        return document | {"bond": {"maturity": ends[-1]}}
