"""The biquadratic space, and ways to read, project and integrate its functions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_bond.fem import lines
from fem_bond.fem.arrays import Array
from fem_bond.fem.axis import Axis, Point, fine_rule


@dataclass(frozen=True, eq=False)
class Space:
    """The product of two axes. Values are arrays of shape (fields, y nodes, x nodes)."""

    along: Axis
    across: Axis | Point

    @cached_property
    def shape(self) -> tuple[int, int]:
        return len(self.across.nodes), len(self.along.nodes)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def nodes(self) -> "Probe":
        return self.probe(self.along.nodes, self.across.nodes)

    def probe(self, x: Array, y: Array) -> "Probe":
        """The points with these coordinates; x is one row for all y, or a row for each."""
        return Probe(self, np.atleast_2d(x), np.reshape(y, (-1, 1)))

    @cached_property
    def across_mass(self) -> Array:
        return lines.dense(self.across.mass)

    @cached_property
    def across_inverse_mass(self) -> Array:
        return np.linalg.inv(self.across_mass)

    @cached_property
    def across_volumes(self) -> Array:
        return self.across.mass.sum(axis=0)[:, None]

    @cached_property
    def volumes(self) -> Array:
        """The integral of each basis function."""
        return self.across_volumes * self.along.mass.sum(axis=0)

    def load(self, values: Array) -> Array:
        """The integral of a function against each basis function."""
        return self.across_mass @ self.along.times_mass(values)

    def from_load(self, load: Array) -> Array:
        return self.across_inverse_mass @ self.along.solve_mass(load)

    def point_mass(self, x: float, y: float) -> Array:
        """The function whose inner product with any other is that one's value at (x, y)."""
        rows = self.across.sampler(np.array([y]))
        columns = self.along.sampler(np.array([x]))
        return self.from_load(rows.T @ columns)

    def project_samples(self, samples: Array) -> Array:
        """The nearest element function to one with kinks, which nodal values would misplace.

        The samples are on `fine`. A direction in which they are constant may be one long.
        """
        if samples.shape[-2] > 1:
            samples = self.across.rule(self._parts).projector @ samples
        return self.along.rule(self._parts).project(samples) if samples.shape[-1] > 1 else samples

    def ringing(self, vertex: float) -> Array:
        """What the projection of a unit step up at this x adds to its plain nodal values.

        On the vertex, those have the value that keeps the step's integral.
        """
        nodes = self.along.nodes
        index = int(np.abs(nodes - vertex).argmin())
        if index in (0, len(nodes) - 1):
            return np.zeros_like(nodes)
        plain = (nodes > nodes[index]).astype(float)
        plain[index] = (nodes[index + 1] - nodes[index]) / (nodes[index + 1] - nodes[index - 1])
        return self.project_samples((self.fine.x > nodes[index]).astype(float))[0] - plain

    @cached_property
    def fine(self) -> "Probe":
        """Quadrature points dense enough to integrate across a kink."""
        return self.probe(self.along.rule(self._parts).points, self.across.rule(self._parts).points)

    @property
    def fine_rule(self) -> tuple[Array, Array]:
        """The points of `fine` within a cell, in either direction, and their weights."""
        return fine_rule(self._parts)

    @property
    def _parts(self) -> int:
        return 12 if isinstance(self.across, Point) else 2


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
        return self.space.across.sampler(self.y)

    def read(self, values: Array) -> Array:
        if self is self.space.nodes:
            return values
        if self.x.size == 1:
            return self._rows @ values @ self.space.along.sampler(self.x).T
        return self.space.along.read(self._rows @ values, self.x)
