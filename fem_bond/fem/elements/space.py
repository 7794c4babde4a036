"""The biquadratic space, and ways to read, project and integrate its functions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_bond.fem.arrays import Array, Function
from fem_bond.fem.elements import banded
from fem_bond.fem.elements.line import Axis, NoAxis, fine_rule

# The parts into which quadrature cuts a cell. In two directions a kink is slanted as a rule, and
# its errors in neighbouring cells cancel.
_PARTS_IN_ONE_DIRECTION = 12
_PARTS_IN_TWO = 2


@dataclass(frozen=True, eq=False)
class Space:
    """The product of two axes. Values are arrays of shape (fields, y nodes, x nodes)."""

    x_axis: Axis
    y_axis: Axis | NoAxis

    @cached_property
    def shape(self) -> tuple[int, int]:
        return len(self.y_axis.nodes), len(self.x_axis.nodes)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def nodes(self) -> "Probe":
        return self.probe(self.x_axis.nodes, self.y_axis.nodes)

    def probe(self, x: Array, y: Array) -> "Probe":
        """The points with these coordinates; x is one row for all y, or a row for each."""
        return Probe(self, np.atleast_2d(x), np.reshape(y, (-1, 1)))

    @cached_property
    def y_mass(self) -> Array:
        return banded.dense(self.y_axis.mass)

    @cached_property
    def y_inverse_mass(self) -> Array:
        return np.linalg.inv(self.y_mass)

    @cached_property
    def y_volumes(self) -> Array:
        return self.y_axis.mass.sum(axis=0)[:, None]

    @cached_property
    def volumes(self) -> Array:
        """The integral of each basis function."""
        return self.y_volumes * self.x_axis.mass.sum(axis=0)

    def load(self, values: Array) -> Array:
        """The integral of a function against each basis function."""
        return self.y_mass @ self.x_axis.times_mass(values)

    def from_load(self, load: Array) -> Array:
        """The nodal values of the function that has this `load`."""
        return self.y_inverse_mass @ self.x_axis.solve_mass(load)

    def point_mass(self, x: float, y: float) -> Array:
        """The function whose inner product with any other is that one's value at (x, y)."""
        rows = self.y_axis.sampler(np.array([y]))
        columns = self.x_axis.sampler(np.array([x]))
        return self.from_load(rows.T @ columns)

    def project_samples(self, samples: Array) -> Array:
        """The nodal values of the L2 projection of a function that is sampled on `fine`.

        It places a kink between the nodes, where interpolation would not. A direction in which the
        samples are constant may have length one.
        """
        if samples.shape[-2] > 1:
            samples = self.y_axis.projection(self._parts).projector @ samples
        return (
            self.x_axis.projection(self._parts).project(samples)
            if samples.shape[-1] > 1
            else samples
        )

    def project_in_y(self, function: Function) -> Array:
        """The L2 projection of a function of y alone, which may have kinks, as a column."""
        projection = self.y_axis.projection(_PARTS_IN_ONE_DIRECTION)
        return projection.projector @ function(projection.points[:, None])

    def ringing(self, vertex: float) -> Array:
        """The Gibbs oscillation of a projected unit step at this x: projection less interpolant.

        On the vertex, the interpolant has the value that keeps the step's integral.
        """
        nodes = self.x_axis.nodes
        index = int(np.abs(nodes - vertex).argmin())
        if index in (0, len(nodes) - 1):
            return np.zeros_like(nodes)
        plain = (nodes > nodes[index]).astype(float)
        plain[index] = (nodes[index + 1] - nodes[index]) / (nodes[index + 1] - nodes[index - 1])
        return self.project_samples((self.fine.x > nodes[index]).astype(float))[0] - plain

    @cached_property
    def fine(self) -> "Probe":
        """Quadrature points dense enough to integrate across a kink."""
        return self.probe(
            self.x_axis.projection(self._parts).points, self.y_axis.projection(self._parts).points
        )

    @property
    def fine_rule(self) -> tuple[Array, Array]:
        """The points of `fine` within a cell, in either direction, and their weights."""
        return fine_rule(self._parts)

    @property
    def _parts(self) -> int:
        return _PARTS_IN_ONE_DIRECTION if isinstance(self.y_axis, NoAxis) else _PARTS_IN_TWO


@dataclass(frozen=True, eq=False)
class Probe:
    """Points at which the functions of a space are read."""

    space: Space
    x: Array
    y: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), self.x.shape[-1]

    @cached_property
    def _rows(self) -> Array:
        return self.space.y_axis.sampler(self.y)

    def read(self, values: Array) -> Array:
        """The values at these points, from nodal values."""
        if self is self.space.nodes:
            return values
        if self.x.size == 1:
            return self._rows @ values @ self.space.x_axis.sampler(self.x).T
        return self.space.x_axis.read(self._rows @ values, self.x)
