"""The L2, H1 and maximum distances between two runs, over the window that `export` writes."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution
from fem_bond.models.setting import Range
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import finite
from fem_bond.products.registry import product_of
from fem_bond.studies.surface.values import WindowValues
from fem_bond.studies.surface.window import Axes, axes_for, covering_sweep

# By the number of axes. The errors vary within a cell, so they need more points than a picture.
_POINTS = {1: 2049, 2: 257}
_DIFFERENCE = 1e-3  # of the points' spacing, so that a derivative stays within one cell


@dataclass(frozen=True)
class Norms:
    axes: Axes

    @classmethod
    def over(cls, case: Case, stock: Range | None, rate: Range | None) -> Self:
        product = product_of(case)
        sweep = product.sweep(product.market(Mesh()))
        axes = axes_for(sweep, case.mesh, {"stock": stock, "rate": rate}, dates=1)
        count = _POINTS[len(axes)]
        return cls({name: np.linspace(p[0], p[-1], count) for name, p in axes.items()})

    @property
    def window(self) -> dict[str, list[float]]:
        return {name: points[[0, -1]].tolist() for name, points in self.axes.items()}

    def valuation(self, case: Case, mesh: Mesh) -> WindowValues:
        """The valuation that gives today's values at the window's points."""
        return WindowValues(
            covering_sweep(product_of(case), mesh, self.axes, [0.0]), self.axes, [0.0]
        )

    def sample(self, case: Case, mesh: Mesh, resolution: Resolution) -> Array:
        """A row of today's values at the points, and a row of their derivative along each axis.

        Derivatives are on the window scaled to the unit square, so all rows have the price's unit.
        """
        window = self.valuation(case, mesh)
        solution = window.sweep.solve(resolution)
        rows = [window.read(solution, self.axes)]
        for name, points in self.axes.items():
            rows.append(np.ptp(points) * window.derivative(solution, name, _DIFFERENCE))
        return finite(np.reshape(rows, (len(rows), -1)))

    def between(self, sample: Array, other: Array) -> dict[str, Any]:
        """The distance between two samples in each norm. Integrals are means, by the trapezoid."""
        ends = np.pad(np.ones(_POINTS[len(self.axes)] - 2), 1, constant_values=0.5)
        weights = reduce(np.multiply.outer, [ends] * len(self.axes)).ravel()
        errors = np.abs(sample - other)
        squares = np.average(errors**2, axis=1, weights=weights)
        return {
            "l2_error": float(np.sqrt(squares[0])),
            "h1_error": float(np.sqrt(squares.sum())),
            "max_error": float(errors[0].max()),
        }
