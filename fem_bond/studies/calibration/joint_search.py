"""Finds the credit keys that fit an issuer's bonds and its stock's options together.

Neither has a closed form, so this is the Gauss-Newton method, with the Jacobian of a coarse mesh.
Its residuals come from that mesh at first, and then from solves to a tolerance. A model with CDS
quotes is fitted to those again in every trial, and so keeps repricing them.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fem_bond.case import Case
from fem_bond.fem import progress
from fem_bond.fem.arrays import Array
from fem_bond.models.abilities import FittedOnMesh
from fem_bond.products.shared.job import Job
from fem_bond.schema.errors import CaseError
from fem_bond.studies.calibration.fits import MeshFit
from fem_bond.studies.calibration.free_keys import with_fitted_curve, with_values
from fem_bond.studies.calibration.loss import Loss, Noise
from fem_bond.studies.calibration.minimum import Minimum
from fem_bond.studies.calibration.search import (
    COARSE_STEP,
    Box,
    Residuals,
    descend,
    jacobian_of,
    minimise_corrected,
)
from fem_bond.studies.calibration.targets.target import MeshTarget

_ROUNDS = 15  # bonds take three, and options about six
_RESCALINGS = 4  # of the noise, on the linear model; it settles in two or three
_STALE = 0.05  # of a change in the residuals: a Jacobian that misses more is computed again
_STEP_IN_HAZARD = 0.01  # at least so much may lie between two pieces, unless the bonds say more
# The curve that is fitted to CDS is kept from falling below 0 by a penalty, which starts at 1 bp.
_LEAST_HAZARD = 1e-4
_STEEPER = (1.0, 0.1, 0.01)  # the penalty's scales, in that unit, until the curve is not negative


class JointSearch:
    """The search over a `box`. The keys of a curve's `pieces` are held loosely together."""

    def __init__(
        self, case: Case, targets: Sequence[MeshTarget], box: Box, pieces: Sequence[str], job: Job
    ) -> None:
        self._case = case
        self._targets = targets
        self._box = box
        self._pieces = pieces
        self._job = job
        model = case.credit
        self._fits_quotes = isinstance(model, FittedOnMesh) and bool(model.quotes)
        sizes = np.cumsum([0, *(len(target.quotes) for target in targets)])
        self._rows = [slice(*ends) for ends in pairwise(sizes)]
        self._tolerances: list[Array] = []
        self._coarse_residuals: dict[bytes, Array] = {}
        self._solves: dict[bytes, tuple[Case, list[Array], Array]] = {}
        self._slope: tuple[Array, Array] | None = None
        self._count = len(self._coarse(box.point({})))
        self._loss = self._new_loss(box.point({}), _STEEPER[0])

    def run(self, tolerance_bp: float | None) -> tuple[Minimum, list[MeshFit]]:
        """The minimum, and each target's fit there."""
        point = self._box.point({})
        point, line = self._minimised(self._coarse, point)
        for target in self._targets:
            target.refresh(self._trial(point, is_exact=False)[0])
        self._loss = self._new_loss(point, _STEEPER[0])
        self._reweigh(line, point)
        for target, rows in zip(self._targets, self._rows, strict=True):
            self._tolerances.append(target.tolerances(self._loss.scales[rows], tolerance_bp))

        for steepness in _STEEPER:
            self._loss = self._new_loss(point, steepness)
            self._reweigh(self._line(point, self._exact(point)), point)
            point, line = self._minimised(self._exact, point)
            if not self._fits_quotes or min(self._trial(point, is_exact=True)[1]) >= 0:
                break
        trial, figures, _ = self._solved(point)
        if (
            self._fits_quotes
            and min(self._trial(point, is_exact=True)[1]) < 2 * _LEAST_HAZARD
            and self._box.keys
        ):
            self._job.warnings.append(
                "the fit is held where b(t) is about 0: the options ask for more risk of default"
                " than"
                " the CDS quotes have"
            )
        kept = self._loss.kept
        fits = [
            target.fit(trial, model, kept[rows], self._job.warnings)
            for target, model, rows in zip(self._targets, figures, self._rows, strict=True)
        ]
        return Minimum(self._box, point, line, self._loss), fits

    def _minimised(self, residuals: Residuals, start: Array) -> tuple[Array, Residuals]:
        if not self._box.keys:
            return start, self._line(start, residuals(start))
        nothing = np.zeros(self._count)
        return minimise_corrected(
            lambda _point: nothing, residuals, self._jacobian, start, _ROUNDS, self._loss
        )

    def _reweigh(self, line: Residuals, point: Array) -> None:
        """Set the loss's scales and outliers, by fitting a linear model and rescaling in turn."""
        jacobian = self._jacobian(point)
        for _ in range(_RESCALINGS):
            if self._box.keys:
                _, point = descend(lambda trial: self._loss(line(trial)), point, evaluations=20)
            self._loss.rescale(line(point), jacobian)

    def _line(self, point: Array, residuals: Array) -> Residuals:
        jacobian = self._jacobian(point)
        return lambda trial: residuals + jacobian @ (trial - point)

    def _jacobian(self, point: Array) -> Array:
        """The coarse mesh's Jacobian. An earlier one serves while it predicts well."""
        if self._slope:
            before, jacobian = self._slope
            scales = self._loss.scales
            change = (self._coarse(point) - self._coarse(before)) / scales
            missed = change - jacobian @ (point - before) / scales
            if np.linalg.norm(missed) <= max(_STALE * np.linalg.norm(change), 0.1):
                return jacobian
        jacobian = jacobian_of(self._coarse, point, COARSE_STEP).reshape(self._count, len(point))
        self._slope = point, np.nan_to_num(jacobian)
        return self._slope[1]

    def _new_loss(self, point: Array, steepness: float) -> Loss:
        noises = [target.noise() for target in self._targets]
        pieces = self._piece_values(point)
        if len(pieces) > 1:
            step = max(_STEP_IN_HAZARD, float(pieces.mean()))
            noises.append(Noise([np.ones(len(pieces) - 1)], step, step, is_known=True))
        if self._fits_quotes:
            scale = steepness * _LEAST_HAZARD
            shape = np.ones(self._count - sum(len(noise.shapes[0]) for noise in noises))
            noises.append(Noise([shape], scale, scale, is_known=True, only_below=True))
        return Loss(noises)

    def _piece_values(self, point: Array) -> Array:
        values = self._box.values(point)
        return np.array([values[key] for key in self._pieces])

    def _trial(self, point: Array, is_exact: bool) -> tuple[Case, tuple[float, ...]]:
        return with_fitted_curve(with_values(self._case, self._box.values(point)), is_exact)

    def _coarse(self, point: Array) -> Array:
        """The residuals on the coarse mesh; NaN for keys that the model refuses."""
        key = point.tobytes()
        if key not in self._coarse_residuals:
            try:
                trial, hazards = self._trial(point, is_exact=False)
                with progress.listening(None):
                    figures = [target.coarse(trial) for target in self._targets]
                self._coarse_residuals[key] = self._residuals(point, figures, hazards)
            except CaseError:
                if not self._coarse_residuals:  # at the start
                    raise
                return np.full(self._count, np.nan)
        return self._coarse_residuals[key]

    def _exact(self, point: Array) -> Array:
        is_refused = np.isnan(coarse := self._coarse(point)).any()
        return coarse if is_refused else self._solved(point)[2]

    def _solved(self, point: Array) -> tuple[Case, list[Array], Array]:
        """The trial, each target's figures to its tolerance, and the residuals."""
        key = point.tobytes()
        if key not in self._solves:
            trial, hazards = self._trial(point, is_exact=True)
            pairs = zip(self._targets, self._tolerances, strict=True)
            figures = [target.exact(trial, self._job, allowed) for target, allowed in pairs]
            self._solves[key] = trial, figures, self._residuals(point, figures, hazards)
        return self._solves[key]

    def _residuals(self, point: Array, figures: list[Array], hazards: Sequence[float]) -> Array:
        """Those of each target, then the steps between the pieces, then the room above 0."""
        of_targets = [
            each.residuals(model) for each, model in zip(self._targets, figures, strict=True)
        ]
        steps = np.diff(self._piece_values(point))
        return np.concatenate([*of_targets, steps, np.subtract(hazards, _LEAST_HAZARD)])
