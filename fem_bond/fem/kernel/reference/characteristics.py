"""The semi-Lagrangian transport, in its Lagrange-Galerkin form (Pironneau, 1982).

With X(x, y) the foot of the characteristic through (x, y), the carried function w solves

    (w, v) = (u(X), v)    for every basis function v.

The characteristics are exact, and so are the integrals: they are split wherever a point or its foot
crosses a vertex. So the step is stable at any Courant number, and its only error is that of the L2
projection, which is third order. The motion in y is the same for every x, and is one small matrix.
"""

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.line import Axis
from fem_bond.fem.elements.space import Space

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # exact for a product of two quadratics


def pull_back(space: Space, values: Array, motion: Array) -> Array:
    """The nodal values of the L2 projection of u(X(x, y))."""
    a, b, c, pivot = motion
    if c and isinstance(space.y_axis, Axis):
        values = _y_transport(space.y_axis, c) @ values
    if a or b:
        axis = space.x_axis
        points, feet, weights = _quadrature(axis, np.exp(a + b * space.nodes.y), pivot)
        values = axis.solve_plain_mass(axis.deposit(weights * axis.read(values, feet), points))
    return values


def push_forward(space: Space, density: Array, motion: Array) -> Array:
    """The density after the flow has moved its mass: the adjoint of `pull_back`."""
    a, b, c, pivot = motion
    if not (a or b or c):
        return density
    load = space.load(density)
    if a or b:
        axis = space.x_axis
        points, feet, weights = _quadrature(axis, np.exp(a + b * space.nodes.y), pivot)
        load = axis.deposit(weights * axis.read(axis.solve_plain_mass(load), points), feet)
    if c and isinstance(space.y_axis, Axis):
        load = _y_transport(space.y_axis, c).T @ load
    return space.from_load(load)


def _y_transport(axis: Axis, exponent: float) -> Array:
    """The matrix of the transport in y."""
    points, feet, weights = _quadrature(axis, np.exp([[exponent]]), 0.0)
    load = axis.sampler(feet).T @ (weights.T * axis.sampler(points))
    return axis.solve_plain_mass(load).T


def _quadrature(axis: Axis, scales: Array, pivot: float) -> tuple[Array, Array, Array]:
    """The Gauss points, their feet and their weights, with a row for each line's scale."""
    vertices = axis.vertices
    crossings = np.clip(pivot + (vertices - pivot) / scales, vertices[0], vertices[-1])
    edges = np.sort(np.hstack([np.broadcast_to(vertices, crossings.shape), crossings]))
    halves = np.diff(edges)[..., None] / 2
    points = (edges[:, :-1, None] + halves * (1 + _NODES)).reshape(len(scales), -1)
    weights = (halves * _WEIGHTS).reshape(points.shape)
    return points, pivot + (points - pivot) * scales, weights
