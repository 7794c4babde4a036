"""Finds the credit keys that fit CDS or survival: on a closed form first, then on a mesh."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array
from fem_bond.models.abilities import RANDOM_NUMBERS, Fitting, Shifted
from fem_bond.pricing.defect_correction import CorrectedModel
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Valuation, solve
from fem_bond.products.shared.product import TOLERANCE_BP
from fem_bond.studies.calibration.free_keys import with_values
from fem_bond.studies.calibration.loss import Noise
from fem_bond.studies.calibration.minimum import Minimum
from fem_bond.studies.calibration.search import (
    COARSE_STEP,
    Box,
    Residuals,
    best_of,
    draws,
    jacobian_of,
    minimise_corrected,
)
from fem_bond.studies.calibration.targets.cds import LegsTarget
from fem_bond.studies.calibration.targets.target import SHARE_OF_NOISE

_STARTS = 16  # the closed form is cheap, and has several local minima
_EXPANSION_STARTS = 3  # besides the closed form's best, which may lie where the series fails
_ROUNDS = 10  # on the exact model; most fits stop after two or three
_LEAST_SHARE = 1e-4  # of a quote: the solver's error need never be less
_ROUGH_CELLS = (32, 8)  # enough for the slope of the closed form's defect
# A steep penalty that begins just before a constraint keeps the minimum inside it.
_PENALTY = 300
_PENALTY_MARGIN = 1e-3


@dataclass(frozen=True)
class CreditSearch:
    """The stages of the search. Each gives a point of the `box`, and the residuals near it.

    If there is a `horizon`, the model's shift must not be negative before it.
    """

    case: Case
    target: LegsTarget
    fitting: Fitting
    box: Box
    horizon: float | None

    def on_closed_form(self) -> tuple[Array, Residuals]:
        point = best_of(self._quick_residuals, self._starts(_STARTS))
        return point, self._quick_residuals

    def tolerance(self, point: Array) -> float:
        """The tolerance in basis points for the finite elements: a small share of the misfit."""
        share = max(SHARE_OF_NOISE * self._misfit(point), _LEAST_SHARE)
        return float(min(share * self.target.quotes.min(), TOLERANCE_BP))

    def _misfit(self, point: Array) -> float:
        return float(np.sqrt(np.mean(self._quick_residuals(point)[: len(self.target.quotes)] ** 2)))

    def on_elements(self, point: Array, tolerance: float) -> tuple[Array, Residuals]:
        """The best fit by finite elements, from this start. All trials share one resolution."""

        def valuation(trial: Array) -> Valuation:
            return self.target.valuation(self._at(trial).market(Mesh()))

        solved = solve(lambda _mesh: valuation(point), Mesh(), self.case.solver, tolerance)
        cells = (min(solved.resolution.cells[0], _ROUGH_CELLS[0]), _ROUGH_CELLS[1])
        coarse = replace(solved.resolution, splits=2, cells=cells)

        def exact(trial: Array) -> Array:
            return self.target.residuals(solved.again(valuation(trial)))

        def rough_defect(trial: Array) -> Array:
            return self.target.residuals(valuation(trial).run(coarse)) - self._quick_residuals(
                trial
            )

        slope = partial(jacobian_of, rough_defect, step=COARSE_STEP)
        return minimise_corrected(self._quick_residuals, exact, slope, point, _ROUNDS)

    def on_expansion(
        self, point: Array, expansion: Callable[[Case], Array]
    ) -> tuple[Array, Residuals]:
        def errors(trial: Array) -> Array:
            return self.target.residuals(expansion(self._at(trial)))

        point = best_of(errors, [point, *self._starts(_EXPANSION_STARTS)], finalists=1)
        model = CorrectedModel(self._quick_residuals, point)
        slope = jacobian_of(errors, point) - jacobian_of(self._quick_residuals, point)
        model.correct(point, errors(point), slope)
        return point, model

    def minimum(self, point: Array, model: Residuals) -> Minimum:
        noises = [self.target.noise()]
        if penalties := len(model(point)) - len(self.target.quotes):
            noises.append(Noise([np.ones(penalties)], 1e-2, 1e-2, is_known=True))
        return Minimum.of(self.box, point, model, noises)

    def _starts(self, count: int) -> list[Array]:
        """The starting points: the case's own keys, and `count` quasi-random guesses."""
        starts = [self.box.point({})]
        for draw in draws(count, RANDOM_NUMBERS):
            guess = self.fitting.start(draw, self.target.hazards)
            starts.append(self.box.point({f"credit.{key}": guess[key] for key in guess}))
        return starts

    def _at(self, point: Array) -> Case:
        return with_values(self.case, self.box.values(point))

    def _quick_residuals(self, point: Array) -> Array:
        trial = self._at(point)
        errors = self.target.residuals(self.target.closed_form(trial))
        if not (self.horizon and isinstance(trial.credit, Shifted)):
            return errors
        deficit = trial.credit.shift_deficit(trial.rates, self.horizon)
        return np.append(errors, _PENALTY * np.maximum(deficit + _PENALTY_MARGIN, 0))
