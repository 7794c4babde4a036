"""Quadratic Lagrange elements on a line. The biquadratic space is the product of two of these."""

from functools import cache, cached_property
from weakref import WeakKeyDictionary

import numpy as np

from fem_bond.fem.arrays import Array, Function, Indices, Mask, constant
from fem_bond.fem.axis import Jumps, Term
from fem_bond.fem.elements import banded
from fem_bond.fem.elements.weak_form import (
    ELEMENT,
    GAUSS_POINTS,
    GAUSS_WEIGHTS,
    LEFT_TO_RIGHT,
    generator_matrices,
    mass_matrices,
)

NODES_A_CELL = 2
"""A vertex and a midpoint."""

_DENSE_ENTRIES = 50_000  # up to here, a projection is faster as one dense product
_COMPLEX_STEP = 1e-20  # of a cell; the derivative has no cancellation, so any tiny step will do


def _basis(local: Array) -> Array:
    """The three basis functions at points of the unit cell, on a new last axis."""
    return np.stack([ELEMENT.lbasis(local[None], index)[0] for index in LEFT_TO_RIGHT], axis=-1)


_LOCAL = np.arange(3)
_CELL_NODES = ELEMENT.doflocs[LEFT_TO_RIGHT, 0]
# Row k has the coefficient of s^k in each basis function.
_MONOMIALS = np.linalg.solve(np.vander(_CELL_NODES, increasing=True), _basis(_CELL_NODES))


@cache
def fine_rule(parts: int) -> tuple[Array, Array]:
    """The points and weights on [0, 1] of Gauss's rule on each of `parts` equal parts."""
    points = (np.arange(parts)[:, None] + GAUSS_POINTS) / parts
    return points.ravel(), np.tile(GAUSS_WEIGHTS, parts) / parts


class Axis:
    """The elements on `vertices`. Matrices are bands, as `banded` stores them.

    `mass` is that of the inner product with the `weight`, and `plain_mass` has no weight.
    """

    def __init__(self, vertices: Array, weight: Function | None = None) -> None:
        self.vertices = np.ascontiguousarray(vertices, dtype=float)
        self.cells = len(vertices) - 1
        self._counter = np.arange(self.cells + 1.0)
        self.nodes = np.interp(np.arange(2 * self.cells + 1) / 2, self._counter, vertices)
        self.weight = weight or constant(1.0)
        self._lengths = (self.vertices[1:] - self.vertices[:-1])[:, None]
        self._points = self.vertices[:-1, None] + self._lengths * GAUSS_POINTS
        self._weights = self.weight(self._points)
        self._projections: dict[int, Projection] = {}
        self._assembled: WeakKeyDictionary[Term, Array] = WeakKeyDictionary()
        self.plain_mass = self._mass(np.ones_like(self._points))
        self.mass = self._mass(self._weights) if weight else self.plain_mass

    def _mass(self, weights: Array) -> Array:
        return banded.from_cells(mass_matrices(self._lengths, m=weights))

    def assemble(self, term: Term) -> Array:
        """The matrix of a term in the weak form, without the term's rate."""
        if term not in self._assembled:
            x = self._points
            coefficients = {}
            if term.diffusion:
                step = _COMPLEX_STEP * self._lengths
                diffusion = term.diffusion(x + 1j * step) * self.weight(x + 1j * step)
                coefficients["a"] = diffusion.real
                coefficients["da"] = diffusion.imag / step
            if term.drift:
                coefficients["b"] = term.drift(x) * self._weights
            if term.decay:
                coefficients["c"] = term.decay(x) * self._weights
            entries = generator_matrices(self._lengths, **coefficients)
            self._assembled[term] = banded.from_cells(entries)
        return self._assembled[term]

    def factors(self, term: Term | Jumps) -> Array:
        """A term's matrix as a product: of one matrix A, or of three as C inverse(B) A.

        They are listed in the order in which they act. For jumps, J = E u(x + jump) solves
        J - mean J' = u, with J = u imposed weakly at the top. So B (J - u) = A u, where A is the
        matrix of mean u'.
        """
        if isinstance(term, Term):
            return self.assemble(term)[None]
        slope = self.assemble(Term(drift=constant(term.mean)))
        inflow = self.mass - slope
        inflow[2, -1] += term.mean * self.weight(self.nodes[-1:])[0]
        return np.array([slope, inflow, self.mass])

    @cached_property
    def times_mass(self) -> Function:
        return banded.multiplier(self.mass)

    @cached_property
    def solve_mass(self) -> Function:
        return banded.inverse(self.mass)

    @cached_property
    def solve_plain_mass(self) -> Function:
        return banded.inverse(self.plain_mass)

    def locate(self, points: Array) -> tuple[Indices, Array]:
        """The cell of each point and its place within it. Points outside go to the nearer end."""
        place = np.interp(points, self.vertices, self._counter)
        cell = np.minimum(place.astype(np.intp), self.cells - 1)
        place -= cell
        return cell, place

    def read(self, values: Array, points: Array) -> Array:
        """The values of each line of `values` at its own row of `points`, or all at one row."""
        cell, s = self.locate(points)
        fields, rows, _ = values.shape
        cell = cell + self.cells * np.arange(rows)[:, None]
        by_node = np.array([values[..., :-1:2], values[..., 1::2], values[..., 2::2]])
        level, slope, curvature = (_MONOMIALS @ by_node.reshape(3, -1)).reshape(3, fields, -1)
        result = curvature.take(cell, axis=1)
        result *= s
        result += slope.take(cell, axis=1)
        result *= s
        result += level.take(cell, axis=1)
        return result

    def deposit(self, amounts: Array, points: Array) -> Array:
        """The load vector of point masses `amounts` at `points`: the transpose of `read`."""
        cell, s = self.locate(points)
        fields, rows, _ = amounts.shape
        cell = (cell + self.cells * np.arange(fields * rows).reshape(fields, rows, 1)).ravel()
        size = fields * rows * self.cells
        moments = [np.bincount(cell, (amounts * s**power).ravel(), size) for power in range(3)]
        return _scattered(*(_MONOMIALS.T @ moments).reshape(3, fields, rows, -1))

    def basis_at(self, points: Array) -> tuple[Indices, Array]:
        """For each point, the three nodes of its cell, and their basis functions' values at it."""
        cell, s = self.locate(points.reshape(-1, 1))
        return 2 * cell + _LOCAL, _MONOMIALS[0] + s * (_MONOMIALS[1] + s * _MONOMIALS[2])

    def sampler(self, points: Array) -> Array:
        """The dense matrix that takes nodal values to values at `points`."""
        columns, values = self.basis_at(points)
        matrix = np.zeros((points.size, len(self.nodes)))
        matrix[np.arange(points.size)[:, None], columns] = values
        return matrix

    def projection(self, parts: int) -> "Projection":
        """The L2 projection from the Gauss points of `parts` equal parts of every cell."""
        if parts not in self._projections:
            self._projections[parts] = Projection(self, parts)
        return self._projections[parts]


class Projection:
    """The L2 projection onto an axis's elements, from samples at the `points` of a fine rule."""

    def __init__(self, axis: Axis, parts: int) -> None:
        local, weights = fine_rule(parts)
        lengths = np.diff(axis.vertices)[:, None]
        self.points = (axis.vertices[:-1, None] + lengths * local).ravel()
        self.weights = (lengths * weights).ravel()
        self._axis = axis
        self._shapes = _basis(local)

    @cached_property
    def projector(self) -> Array:
        """The dense matrix of the projection."""
        tested = self._axis.sampler(self.points) * self.weights[:, None]
        return self._axis.solve_plain_mass(tested).T

    def project(self, samples: Array) -> Array:
        """The nodal values of the projection, along the last axis of the samples."""
        if len(self._axis.nodes) * len(self.points) <= _DENSE_ENTRIES:
            return samples @ self.projector.T
        by_cell = (samples * self.weights).reshape(*samples.shape[:-1], -1, len(self._shapes))
        return self._axis.solve_plain_mass(_scattered(*np.moveaxis(by_cell @ self._shapes, -1, 0)))

    def composition(self, images: Array, factors: Array | Mask) -> Array:
        """The dense matrix M for which u @ M is the projection of a(x) u(f(x)).

        `images` and `factors` are f and a at the `points`.
        """
        axis = self._axis
        size = len(axis.nodes)
        rows, trials = axis.basis_at(images)
        columns, tests = axis.basis_at(self.points)
        places = size * rows[:, :, None] + columns[:, None]
        entries = (factors * self.weights)[:, None, None] * trials[:, :, None] * tests[:, None]
        loads = np.bincount(places.ravel(), entries.ravel(), size * size)
        return axis.solve_plain_mass(loads.reshape(size, size))


def _scattered(left: Array, middle: Array, right: Array) -> Array:
    """The load vector, from each cell's loads on its three nodes."""
    load = np.zeros((*left.shape[:-1], 2 * left.shape[-1] + 1))
    load[..., :-1:2] = left
    load[..., 1::2] = middle
    load[..., 2::2] += right
    return load


class NoAxis:
    """Stands for a missing second axis: it has one node, and every matrix is the identity.

    With a `count`, it has that many nodes, each with a line that is independent of the others.
    """

    cells = 0
    vertices = points = np.zeros(1)
    projector = np.ones((1, 1))

    def __init__(self, count: int = 1) -> None:
        self.nodes = np.zeros(count)
        self.mass = self.plain_mass = banded.identity(count)

    def sampler(self, points: Array) -> Array:
        return np.ones((points.size, 1))

    def projection(self, parts: int) -> "NoAxis":
        return self

    def assemble(self, term: Term) -> Array:
        return self.mass
