"""Quadratic Lagrange elements on a line. The biquadratic space is the product of two of these."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from skfem import Basis, BilinearForm, ElementLineP2, MeshLine
from skfem.quadrature import get_quadrature_line

from fem_bond.fem import lines
from fem_bond.fem.arrays import Array, Indices, Mean, Shape, constant, steady

# Three points would do for the matrices. But a transported function has a joint inside each cell,
# and with three the error of integrating across it hides the elements' own order.
(_GAUSS_POINTS,), _GAUSS_WEIGHTS = get_quadrature_line(9)
_DENSE_ENTRIES = 50_000


@dataclass(frozen=True, eq=False)
class Term:
    """rate(t) * (diffusion(x) u'' + drift(x) u' - decay(x) u).

    `diffusion` is differentiated by a complex step, so it must accept complex numbers.
    """

    diffusion: Shape = constant(0.0)
    drift: Shape = constant(0.0)
    decay: Shape = constant(0.0)
    rate: Mean = steady(1.0)


@dataclass(frozen=True, eq=False)
class Jumps:
    """rate(t) * (E u(x + J) - u(x)), for upward jumps J with an exponential law."""

    mean: float
    rate: Mean


def _weak_form(u: Any, v: Any, w: Any) -> Any:
    return -w.diffusion * u.grad[0] * v.grad[0] + w.drift * u.grad[0] * v - w.decay * u * v


def shape_functions(s: Array) -> Array:
    """The three basis functions of a cell at local coordinates s in [0, 1], on a new last axis."""
    return np.stack([(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)], axis=-1)


class Axis:
    """The elements on `vertices`, with the inner product  integral of weight * u * v."""

    def __init__(self, vertices: Array, weight: Shape | None = None) -> None:
        self.vertices = vertices
        self.cells = len(vertices) - 1
        self._counter = np.arange(self.cells + 1.0)
        self.nodes = np.interp(np.arange(2 * self.cells + 1) / 2, self._counter, vertices)
        self.weight = weight or constant(1.0)
        self._basis = Basis(
            MeshLine(vertices), ElementLineP2(), quadrature=(_GAUSS_POINTS[None], _GAUSS_WEIGHTS)
        )
        self._place = np.argsort(np.argsort(self._basis.doflocs[0]))  # dofs from left to right
        self._rules: dict[int, Rule] = {}
        self._assembled: dict[Term, Array] = {}
        self.mass = self.assemble(Term(decay=constant(-1.0)))
        self.times_mass = lines.multiplier(self.mass)
        self.solve_mass = lines.inverse(self.mass)

    def assemble(self, term: Term) -> Array:
        """The bands of a term's Galerkin matrix, without its rate."""
        if term not in self._assembled:
            x = self.vertices[:-1, None] + np.diff(self.vertices)[:, None] * _GAUSS_POINTS
            step = 1e-20 * np.diff(self.vertices)[:, None]
            diffusion = term.diffusion(x + 1j * step) * self.weight(x + 1j * step)
            entries = BilinearForm(_weak_form).elemental(
                self._basis,
                diffusion=diffusion.real,
                drift=term.drift(x) * self.weight(x) - diffusion.imag / step,
                decay=term.decay(x) * self.weight(x),
            )
            rows, columns = self._place[entries.indices]
            self._assembled[term] = lines.from_entries(rows, columns, entries.data)
        return self._assembled[term]

    def multiplier(self, term: Term | Jumps, transposed: bool) -> Shape:
        """The product with a term's Galerkin matrix, or with its transpose."""
        turn: Shape = lines.transposed if transposed else np.asarray
        if isinstance(term, Term):
            return lines.multiplier(turn(self.assemble(term)))
        # J = E u(x + jump) solves J - mean J' = u, with J = u entering weakly at the top.
        inflow = self.mass - self.assemble(Term(drift=constant(term.mean)))
        entry = np.zeros_like(self.nodes)
        entry[-1] = term.mean * self.weight(self.nodes[-1:])[0]
        inflow[2] += entry
        solve, mass = lines.inverse(turn(inflow)), self.times_mass

        def load(values: Array) -> Array:
            return mass(values) + entry * values

        if transposed:
            return lambda values: load(solve(mass(values))) - mass(values)
        return lambda values: mass(solve(load(values)) - values)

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
        left, middle, right = values[..., :-1:2], values[..., 1::2], values[..., 2::2]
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
        matrix = np.zeros((points.size, len(self.nodes)))
        matrix[np.arange(points.size)[:, None], 2 * cell[:, None] + np.arange(3)] = shape_functions(
            s
        )
        return matrix

    def rule(self, parts: int = 1) -> "Rule":
        """The Gauss points of each of `parts` equal parts of every cell."""
        if parts not in self._rules:
            self._rules[parts] = Rule(self, parts)
        return self._rules[parts]

    def matrix(self, term: Term | None = None) -> Array:
        """A term's Galerkin matrix, or the mass matrix, in dense form."""
        return lines.dense(self.mass if term is None else self.assemble(term))


class Rule:
    """A quadrature rule on an axis, with the projection from its points onto the elements."""

    def __init__(self, axis: Axis, parts: int) -> None:
        local = ((np.arange(parts)[:, None] + _GAUSS_POINTS) / parts).ravel()
        lengths = np.diff(axis.vertices)[:, None]
        points = axis.vertices[:-1, None] + lengths * local
        weights = lengths * np.tile(_GAUSS_WEIGHTS, parts) / parts * axis.weight(points)
        self.points, self.weights = points.ravel(), weights.ravel()
        self._axis, self._shapes = axis, shape_functions(local)
        products = np.einsum("cq,qi,qj->cij", weights, self._shapes, self._shapes)
        cell, row, column = np.indices(products.shape).reshape(3, -1)
        self._mass = lines.from_entries(2 * cell + row, 2 * cell + column, products.ravel())

    @cached_property
    def projector(self) -> Array:
        """The dense matrix of the projection."""
        tested = self._axis.sampler(self.points) * self.weights[:, None]
        return lines.Lines(self._mass).solve(tested).T

    @cached_property
    def project(self) -> Shape:
        """The projection along the last axis of an array."""
        if len(self._axis.nodes) * len(self.points) <= _DENSE_ENTRIES:
            matrix = np.ascontiguousarray(self.projector.T)
            return lambda samples: samples @ matrix
        solve = lines.Lines(self._mass).solve

        def project(samples: Array) -> Array:
            by_cell = (samples * self.weights).reshape(-1, len(self._shapes)) @ self._shapes
            return solve(_shared(*np.moveaxis(by_cell.reshape(*samples.shape[:-1], -1, 3), -1, 0)))

        return project


def _shared(left: Array, middle: Array, right: Array) -> Array:
    """The load on the nodes, from each cell's loads on its three."""
    load = np.zeros((*left.shape[:-1], 2 * left.shape[-1] + 1))
    load[..., :-1:2], load[..., 1::2] = left, middle
    load[..., 2::2] += right
    return load


class Point:
    """Stands for a missing second axis: one node, and every matrix is the number 1."""

    nodes = points = np.zeros(1)
    weights = np.ones(1)
    projector = np.ones((1, 1))

    def sampler(self, points: Array) -> Array:
        return np.ones((points.size, 1))

    def rule(self, parts: int = 1) -> "Point":
        return self

    def matrix(self, term: Term | None = None) -> Array:
        return np.ones((1, 1))
