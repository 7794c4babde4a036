"""The Lagrange-Galerkin transport: follow the flow, then project onto the elements.

The y direction moves alike for every x, and is one small matrix. Each line of nodes then moves
along x. The integrals are exact: they are split wherever a point or its foot crosses a vertex.
"""

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.axis import Axis
from fem_bond.fem.space import Space

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # exact for a product of two quadratics


def pulled(space: Space, values: Array, motion: Array) -> Array:
    """The projection of u(X(x, y)) as a function of x and y."""
    a, b, c, pivot = motion
    if c and isinstance(space.across, Axis):
        values = _across_matrix(space.across, c) @ values
    if a or b:
        axis = space.along
        points, feet, weights = _quadrature(axis, np.exp(a + b * space.nodes.y), pivot)
        values = axis.solve_plain_mass(axis.deposit(weights * axis.read(values, feet), points))
    return values


def pushed(space: Space, density: Array, motion: Array) -> Array:
    """The adjoint of `pulled`: the density's mass, moved to where the flow takes it."""
    a, b, c, pivot = motion
    if not (a or b or c):
        return density
    load = space.load(density)
    if a or b:
        axis = space.along
        points, feet, weights = _quadrature(axis, np.exp(a + b * space.nodes.y), pivot)
        load = axis.deposit(weights * axis.read(axis.solve_plain_mass(load), points), feet)
    if c and isinstance(space.across, Axis):
        load = _across_matrix(space.across, c).T @ load
    return space.from_load(load)


def _across_matrix(axis: Axis, exponent: float) -> Array:
    points, feet, weights = _quadrature(axis, np.exp([[exponent]]), 0.0)
    load = axis.sampler(feet).T @ (weights.T * axis.sampler(points))
    return axis.solve_plain_mass(load).T


def _quadrature(axis: Axis, scales: Array, pivot: float) -> tuple[Array, Array, Array]:
    """Points, their feet and their weights, with a row for each line's scale."""
    vertices = axis.vertices
    crossings = np.clip(pivot + (vertices - pivot) / scales, vertices[0], vertices[-1])
    edges = np.sort(np.hstack([np.broadcast_to(vertices, crossings.shape), crossings]))
    halves = np.diff(edges)[..., None] / 2
    points = (edges[:, :-1, None] + halves * (1 + _NODES)).reshape(len(scales), -1)
    weights = (halves * _WEIGHTS).reshape(points.shape)
    return points, pivot + (points - pivot) * scales, weights
