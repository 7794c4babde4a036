"""How far each quote may be from the model, and the loss that a fit minimises.

A residual u, in units of its quote's noise, costs u^2. For bonds and options that gives way to the
soft L1 loss 2 k^2 (sqrt(1 + (u / k)^2) - 1), under which no quote pulls harder than one that is k
units off. One that is plainly wrong is then left out. The noise is estimated from the residuals.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from fem_bond.fem.arrays import Array

_SOFT_FROM = 1.5  # k, which loses about 4% of the efficiency on normal noise
_MEDIAN_TO_DEVIATION = 1.4826  # for normal noise
_OUTLIER = 4.0  # deviations, which normal noise passes once in 16,000 quotes
_OUTLIER_AT_LEAST = 3.0  # times the usual noise: a few quotes may agree closely by luck
_LEAST_FREEDOM = 0.5  # degrees: with fewer, the residuals say nothing of the noise


@dataclass(frozen=True)
class Noise:
    """What is known of the noise in one kind of quote, before the residuals are seen.

    Each quote's noise is a common level times its entry in one of the `shapes`: that which suits
    the residuals best. The level is never below `least`, and is `usual` if nothing shows it.
    """

    shapes: Sequence[Array]
    usual: float
    least: float
    is_robust: bool = False
    is_known: bool = False
    """Whether the level is `usual` in any case, as for a penalty."""
    only_below: bool = False
    """Whether only a negative residual counts, as for a constraint."""

    @classmethod
    def of_spreads(cls, half_spreads: Array, is_robust: bool) -> "Noise | None":
        """The noise that bids and asks show: at least half their spread. A missing one is NaN."""
        known = half_spreads[half_spreads > 0]
        if 2 * len(known) < len(half_spreads):
            return None
        typical = np.median(known)
        # A spread far below the others is a stale or a locked quote, and no better a price.
        shape = np.maximum(np.where(half_spreads > 0, half_spreads, typical), typical / 4)
        return cls([shape], usual=1.0, least=1.0, is_robust=is_robust)


class Loss:
    """Turns residuals, with those of each kind of quote in turn, into terms to square and add."""

    def __init__(self, noises: Sequence[Noise]) -> None:
        self._noises = noises
        sizes = [len(noise.shapes[0]) for noise in noises]
        self._ends = np.cumsum([0, *sizes])
        self._is_robust = np.repeat([noise.is_robust for noise in noises], sizes)
        self._ceilings = np.repeat([0.0 if noise.only_below else np.inf for noise in noises], sizes)
        self._shapes = np.concatenate([noise.shapes[0] for noise in noises])
        self.scales = self._shapes * np.repeat([noise.usual for noise in noises], sizes)
        self.kept = np.ones(self._ends[-1], dtype=bool)

    def __call__(self, residuals: Array) -> Array:
        units = self.in_units(residuals, self.scales)
        softened = units * np.sqrt(2 / (1 + np.sqrt(1 + (units / _SOFT_FROM) ** 2)))
        return np.where(self._is_robust, softened, units)

    def in_units(self, residuals: Array, scales: Array) -> Array:
        """The residuals that count, over their scales; 0 for the others."""
        return self.kept * np.minimum(residuals, self._ceilings) / scales

    def rescale(self, residuals: Array, jacobian: Array) -> None:
        """Take each level from the median residual, and leave out the quotes far beyond it."""
        for noise, rows, freedom in self._blocks(jacobian):
            sizes = np.abs(residuals[rows])
            freedom += np.count_nonzero(~self.kept[rows])
            level = noise.least
            if freedom >= _LEAST_FREEDOM:
                self._shapes[rows] = _likeliest(noise.shapes, sizes, self.kept[rows])
                # Each key can make one residual vanish, so the smallest are skipped.
                largest = np.sort(sizes / self._shapes[rows])[-round(max(freedom, 1)) :]
                level = max(_MEDIAN_TO_DEVIATION * largest[(len(largest) - 1) // 2], level)
            self.scales[rows] = level * self._shapes[rows]
            if noise.is_robust and freedom >= _LEAST_FREEDOM:
                limit = max(_OUTLIER * level, _OUTLIER_AT_LEAST * noise.usual)
                self.kept[rows] = sizes <= limit * self._shapes[rows]

    def deviations(self, residuals: Array, jacobian: Array) -> Array:
        """Each quote's standard deviation, widened by Student's t where few residuals show it."""
        deviations = self.scales.copy()
        for noise, rows, freedom in self._blocks(jacobian):
            level = noise.usual
            if freedom >= _LEAST_FREEDOM:
                units = self.in_units(residuals, self._shapes)[rows]
                level = float(np.sqrt(units @ units / freedom))
                if level > noise.least:
                    level *= stdtrit(max(freedom, 1.0), ndtr(2.0)) / 2
            deviations[rows] = max(level, noise.least) * self._shapes[rows]
        return deviations

    def is_exactly_determined(self, jacobian: Array) -> bool:
        """Whether some kind of quote has no more quotes than keys, and no bid and ask."""
        blocks = self._blocks(jacobian)
        return any(free < _LEAST_FREEDOM and noise.usual > noise.least for noise, _, free in blocks)

    def slopes(self, jacobian: Array, scales: Array) -> Array:
        """The Jacobian in units of the scales. A constraint is no evidence, so its rows are 0."""
        return (self.kept * np.isinf(self._ceilings) / scales)[:, None] * jacobian

    def _blocks(self, jacobian: Array) -> Iterator[tuple[Noise, slice, float]]:
        """Each noise that is to be estimated, with its rows and its degrees of freedom."""
        slopes = self.slopes(jacobian, self.scales)
        leverages = ((slopes @ covariance_of(slopes)) * slopes).sum(axis=1)
        freedoms = self.kept - leverages
        for noise, first, last in zip(self._noises, self._ends, self._ends[1:], strict=False):
            if not noise.is_known:
                yield noise, slice(first, last), float(freedoms[first:last].sum())


def covariance_of(slopes: Array) -> Array:
    """The covariance of a point in the unit cube. The cube's own size bounds it."""
    return np.linalg.inv(slopes.T @ slopes + np.eye(slopes.shape[1]))


def _likeliest(shapes: Sequence[Array], sizes: Array, kept: Array) -> Array:
    """The shape under which the residuals' sizes are the most likely, by Laplace's law."""

    def surprise(shape: Array) -> float:
        return float(np.log(np.mean((sizes / shape)[kept]) + 1e-300) + np.log(shape[kept]).mean())

    return min(shapes, key=surprise) if kept.any() else shapes[0]
