"""The distance between two runs over the window that `export` writes."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array
from fem_bond.models.setting import Range
from fem_bond.pricing.settings import Mesh
from fem_bond.products.registry import product_of
from fem_bond.studies.surface.values import WindowValues
from fem_bond.studies.surface.window import Axes, axes_for, covering_sweep

# By the number of axes. The errors vary within a cell, so they need more points than a picture.
_POINTS = {1: 2049, 2: 257}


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

    def between(self, values: Array, others: Array) -> tuple[float, float]:
        """The L2 distance (a root mean square, by the trapezoid) and the maximum distance."""
        ends = np.pad(np.ones(_POINTS[len(self.axes)] - 2), 1, constant_values=0.5)
        weights = reduce(np.multiply.outer, [ends] * len(self.axes)).ravel()
        errors = np.abs(values - others)
        return float(np.sqrt(np.average(errors**2, weights=weights))), float(errors.max())
