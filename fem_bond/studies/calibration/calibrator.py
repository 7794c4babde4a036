"""Fits the rates to a discount curve, and then the credit model to CDS quotes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fem_bond.case import CONTRACTS, Case
from fem_bond.contracts.cds import Cds
from fem_bond.curves.hazard import Quotes, checked_quotes
from fem_bond.fem.arrays import Array
from fem_bond.models import CREDIT
from fem_bond.models.rates import Curve, checked_curve
from fem_bond.pricing.settings import Calibration, Mesh, Solver
from fem_bond.pricing.solving import numerics
from fem_bond.products.cds.product import TOLERANCE_BP, spreads
from fem_bond.products.registry import require_finite_elements
from fem_bond.results.result import Job
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.calibration.free_keys import FreeKeys, with_values
from fem_bond.studies.calibration.result import Calibrated, Fit
from fem_bond.studies.calibration.search import Box, best_of, draws, slope
from fem_bond.studies.calibration.spread_search import SpreadSearch

_POOR_FIT_PCT = 5.0


def calibrate(case: Case, tolerance: float | None) -> Calibrated:
    with located(case.origin.name), numerics():
        require_finite_elements(case, "calibrate")
        return _Calibrator(case, tolerance).run()


class _Calibrator:
    """Holds the case as it is fitted, stage by stage, and what has been found."""

    def __init__(self, case: Case, tolerance: float | None) -> None:
        self._case, self._tolerance = case, tolerance
        self._settings = case.calibration or Calibration()
        if (
            not self._settings.quotes
            and (recovery := getattr(case.credit, "recovery", None)) is not None
        ):
            self._settings = self._settings.changed(recovery=recovery)
        self._curve, self._quotes = _data(case, self._settings)
        # The constraints must hold for as long as the fitted case will be used.
        ends = [time for time, _ in self._quotes or ()] + (
            [case.horizon] if case.contract_name else []
        )
        self._horizon = max(ends, default=1.0)
        fitting = case.credit_model.fitting(self._horizon) if self._quotes else None
        if self._quotes and not fitting and "quotes" not in case.credit_model.key_names():
            able = ", ".join(
                n for n, m in CREDIT.items() if m.stand_ins or "quotes" in m.key_names()
            )
            problem = f"cannot be calibrated; the models that can are {able}"
            raise CaseError(problem, "credit.model", case.credit_model.model)
        self._free = FreeKeys(case, self._settings, fitting)
        self._job = Job(case.changed(credit=None, mesh=Mesh()), TOLERANCE_BP, self._horizon)
        self._found: dict[str, Any] = {"parameters": {}, "at_bounds": [], "unidentified": []}

    def run(self) -> Calibrated:
        job, origin = self._job, replace(self._case.origin, unfitted=())
        curve = self._fit_rates(self._curve) if self._curve else None
        quotes = self._fit_credit(self._quotes) if self._quotes else None
        job.case = Case.of(self._fitted_document(), origin)
        job.warnings = [*origin.warnings, *job.case.check(self._horizon), *job.warnings]
        main = quotes or curve
        assert main
        if main.rms_error_pct > _POOR_FIT_PCT and not self._settings.non_negative_shift:
            advice = "free more keys, or widen their bounds"
            job.warnings.append(f"the fit is poor, at {main.rms_error_pct:.1f}% RMS: {advice}")
        return Calibrated(
            rms_error_pct=main.rms_error_pct,
            residuals_pct=main.residuals_pct,
            curve_fit=curve,
            quote_fit=quotes,
            converged=job.converged,
            **self._found,
            **job.shared(),
        )

    def _fit_rates(self, curve: Curve) -> Fit:
        box, (times, market) = self._free.box("rates"), np.array(curve).T
        if "curve" in self._case.rates.key_names():
            self._case = self._case.changed(rates=self._case.rates.changed(curve=curve))

        def residuals(point: Array) -> Array:
            rates = with_values(self._case, box.values(point)).rates
            return rates.discount(times) / market - 1

        if box.keys:
            point = best_of(residuals, [box.point({}), *draws(4, len(box.keys))])
            errors = residuals(point)
            self._accept(box, point, slope(residuals, point, errors), max(errors.std(), 1e-5))
        return Fit.of(times, market, self._case.rates.discount(times))

    def _fit_credit(self, quotes: Quotes) -> Fit:
        settings, credit, fitting = self._settings, self._case.credit_model, self._free.fitting
        if "quotes" in credit.key_names() and settings.quotes:
            credit = credit.changed(quotes=quotes, recovery=settings.recovery, hazard=None)
            self._case = self._case.changed(credit=credit)
        if "quotes" in credit.key_names() and (
            settings.frequency != 4 or not settings.accrual_on_default
        ):
            self._job.warnings.append(
                f"{credit.model} bootstraps its quotes as quarterly with accrual on default, so it"
                " does not reprice them exactly under this calibration's conventions"
            )
        (maturities, market), box = np.array(quotes).T, self._free.box("credit", "fx")
        if fitting:
            search = SpreadSearch(self._quoted(), fitting, box, market, settings.non_negative_shift)
            if box.keys:
                self._search(search)
            if fitting.shifted:
                return Fit.of(maturities, market, search.closed_form(self._quoted()))
        self._job.case = quoted = self._quoted()
        solved = self._job.solve(partial(spreads, quoted), "a spread", self._tolerance)
        self._found["error_estimate"] = float(solved.errors.max())
        return Fit.of(maturities, market, solved.values)

    def _search(self, search: SpreadSearch) -> None:
        point, jacobian = search.first()
        noise = max(search.noise(point), 1e-3)
        if not search.fitting.shifted:
            self._tolerance = self._tolerance or search.tolerance(point)
            point, jacobian = search.finish(point, self._tolerance)
        self._accept(search.box, point, jacobian, noise)

    def _accept(self, box: Box, point: Array, jacobian: Array, noise: float) -> None:
        values = box.values(box.snapped(point))
        self._case = with_values(self._case, values)
        self._found["parameters"] |= {key: values[key] for key in box.keys}
        self._found["at_bounds"] += box.at_bounds(point)
        self._found["unidentified"] += box.unidentified(point, jacobian, noise)

    def _quoted(self) -> Case:
        """The case with the quoted CDS as its contract, to be solved adaptively."""
        conventions = ("frequency", "recovery", "accrual_on_default")
        keys = {key: getattr(self._settings, key) for key in conventions}
        cds = Cds.model_construct(maturities=tuple(time for time, _ in self._quotes or ()), **keys)
        contracts = dict.fromkeys(CONTRACTS) | {"cds": cds}
        solver = Solver(budget=self._case.solver.budget)
        return self._case.changed(mesh=Mesh(), solver=solver, **contracts)

    def _fitted_document(self) -> dict[str, Any]:
        """A case without a contract gets the quoted CDS, or the curve's longest zero, to price."""
        document = self._case.to_dict()
        if self._case.contract_name:
            return document
        if self._curve and not self._quotes:
            return document | {"bond": {"maturity": self._curve[-1][0]}}
        return document | {"cds": self._quoted().to_dict()["cds"]}


def _data(case: Case, settings: Calibration) -> tuple[Curve | None, Quotes | None]:
    """A model that is built on quotes may lend its own."""
    quotes = settings.quotes or getattr(case.credit, "quotes", None)
    if not (settings.curve or quotes):
        raise CaseError("needs a curve or quotes, for there to be something to fit", "calibration")
    if quotes and not case.credit:
        raise CaseError("is missing: add the model to be fitted to the quotes", "credit")
    with located(table="calibration"):
        if quotes and min(spread for _, spread in quotes) <= 0:
            raise CaseError("must all be above 0, as the errors are relative", "quotes", quotes)
        return settings.curve and checked_curve(settings.curve), quotes and checked_quotes(quotes)
