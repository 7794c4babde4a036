"""Defect correction (Stetter, 1978): search on a coarse model, and correct it by the fine one.

The defect is the fine model less the coarse one. It changes slowly, so near the point p at which it
was last measured,

    fine(x) = coarse(x) + defect(p) + slope (x - p)

to far better than the coarse model's own error. A search then needs only a few fine solves.
"""

from collections.abc import Callable

import numpy as np

from fem_bond.fem.arrays import Array, Times


class CorrectedModel:
    """The right-hand side above, as a function of x. `values` are those of `coarse` at `start`."""

    def __init__(
        self, coarse: Callable[[Array], Array], start: Array, values: Array | None = None
    ) -> None:
        self._coarse = coarse
        self._last = start.copy(), coarse(start) if values is None else values
        self._defect: Callable[[Array], Times] = lambda _point: 0.0

    def coarse(self, point: Array) -> Array:
        """The coarse model alone. Asking for the same point again costs nothing."""
        if not np.array_equal(point, self._last[0]):
            self._last = point.copy(), self._coarse(point)
        return self._last[1]

    def correct(self, point: Array, fine: Array, slope: Array | None = None) -> None:
        """Make the model give the `fine` values at this point. `slope` is the defect's Jacobian."""
        defect = fine - self.coarse(point)
        self._defect = lambda other: defect if slope is None else defect + slope @ (other - point)

    def __call__(self, point: Array) -> Array:
        return self.coarse(point) + self._defect(point)
