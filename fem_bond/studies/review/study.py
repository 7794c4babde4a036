"""Makes each part of a review, with a bounded amount of work."""

from collections.abc import Callable
from dataclasses import fields, replace
from math import prod
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.threads import in_parallel
from fem_bond.pricing.settings import Mesh, Solver, is_fixed
from fem_bond.pricing.solving import numerics
from fem_bond.products.registry import Price, priced, product_of
from fem_bond.products.shared.evidence import DEVIATIONS, Check, Unchecked
from fem_bond.products.shared.options import Options
from fem_bond.results.report import TextTable
from fem_bond.results.result import Accuracy, Result
from fem_bond.schema.errors import CaseError
from fem_bond.studies.calibration.result import Calibrated
from fem_bond.studies.convergence.result import Convergence
from fem_bond.studies.convergence.runs import prepared
from fem_bond.studies.convergence.study import converge
from fem_bond.studies.review.result import Review
from fem_bond.studies.review.tables import market_table, payment_tables, shock_table
from fem_bond.studies.surface.result import Surface
from fem_bond.studies.surface.study import surface
from fem_bond.studies.variation.result import Variation
from fem_bond.studies.workers import Workers

T = TypeVar("T")

# In millions of node-steps, of which some twenty take a second.
_FINEST_RUN = 8.0
_SURFACE_BUDGET = 25.0
_PICTURE_LOOSENESS = 10  # times an export's tolerance, which is still less than a pixel
_COSTLY_LOOSENESS = 5  # for risk figures that nobody asked for, which state their errors anyway
# The finest mesh and steps a year of a convergence table, from the best to the cheapest.
_GRIDS = {
    1: ((256, 128), (256, 32), (128, 16), (64, 8)),
    2: ((64, 64), (32, 64), (32, 32), (32, 16), (16, 16), (16, 8)),
}
_SHORTEST = 365  # a contract of a few days gets as many steps as one of a year
_HALVINGS = (8, 4, 2, 1)  # it takes four runs to see an order hold


def review(
    case: Case, options: Options, calibration: Calibrated | None, variation: Variation | None
) -> Review:
    """The price with the evidence for it, and with any calibration and variation already made."""
    started = perf_counter()
    with numerics():
        found = _Reviewer(case, options).run(calibration, variation)
    earlier = sum(study.seconds for study in (calibration, variation) if study)
    return replace(found, seconds=earlier + perf_counter() - started)


class _Reviewer:
    """Gathers the parts, and their warnings. All but the price come from the adaptive solver."""

    def __init__(self, case: Case, options: Options) -> None:
        self._price = price = priced(case, options)
        self._arguments = options.arguments()
        if options.imply:  # all else is for the case with the implied value
            case = price.case
            options = replace(options, imply=None, market_price=None, market_yield=None)
        self._case = case
        self._options = options
        self._is_adaptive = case.solver.method == "fem" and not is_fixed(case.mesh, case.solver)
        solver = case.solver.changed(method="fem", recovery_leg="exact", steps_per_year=None)
        self._adaptive = case if self._is_adaptive else case.changed(mesh=Mesh(), solver=solver)
        self._product = product_of(self._adaptive)
        self._adaptive_price = price if self._is_adaptive else priced(self._adaptive, Options())
        self._omitted: dict[str, str] = {}
        self._unchecked: list[Unchecked] = []

    def run(self, calibration: Calibrated | None, variation: Variation | None) -> Review:
        makers: dict[str, Callable[[], Any]] = {
            "risk": self._with_risk_and_events,
            "convergence": self._convergence,
            "checks": self._checks,
            "surface": self._surface,
        }
        parts = in_parallel(lambda named: self._part(*named), list(makers.items()))
        detailed, convergence, checks, drawn = parts
        tables = {
            "market": self._part("market", lambda: [market_table(self._product)]) or [],
            "flows": self._part("flows", lambda: self._flows(detailed)) or [],
            "risk": self._part("risk", lambda: self._risk(detailed)) or [],
        }
        warnings = [*self._price.warnings, *_disagreements(checks or [])]
        warnings += [] if calibration else _left_at_defaults(self._case)
        sources = {"calibration": calibration, "risk figures": detailed, "varied cases": variation}
        for source, part in sources.items():
            warnings += [f"in the {source}: {warning}" for warning in self._own_warnings(part)]
        return Review(
            **{item.name: getattr(self._price, item.name) for item in fields(Accuracy)},
            case=self._case,
            price=self._price,
            is_adaptive=self._is_adaptive,
            checks=checks or [],
            unchecked=self._unchecked,
            calibration=calibration,
            convergence=convergence,
            surface=drawn,
            variation=variation,
            omitted=dict(sorted(self._omitted.items())),
            tables=tables,
            arguments=self._arguments,
            warnings=tuple(warnings),
        )

    def _part(self, name: str, make: Callable[[], T]) -> T | None:
        try:
            return make()
        except CaseError as error:
            self._omitted[name] = str(CaseError(error.problem, error.key, error.value))
            return None

    def _own_warnings(self, part: Result | None) -> tuple[str, ...]:
        warnings = part.warnings if part else ()
        return tuple(warning for warning in warnings if warning not in self._price.warnings)

    def _values(self, result: Price) -> list[float]:
        """The main result: one number, or one for each maturity."""
        return list(result.figures()[self._product.field].values)

    def _label(self, index: int) -> str:
        along = self._price.figures()[self._product.field].along
        return self._product.label + (f" at t = {along.points[index]:.4g}" if along else "")

    def _beside_adaptive(self) -> Check:
        """A check of the price against the adaptive one, where the two are furthest apart."""
        price = self._price
        pairs = list(zip(self._values(price), self._values(self._adaptive_price), strict=True))
        worst = int(np.argmax([abs(own - other) for own, other in pairs]))
        noise = (price.standard_error or 0.0) + (price.step_bias or 0.0)
        allowed = DEVIATIONS * noise + (self._adaptive_price.tolerance or 0.0)
        if self._case.solver.method == "finite-differences":
            allowed += price.error_estimate or 0.0
        return Check(self._label(worst), "Adaptive elements", *pairs[worst], allowed)

    def _checks(self) -> list[Check]:
        found = self._product.cross_checks(self._adaptive_price)
        self._unchecked = [each for each in found if isinstance(each, Unchecked)]
        checks = [each for each in found if isinstance(each, Check)]
        if not self._is_adaptive:
            checks = [replace(each, figure=f"{each.figure}, adaptive") for each in checks]
            checks.insert(0, self._beside_adaptive())
        if not checks:
            model = self._case.credit_model.model
            raise CaseError(f"fem-bond has no second method for this contract under {model}")
        return checks

    def _with_risk_and_events(self) -> Price | None:
        """A bond's result with risk and events. It may take a finer mesh than the price did."""
        if not self._product.takes_options:
            return None
        options = replace(self._options, detail=True, risk=True, survival=())
        if self._is_adaptive and options == replace(self._options, survival=()):
            return self._price
        case = self._adaptive
        if _is_costly(self._adaptive_price) and not (self._options.risk or self._options.detail):
            tolerance = _COSTLY_LOOSENESS * (self._adaptive_price.tolerance or 0.0)
            case = case.changed(solver=case.solver.changed(tolerance=tolerance))
        return priced(case, options)

    def _flows(self, detailed: Price | None) -> list[TextTable]:
        payments, endings = payment_tables(self._product)
        if detailed is None:
            return [payments, endings]
        events, *with_rights = detailed.event_tables()
        return [payments, *(with_rights or [endings]), events]

    def _risk(self, detailed: Price | None) -> list[TextTable]:
        if detailed:
            return detailed.risk_tables()
        return [] if self._product.takes_options else [shock_table(self._product, self._label(-1))]

    def _convergence(self) -> Convergence:
        """The finest convergence table within budget. Its warnings are kept out of the review's."""
        case = self._case if self._case.solver.method == "fem" else self._adaptive
        factors = len(self._product.valuation(Mesh()).market.axes)
        shortness = min(max(round(1 / case.horizon), 1), _SHORTEST)
        for cells, steps in _GRIDS[max(factors, 1)]:
            valuation, resolution = prepared(case, cells, steps * shortness)
            if valuation.work(resolution) <= _FINEST_RUN:
                break
        meshes = [cells // each for each in _HALVINGS] if factors else [cells]
        steps_per_year = [steps * shortness // each for each in _HALVINGS]
        checked = self._values(self._adaptive_price)[-1], self._adaptive_price.error_estimate or 0.0
        table = converge(case, meshes, steps_per_year, Workers(), checked=checked)
        return replace(table, warnings=self._own_warnings(table))

    def _surface(self) -> Surface:
        """The surface for the picture, to a loose tolerance. Missing that gives no warning."""
        if not self._product.has_surface:
            raise CaseError("nothing in this case is random, so there is no surface")
        tolerance = _PICTURE_LOOSENESS * self._product.surface_tolerance
        solver = Solver(tolerance=tolerance, budget=_SURFACE_BUDGET, seed=self._case.solver.seed)
        return surface(self._adaptive.changed(solver=solver), None, None, [0.0], charts=True)


def _left_at_defaults(case: Case) -> list[str]:
    stated = case.stated()
    free = case.calibration.free if case.calibration else None
    places = (key.partition(".") for key in free or ())
    keys = [f"{table}.{key}" for table, _, key in places if key not in stated.get(table, {})]
    if not keys:
        return []
    advice = "to fit, run calibrate and report on the case that it writes"
    return [f"[calibration] was not run, so the default is used for {', '.join(keys)}; {advice}"]


def _is_costly(price: Price) -> bool:
    resolution = price.resolution or {}
    nodes = prod(2 * cells + 1 for cells in resolution["cells"].values())
    return bool(1e-6 * nodes * resolution["steps"] > _FINEST_RUN)


def _disagreements(checks: list[Check]) -> list[str]:
    return [
        f"in the checks: {check.figure} is {check.value:.7g}, but {check.other_value:.7g} by"
        f" another method ({check.method})"
        for check in checks
        if not check.agrees
    ]
