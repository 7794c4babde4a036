"""Sets up the fit to bonds and options: its targets, the curve's pieces, and where it starts."""

from collections.abc import Sequence

import numpy as np

from fem_bond.case import Case
from fem_bond.models.abilities import HasCurve, HasStock
from fem_bond.models.model import extrapolation_warnings
from fem_bond.pricing.settings import Calibration, Mesh
from fem_bond.products.shared.job import Job
from fem_bond.schema.errors import CaseError
from fem_bond.studies.calibration.fits import BondFit, MeshFit
from fem_bond.studies.calibration.free_keys import FreeKeys, whole_key, with_values
from fem_bond.studies.calibration.joint_search import JointSearch
from fem_bond.studies.calibration.minimum import Minimum
from fem_bond.studies.calibration.targets.bonds import BondTarget
from fem_bond.studies.calibration.targets.options import OptionTarget

_SHARE_OF_DIFFUSION = (
    0.9  # of an implied volatility, as a start: the jump to default gives the rest
)
_LEAST_START = 1e-4  # of a hazard rate, so that the search starts inside its bounds


def for_joint_fit(case: Case, settings: Calibration) -> Case:
    """The case with its stock's volatility written as the key that is to be fitted."""
    if case.solver.method != "fem":
        problem = "cannot fit bonds or options: use the adaptive solver"
        raise CaseError(problem, "solver.method", case.solver.method)
    if case.fx:
        raise CaseError("makes a CDS a quanto, and cannot go with bonds or options", "fx")
    if settings.options:
        case.credit_with(HasStock, "a fit to stock options")
    model = case.credit_with(HasCurve, "a fit to bonds or options")
    if settings.quotes and model.quotes != settings.quotes:
        raise CaseError("differ from calibration.quotes: keep one set of quotes", "credit.quotes")
    free = settings.free or (("credit.volatility",) if settings.options else ())
    credit = case.credit_model
    for key in free:
        credit = credit.stating(key.removeprefix("credit."))
    return case.changed(credit=credit)


class JointStage:
    """The bonds and the options as targets. `case` follows the fit."""

    def __init__(self, case: Case, settings: Calibration, job: Job) -> None:
        self.case = case
        self._settings = settings
        self._job = job
        job.case = case.changed(
            mesh=Mesh(), solver=case.solver.changed(steps_per_year=None, recovery_leg="exact")
        )
        self._options = (
            OptionTarget(settings.options, case, job.warnings) if settings.options else None
        )
        self._bonds = BondTarget(settings.bonds, job.case, job.warnings) if settings.bonds else None
        named = {"option_fit": self._options, "bond_fit": self._bonds}
        self._targets = {name: target for name, target in named.items() if target}
        self.horizon = max(target.horizon for target in self._targets.values())

    def run(self, free: FreeKeys, tolerance_bp: float | None) -> tuple[Minimum, dict[str, MeshFit]]:
        """The minimum, and each fit by its field's name."""
        keys = free.of_credit
        if self._options and "credit.volatility" in keys:
            start = _SHARE_OF_DIFFUSION * self._options.at_the_money
            self.case = with_values(self.case, {"credit.volatility": start})
        model = self.case.credit_with(HasCurve, "a fit to bonds or options")
        curve_key = f"credit.{model.curve_key}"
        choices: list[Sequence[float]] = [()]
        if self._bonds and curve_key in keys:
            # Pieces of three bonds withstand a stale price. If they fit poorly, each gets its own.
            own = self._settings.knots
            choices = [own] if own else [self._bonds.knots(), self._bonds.knots(bonds_a_piece=1)]
        elif self._settings.knots:
            raise CaseError(
                f"are not used, as {curve_key} is not fitted: leave them out", "calibration.knots"
            )
        said = len(self._job.warnings)
        for knots in dict.fromkeys(map(tuple, choices)):
            del self._job.warnings[said:]
            if self._bonds and knots:
                self._start_curve(self._bonds, model, knots)
            box = free.box(self.case, keys)
            pieces = [key for key in box.keys if whole_key(key) == curve_key]
            search = JointSearch(self.case, list(self._targets.values()), box, pieces, self._job)
            minimum, found = search.run(tolerance_bp)
            self.case = with_values(self.case, minimum.values)
            fits = dict(zip(self._targets, found, strict=True))
            bond_fit = fits.get("bond_fit")
            if not (isinstance(bond_fit, BondFit) and bond_fit.is_poor):
                break
        if isinstance(bond_fit, BondFit):
            self._job.warnings += self._curve_warnings(bond_fit, minimum, pieces)
        return minimum, fits

    def _start_curve(self, bonds: BondTarget, model: HasCurve, knots: Sequence[float]) -> None:
        """Give the model a flat curve on the knots, at about the bonds' mean spread."""
        credit = self.case.credit_model.changed(**dict.fromkeys(model.replaced_by_curve, 0.0))
        market = self.case.market(Mesh(), bonds.horizon, credit.changed(**{model.curve_key: 0.0}))
        today = np.array([market.state.today if market.state else 0.0])
        level = max(bonds.rough_hazard - market.dynamics.intensity(0.0, today).item(), _LEAST_START)
        pieces = tuple((knot, level) for knot in knots)
        self.case = self.case.changed(credit=credit.changed(**{model.curve_key: pieces}))

    def _curve_warnings(self, fit: BondFit, minimum: Minimum, pieces: list[str]) -> list[str]:
        """Warnings about pieces that the bonds would make negative, and about a longer contract."""
        warnings = []
        at_bounds = minimum.box.at_bounds(minimum.point)
        model = self.case.credit_with(HasCurve, "a fit to bonds or options")
        for place, key in enumerate(pieces):
            if key in at_bounds and minimum.values[key] < _LEAST_START:
                ends = [0.0, *(end for end, _ in getattr(model, model.curve_key))]
                start, end = ends[place : place + 2]
                later = [index for index, time in enumerate(fit.maturities) if time > start]
                within = [index for index in later if fit.maturities[index] <= end]
                richest = max(
                    within or later, key=fit.rich_bp.__getitem__, default=len(fit.ids) - 1
                )
                cause = (
                    ", or the stock's own risk of default is too high"
                    if isinstance(model, HasStock)
                    else ""
                )
                warnings.append(
                    f"{key} is held at 0 from {start:.3g} to {end:.3g} years: the bonds ask for a"
                    f" negative hazard rate there{cause}. The richest is {fit.described(richest)}"
                )
        if self.case.contract_name and pieces:
            last = max(fit.maturities)
            warnings += extrapolation_warnings(
                last, self.case.horizon, "the bonds end", "the last hazard rate"
            )
        return warnings
