"""What a search needs to know of products with quotes."""

from abc import ABC, abstractmethod

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array, Mask
from fem_bond.pricing.solving import NEAR, Solved, Valuation
from fem_bond.products.shared.job import Job
from fem_bond.studies.calibration.fits import MeshFit
from fem_bond.studies.calibration.loss import Noise

SHARE_OF_NOISE = 0.05  # that the solver's own error may have
_STILL_NEAR = 10 * NEAR  # tolerances: a residual needs its error to a digit only


class Target(ABC):
    """Products with their market `quotes`."""

    quotes: Array

    @abstractmethod
    def noise(self) -> Noise:
        """What is known of the noise in the `residuals`."""

    def residuals(self, model: Array) -> Array:
        """The errors that are minimised, from the model's figure for each quote."""
        return model / self.quotes - 1


class MeshTarget(Target):
    """A target without a closed form, whose search runs on a coarse mesh instead.

    A trial's credit model has already been fitted to any CDS quotes.
    """

    horizon: float

    def __init__(self) -> None:
        self._solved: dict[int, Solved[Valuation]] = {}

    @abstractmethod
    def coarse(self, trial: Case) -> Array:
        """The model's figure for each quote, roughly."""

    @abstractmethod
    def exact(self, trial: Case, job: Job, tolerances: Array) -> Array:
        """The model's figure for each quote, to its tolerance."""

    @abstractmethod
    def fit(self, trial: Case, model: Array, kept: Mask, warnings: list[str]) -> MeshFit:
        """The model's figures beside the quotes, of which those not `kept` were left out."""

    def refresh(self, trial: Case) -> None:
        """Take from a trial that is near the fit whatever `noise` depends on."""

    @abstractmethod
    def tolerances(self, noise: Array, tolerance_bp: float | None) -> Array:
        """The error allowed in each figure: the user's, or else a small share of its noise."""

    def _solve(
        self, part: int, valuation: Valuation, job: Job, what: str, tolerance: float
    ) -> Solved[Valuation]:
        """One part's solve to a tolerance, on the runs of its last one if that was near."""
        if last := self._solved.get(part):
            moved = last.moved_to(valuation)
            if (np.abs(moved.values - last.values) < _STILL_NEAR * last.allowed).all():
                return moved
            valuation.first_cells = last.resolution.cells
        self._solved[part] = job.solve(lambda _mesh: valuation, what, tolerance)
        return self._solved[part]
