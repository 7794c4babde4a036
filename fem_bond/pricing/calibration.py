"""Fits the rates to a discount curve, and then the credit model to CDS quotes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from fem_bond.contracts.cds import Cds
from fem_bond.fem.arrays import Array
from fem_bond.fem.timeline import distinct
from fem_bond.models.fitting import Fitting, Range
from fem_bond.models.hazard_curve import checked_quotes
from fem_bond.models.rates import checked_curve
from fem_bond.pricing.calibrated import Calibrated, Fit
from fem_bond.pricing.case import Case
from fem_bond.pricing.cds import TOLERANCE_BP, par_spreads, premium_times, spreads
from fem_bond.pricing.legs import Legs
from fem_bond.pricing.products import require_finite_elements
from fem_bond.pricing.result import Job
from fem_bond.pricing.search import Box, Values, best_of, corrected, draws, slope
from fem_bond.pricing.settings import Calibration, Mesh, Solver
from fem_bond.pricing.solving import numerics, solve
from fem_bond.schema.errors import CaseError, located, suggestion

_STARTS = 24
_ROUNDS = 10
_POOR_FIT = 0.05
_SENSIBLE = {
    "rates.rate": (-0.1, 0.5),
    "rates.r0": (-0.1, 0.5),
    "rates.theta": (-0.1, 0.5),
    "rates.kappa": (0.01, 2.0),
    "rates.volatility": (0.001, 0.05),
    "fx.jump": (-0.9, 1.0),
    "fx.volatility": (0.0, 0.5),
    "fx.rho": (-0.99, 0.99),
}
_ALLOWED = {
    "rates.kappa": (0.0, 50.0),
    "rates.volatility": (0.0, 1.0),
    "fx.jump": (-0.999, 4.0),
    "fx.volatility": (0.0, 20.0),
    "fx.rho": (-1.0, 1.0),
}


@dataclass
class _Findings:
    parameters: Values = field(default_factory=dict)
    at_bounds: list[str] = field(default_factory=list)
    unidentified: list[str] = field(default_factory=list)

    def note(self, box: Box, point: Array, jacobian: Array, noise: float) -> None:
        self.parameters |= {key: box.values(point)[key] for key in box.keys}
        self.at_bounds += box.at_bounds(point)
        self.unidentified += box.unidentified(point, jacobian, noise)


def calibrate(case: Case, tolerance: float | None) -> Calibrated:
    with located(case.origin.name), numerics():
        return _Calibrator(case, tolerance).run()


class _Calibrator:
    def __init__(self, case: Case, tolerance: float | None) -> None:
        require_finite_elements(case, "calibrate")
        settings = case.calibration or Calibration()
        quotes = settings.quotes or getattr(case.credit, "quotes", None)
        if not (settings.curve or quotes):
            raise CaseError(
                "needs a curve, quotes or both, for there to be something to fit", "calibration"
            )
        with located(table="calibration"):
            self._curve = np.array(checked_curve(settings.curve)).T if settings.curve else None
            self._quotes = np.array(checked_quotes(quotes)).T if quotes else None
        if self._quotes is not None and self._quotes[1].min() <= 0:
            raise CaseError(
                "must all be above 0, as the errors are relative", "calibration.quotes", quotes
            )
        if quotes and not case.credit:
            raise CaseError("is missing: add the model to be fitted to the quotes", "credit")
        ends = [] if self._quotes is None else [self._quotes[0, -1]]
        self._horizon = float(
            max([*ends, case.horizon] if case.contract_name else ends, default=1.0)
        )
        self._case, self._settings, self._found = case, settings, _Findings()
        self._fitting = case.credit_model.fitting(self._horizon) if quotes else None
        if quotes and not self._fitting and "quotes" not in case.credit_model.key_names():
            raise CaseError(
                "cannot be calibrated; jdcev, jcir++, tc-jcir and hazard can",
                "credit.model",
                case.credit_model.model,
            )
        self._free = self._free_keys()
        self._tolerance = tolerance
        self._error: float | None = None

    def run(self) -> Calibrated:
        origin = replace(self._case.origin, unfitted=())
        job = Job(self._case.changed(credit=None, mesh=Mesh()), TOLERANCE_BP, self._horizon)
        curve = self._fit_rates(self._curve) if self._curve is not None else None
        quotes = self._fit_credit(job, *self._quotes) if self._quotes is not None else None
        fitted = Case.of(self._fitted_document(), origin)
        job.warnings += [*fitted.origin.warnings, *fitted.check(self._horizon)]
        main = quotes or curve
        assert main
        if main.rms_error_pct > 100 * _POOR_FIT:
            job.warnings.append(
                f"the fit is poor, with an RMS error of {main.rms_error_pct:.1f}%: free more keys, or widen their bounds"
            )
        return Calibrated(
            rms_error_pct=main.rms_error_pct,
            residuals_pct=main.residuals_pct,
            parameters=self._found.parameters,
            at_bounds=self._found.at_bounds,
            unidentified=self._found.unidentified,
            curve_fit=curve,
            quote_fit=quotes,
            error_estimate=self._error,
            converged=job.converged,
            **job.shared() | {"case": fitted},
        )

    def _free_keys(self) -> list[str]:
        case, fitting, settings = self._case, self._fitting, self._settings
        possible, usual = [], []
        if self._curve is not None and "curve" not in case.rates.key_names():
            possible += [f"rates.{key}" for key in case.rates.key_names()[1:]]
            usual += [f"rates.{key}" for key in case.rates.stand_ins]
        if fitting:
            possible += [f"credit.{key}" for key in fitting.keys]
            possible += ["fx.jump", "fx.volatility", "fx.rho"] if case.fx else []
            usual += [f"credit.{key}" for key in fitting.free]
        for name, keys in (("free", settings.free or ()), ("bounds", settings.bounds or {})):
            for key in keys:
                if key not in possible:
                    hint = (
                        suggestion(key, possible)
                        if possible
                        else "nothing can be with these models and data"
                    )
                    raise CaseError(f"cannot be fitted here; {hint}", f"calibration.{name}", key)
        for key, (low, high) in (settings.bounds or {}).items():
            if low > high:
                raise CaseError("must be [low, high]", f'calibration.bounds."{key}"', (low, high))
        free = [
            key for key in possible if key in (usual if settings.free is None else settings.free)
        ]
        if missing := [key for key in case.origin.unfitted if key not in free]:
            raise CaseError("is missing: give it, or let it be free", missing[0])
        return free

    def _box(self, *tables: str) -> Box:
        given = {
            f"{table}.{key}": value
            for table in tables
            for key, value in getattr(self._case, table) or ()
            if isinstance(value, float)
        }
        return Box([key for key in self._free if key in given], given, self._bounds)

    def _bounds(self, key: str, values: Values) -> Range:
        table, name = key.split(".")
        if table == "credit":
            assert self._fitting
            own = {k[7:]: value for k, value in values.items() if k.startswith("credit.")}
            sensible = self._fitting.sensible(name, own)
            allowed = self._fitting.allowed(
                name, own, [k[7:] for k in self._free if k.startswith("credit.")]
            )
        else:
            sensible, allowed = _SENSIBLE[key], _ALLOWED.get(key, (-20.0, 20.0))
        low, high = (
            min(max(end, allowed[0]), allowed[1])
            for end in (self._settings.bounds or {}).get(key, sensible)
        )
        return low, high

    def _with(self, case: Case, values: Values) -> Case:
        tables: dict[str, Values] = {}
        for key, value in values.items():
            tables.setdefault(key.split(".")[0], {})[key.split(".")[1]] = value
        return case.changed(
            **{name: getattr(case, name).changed(**keys) for name, keys in tables.items()}
        )

    def _fit_rates(self, curve: Array) -> Fit:
        box, (times, market) = self._box("rates"), curve
        if "curve" in self._case.rates.key_names():
            self._case = self._case.changed(
                rates=self._case.rates.changed(curve=self._settings.curve)
            )

        def residuals(point: Array) -> Array:
            return np.asarray(
                self._with(self._case, box.values(point)).rates.discount(times) / market - 1
            )

        if box.keys:
            point = best_of(residuals, [box.point({}), *draws(4, len(box.keys))])
            errors = residuals(point)
            self._found.note(box, point, slope(residuals, point, errors), max(_rms(errors), 1e-5))
            self._case = self._with(self._case, box.values(point))
        return Fit.of(times, market, self._case.rates.discount(times))

    def _fit_credit(self, job: Job, maturities: Array, market: Array) -> Fit:
        settings, credit = self._settings, self._case.credit_model
        if "quotes" in credit.key_names() and settings.quotes:
            keys = {"quotes": settings.quotes, "recovery": settings.recovery}
            credit = credit.changed(**keys, **dict.fromkeys({"hazard"} & set(credit.key_names())))
            self._case = self._case.changed(credit=credit)
        contracts = dict.fromkeys(("bond", "cds_option", "swap_cva"))
        case = self._case.changed(
            **contracts,
            cds=self._cds(),
            mesh=Mesh(),
            solver=Solver(budget=self._case.solver.budget),
        )
        box, fitting = self._box("credit", "fx"), self._fitting
        if fitting and box.keys:
            point = self._search(case, box, fitting, market)
            case, self._case = (self._with(each, box.values(point)) for each in (case, self._case))
        if fitting and fitting.shifted:
            return Fit.of(maturities, market, _closed_form(case, fitting)(case))
        job.case = case
        solved = job.solve(partial(spreads, case), "a spread", self._tolerance or TOLERANCE_BP)
        self._error = float(solved.errors.max())
        return Fit.of(maturities, market, solved.values)

    def _search(self, case: Case, box: Box, fitting: Fitting, market: Array) -> Array:
        closed_form = _closed_form(case, fitting)

        def at(point: Array) -> Case:
            return self._with(case, box.values(point))

        def quick(point: Array) -> Array:
            errors = closed_form(trial := at(point)) / market - 1
            if not self._settings.non_negative_shift:
                return errors
            # A steep penalty that begins just before the constraint keeps the minimum inside it.
            return np.append(
                errors, 300 * np.maximum(fitting.shift_deficit(trial.credit, trial.rates) + 1e-3, 0)
            )

        hazards = market[[0, -1]] / (1e4 * (1 - self._settings.recovery))
        guesses = (fitting.start(draw, (hazards[0], hazards[1])) for draw in draws(_STARTS, 6))
        starts = [
            box.point({f"credit.{key}": value for key, value in guess.items()}) for guess in guesses
        ]
        point = best_of(quick, [box.point({}), *starts])
        errors = quick(point)
        noise, jacobian = _rms(errors[: len(market)]), slope(quick, point, errors)[: len(market)]
        if not fitting.shifted:
            # The solver's own error must be small beside that of the fit.
            self._tolerance = self._tolerance or float(
                min(max(0.05 * noise, 1e-4) * market.min(), TOLERANCE_BP)
            )
            solved = solve(partial(spreads, at(point)), Mesh(), case.solver, self._tolerance)
            coarse = replace(
                solved.resolution, splits=2, cells=(min(solved.resolution.cells[0], 32), 8)
            )

            def exact(moved: Array) -> Array:
                return solved.again(spreads(at(moved), Mesh())) / market - 1

            def rough(moved: Array) -> Array:
                return spreads(at(moved), Mesh()).run(coarse) / market - 1

            point, jacobian = corrected(quick, exact, rough, point, _ROUNDS)
        point = box.snapped(point)
        self._found.note(box, point, jacobian, max(noise, 1e-3))
        return point

    def _cds(self) -> Cds:
        assert self._quotes is not None
        conventions = {
            key: getattr(self._settings, key)
            for key in ("frequency", "recovery", "accrual_on_default")
        }
        return Cds.model_construct(maturities=tuple(self._quotes[0].tolist()), **conventions)

    def _fitted_document(self) -> dict[str, Any]:
        """A case without a contract gets the quoted CDS, or the curve's longest zero, to price."""
        document = self._case.to_dict()
        if self._case.contract_name:
            return document
        if self._quotes is not None:
            return document | {"cds": self._cds().to_dict()}
        assert self._curve is not None
        return document | {"bond": {"maturity": float(self._curve[0, -1])}}


def _closed_form(case: Case, fitting: Fitting) -> Callable[[Case], Array]:
    """The spreads from the model's closed-form survival, with rates taken as independent."""
    assert case.cds
    cds, paid = case.cds, np.array([0.0, *premium_times(case.cds)])
    parts = ceil(np.diff(paid).max() * (48 if fitting.shifted else 4) - 1e-6)
    times = np.array(distinct(np.linspace(paid[:-1], paid[1:], parts + 1).ravel().tolist()))
    discount = np.exp(-case.fx.foreign_rate * times) if case.fx else case.rates.discount(times)
    between = (discount[1:] + discount[:-1]) / 2

    def model_spreads(trial: Case) -> Array:
        survival = np.append(
            1.0, fitting.survival(trial.credit, trial.market(case.mesh).setting, times[1:])
        )
        defaulted = np.append(0.0, np.cumsum(-np.diff(survival) * between))
        waiting = np.append(0.0, np.cumsum(np.diff(times) * (defaulted[1:] + defaulted[:-1]) / 2))
        alive = survival * discount
        return par_spreads(cds, Legs(times, alive, alive, 1 - alive - defaulted, waiting))

    return model_spreads


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))
