"""Quadratic Lagrange elements on a line. The biquadratic space is the product of two of these."""

from dataclasses import dataclass
from functools import cache, cached_property
from weakref import WeakKeyDictionary

import numpy as np
from skfem import ElementLineP2
from skfem.quadrature import get_quadrature_line

from fem_bond.fem import lines
from fem_bond.fem.arrays import Array, Indices, Mean, Shape, constant, steady

NODES_A_CELL = 2
"""A vertex and a midpoint."""

# Five points, where three would do for constant coefficients: a CEV stock's are singular at 0.
(_GAUSS_POINTS,), _GAUSS_WEIGHTS = get_quadrature_line(9)
_DENSE_ENTRIES = 50_000  # up to here, a projection is faster as one dense product


def _reference_basis(local: Array) -> tuple[Array, Array]:
    """The values and slopes of scikit-fem's basis on [0, 1], from left to right on a last axis."""
    element = ElementLineP2()
    basis = [element.lbasis(local[None], index) for index in np.argsort(element.doflocs[:, 0])]
    values = np.stack([value for value, _ in basis], axis=-1)
    slopes = np.stack([slope[0] for _, slope in basis], axis=-1)
    return values, slopes


def _weighted_products(test: Array, trial: Array) -> Array:
    """What a coefficient at each Gauss point adds to the nine entries of a cell's matrix."""
    return np.einsum("q,qi,qj->qij", _GAUSS_WEIGHTS, test, trial).reshape(-1, 9)


_VALUES, _SLOPES = _reference_basis(_GAUSS_POINTS)
_DIFFUSION = _weighted_products(_SLOPES, _SLOPES)
_DRIFT = _weighted_products(_VALUES, _SLOPES)
_DECAY = _weighted_products(_VALUES, _VALUES)


@dataclass(frozen=True, eq=False)
class Term:
    """rate(t) * (diffusion(x) u'' + drift(x) u' - decay(x) u).

    `diffusion` is differentiated by a complex step, so it must accept complex numbers.
    """

    diffusion: Shape | None = None
    drift: Shape | None = None
    decay: Shape | None = None
    rate: Mean = steady(1.0)


@dataclass(frozen=True, eq=False)
class Jumps:
    """rate(t) * (E u(x + J) - u(x)), for upward jumps J with an exponential law."""

    mean: float
    rate: Mean


@cache
def fine_rule(parts: int) -> tuple[Array, Array]:
    """Points and weights on [0, 1]: Gauss's, on each of `parts` equal parts."""
    points = (np.arange(parts)[:, None] + _GAUSS_POINTS) / parts
    return points.ravel(), np.tile(_GAUSS_WEIGHTS, parts) / parts


class Axis:
    """The elements on `vertices`. Matrices are bands, as `lines` stores them.

    `mass` has the inner product  integral of weight * u * v,  and `plain_mass` has no weight.
    """

    def __init__(self, vertices: Array, weight: Shape | None = None) -> None:
        self.vertices = np.ascontiguousarray(vertices, dtype=float)
        self.cells = len(vertices) - 1
        self._counter = np.arange(self.cells + 1.0)
        self.nodes = np.interp(np.arange(2 * self.cells + 1) / 2, self._counter, vertices)
        self.weight = weight or constant(1.0)
        self._lengths = (self.vertices[1:] - self.vertices[:-1])[:, None]
        self._points = self.vertices[:-1, None] + self._lengths * _GAUSS_POINTS
        self._weights = self.weight(self._points)
        self._rules: dict[int, Rule] = {}
        self._assembled: WeakKeyDictionary[Term, Array] = WeakKeyDictionary()
        self.plain_mass = lines.from_cells(self._lengths * _DECAY.sum(axis=0))
        self.mass = -self.assemble(Term(decay=constant(1.0))) if weight else self.plain_mass

    def assemble(self, term: Term) -> Array:
        """The Galerkin matrix of a term, without its rate.

        With the weight w it is   -(a w u', v') + ((b w - (a w)') u', v) - (c w u, v).
        """
        if term not in self._assembled:
            x = self._points
            lengths = self._lengths
            weights = self._weights
            entries = np.zeros((self.cells, 9))
            if term.diffusion:
                step = 1e-20 * lengths
                diffusion = term.diffusion(x + 1j * step) * self.weight(x + 1j * step)
                entries -= (diffusion.real / lengths) @ _DIFFUSION
                entries -= (diffusion.imag / step) @ _DRIFT
            if term.drift:
                entries += (term.drift(x) * weights) @ _DRIFT
            if term.decay:
                entries -= (term.decay(x) * weights * lengths) @ _DECAY
            self._assembled[term] = lines.from_cells(entries)
        return self._assembled[term]

    def factors(self, term: Term | Jumps) -> Array:
        """The Galerkin matrix as a product: of one matrix A, or of three as C inverse(B) A.

        They are listed as they act. For jumps, J = E u(x + jump) solves J - mean J' = u, with
        J = u entering weakly at the top. So B (J - u) = A u, where A is the matrix of mean u'.
        """
        if isinstance(term, Term):
            return self.assemble(term)[None]
        slope = self.assemble(Term(drift=constant(term.mean)))
        inflow = self.mass - slope
        inflow[2, -1] += term.mean * self.weight(self.nodes[-1:])[0]
        return np.array([slope, inflow, self.mass])

    @cached_property
    def times_mass(self) -> Shape:
        return lines.multiplier(self.mass)

    @cached_property
    def solve_mass(self) -> Shape:
        return lines.inverse(self.mass)

    @cached_property
    def solve_plain_mass(self) -> Shape:
        return lines.inverse(self.plain_mass)

    def locate(self, points: Array) -> tuple[Indices, Array]:
        """The cell of each point and its place within it. Points outside go to the nearer end."""
        place = np.interp(points, self.vertices, self._counter)
        cell = np.minimum(place.astype(np.intp), self.cells - 1)
        place -= cell
        return cell, place

    def read(self, values: Array, points: Array) -> Array:
        """Each line of `values` at its own row of `points`, or all lines at one row."""
        cell, s = self.locate(points)
        fields, rows, _ = values.shape
        cell = cell + self.cells * np.arange(rows)[:, None]
        left = values[..., :-1:2]
        middle = values[..., 1::2]
        right = values[..., 2::2]
        curve = 2 * (left + right) - 4 * middle
        result = curve.reshape(fields, -1).take(cell, axis=1)
        result *= s
        result += (right - left - curve).reshape(fields, -1).take(cell, axis=1)
        result *= s
        result += left.reshape(fields, -1).take(cell, axis=1)
        return result

    def deposit(self, amounts: Array, points: Array) -> Array:
        """The transpose of `read`: amounts at points, shared among the nodes."""
        cell, s = self.locate(points)
        fields, rows, _ = amounts.shape
        cell = (cell + self.cells * np.arange(fields * rows).reshape(fields, rows, 1)).ravel()
        total, first, second = (
            np.bincount(cell, moment.ravel(), fields * rows * self.cells).reshape(fields, rows, -1)
            for moment in (amounts, amounts * s, amounts * s * s)
        )
        return _shared(total - 3 * first + 2 * second, 4 * (first - second), 2 * second - first)

    def sampler(self, points: Array) -> Array:
        """The dense matrix that takes nodal values to values at `points`."""
        cell, s = self.locate(points.ravel())
        rows = np.arange(points.size)
        matrix = np.zeros((points.size, len(self.nodes)))
        matrix[rows, 2 * cell] = (1 - s) * (1 - 2 * s)
        matrix[rows, 2 * cell + 1] = 4 * s * (1 - s)
        matrix[rows, 2 * cell + 2] = s * (2 * s - 1)
        return matrix

    def rule(self, parts: int) -> "Rule":
        """The Gauss points of each of `parts` equal parts of every cell."""
        if parts not in self._rules:
            self._rules[parts] = Rule(self, parts)
        return self._rules[parts]


class Rule:
    """A quadrature rule on an axis, with the projection from its points onto the elements."""

    def __init__(self, axis: Axis, parts: int) -> None:
        local, weights = fine_rule(parts)
        lengths = np.diff(axis.vertices)[:, None]
        self.points = (axis.vertices[:-1, None] + lengths * local).ravel()
        self.weights = (lengths * weights).ravel()
        self._axis = axis
        self._shapes, _ = _reference_basis(local)

    @cached_property
    def projector(self) -> Array:
        """The dense matrix of the projection."""
        tested = self._axis.sampler(self.points) * self.weights[:, None]
        return self._axis.solve_plain_mass(tested).T

    def project(self, samples: Array) -> Array:
        """The projection along the last axis of an array."""
        if len(self._axis.nodes) * len(self.points) <= _DENSE_ENTRIES:
            return samples @ self.projector.T
        by_cell = (samples * self.weights).reshape(*samples.shape[:-1], -1, len(self._shapes))
        return self._axis.solve_plain_mass(_shared(*np.moveaxis(by_cell @ self._shapes, -1, 0)))


def _shared(left: Array, middle: Array, right: Array) -> Array:
    """The load on the nodes, from each cell's loads on its three."""
    load = np.zeros((*left.shape[:-1], 2 * left.shape[-1] + 1))
    load[..., :-1:2] = left
    load[..., 1::2] = middle
    load[..., 2::2] += right
    return load


class Point:
    """Stands for a missing second axis: one node, and every matrix is the number 1.

    With a `count`, it has that many nodes, each with a line that knows nothing of the others.
    """

    cells = 0
    vertices = points = np.zeros(1)
    projector = np.ones((1, 1))

    def __init__(self, count: int = 1) -> None:
        self.nodes = np.zeros(count)
        self.mass = self.plain_mass = lines.identity(count)

    def sampler(self, points: Array) -> Array:
        return np.ones((points.size, 1))

    def rule(self, parts: int) -> "Point":
        return self

    def assemble(self, term: Term) -> Array:
        return self.mass
