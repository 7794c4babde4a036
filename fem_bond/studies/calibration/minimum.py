"""A fit's best keys, and how well its quotes pin them and anything that depends on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from fem_bond.fem.arrays import Array
from fem_bond.studies.calibration.loss import Loss, Noise, covariance_of
from fem_bond.studies.calibration.search import Box, Residuals, Values, jacobian_of

_DEVIATIONS = 2.0  # standard errors: the keys within them hold the true ones 19 times in 20
_MOST_STEPS = 60  # along a curved valley; a linear fit takes two
_SLACK = 1.05  # by which a point may pass the limit, as the optimiser stops short of it
_SHRINK = 0.8


@dataclass(frozen=True)
class Minimum:
    """The best `point` of a `box`. `model` gives the residuals near it cheaply, for the `loss`."""

    box: Box
    point: Array
    model: Residuals
    loss: Loss

    @classmethod
    def of(cls, box: Box, point: Array, model: Residuals, noises: Sequence[Noise]) -> "Minimum":
        """The result of plain least squares."""
        loss = Loss(noises)
        loss.rescale(model(point), jacobian_of(model, point))
        return cls(box, point, model, loss)

    @cached_property
    def _linearised(self) -> tuple[Array, Array]:
        return self.model(self.point), jacobian_of(self.model, self.point)

    @cached_property
    def _deviations(self) -> Array:
        return self.loss.deviations(*self._linearised)

    @cached_property
    def _covariance(self) -> Array:
        return covariance_of(self.loss.slopes(self._linearised[1], self._deviations))

    @property
    def values(self) -> Values:
        return self.box.values(self.box.snapped(self.point))

    @property
    def assumes_noise(self) -> bool:
        """Whether the errors rest on the usual noise, as the residuals cannot show it."""
        return self.loss.is_exactly_determined(self._linearised[1])

    def errors(self) -> Values:
        """Each key's standard error, with the other keys free to make up for it."""
        slopes = jacobian_of(self.box.free_values, self.point)
        errors = np.sqrt(np.abs(np.diag(slopes @ self._covariance @ slopes.T)))
        return dict(zip(self.box.keys, errors.tolist(), strict=True))

    def furthest(self, gradient: Array) -> Array:
        """The point that goes furthest along a gradient, of those that fit about as well.

        Those are the points within the bounds at which the model's figures have moved by no more
        than two standard deviations in all.
        """
        root = np.linalg.cholesky(self._covariance)
        direction = root.T @ gradient
        if not direction.any():
            return self.point
        direction /= np.linalg.norm(direction)
        best = self.loss.in_units(self._linearised[0], self._deviations)

        def at(step: Array) -> Array:
            return np.clip(self.point + root @ step, 0, 1)

        def squared_move(step: Array) -> float:
            moves = self.loss.in_units(self.model(at(step)), self._deviations) - best
            return float(np.nan_to_num(moves @ moves, nan=np.inf))

        def room(step: Array) -> Array:
            place = self.point + root @ step
            return np.concatenate([[_DEVIATIONS**2 - squared_move(step)], place, 1 - place])

        step = minimize(
            lambda step: -direction @ step,
            direction,
            jac=lambda _step: -direction,
            method="SLSQP",
            constraints={"type": "ineq", "fun": room},
            options={"maxiter": _MOST_STEPS, "ftol": 1e-3, "eps": 1e-5},
        ).x
        step = np.nan_to_num(step)
        while squared_move(step) > _SLACK * _DEVIATIONS**2:
            step = _SHRINK * step
        return at(step)
