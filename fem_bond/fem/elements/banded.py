"""Matrices of quadratic elements on a line, and solves with many such lines at once.

A matrix is stored by rows as five bands: bands[k, ..., i] is entry (i, i + k - 2). Even nodes are
vertices and odd ones midpoints.
"""

import numpy as np
from scipy.linalg.lapack import dgttrf, dgttrs

from fem_bond.fem.arrays import Array, Function, Mask

DENSE_UP_TO = 200
"""Up to this many nodes, one dense product is faster than a sparse one."""


def from_cells(entries: Array) -> Array:
    """The bands of the global matrix, from the 3 x 3 matrix of each cell, given row by row."""
    bands = np.zeros((5, 2 * len(entries) + 1))
    bands[2:, :-1:2] = entries[:, :3].T
    bands[1:4, 1::2] = entries[:, 3:6].T
    bands[:3, 2::2] += entries[:, 6:].T
    return bands


def identity(size: int) -> Array:
    bands = np.zeros((5, size))
    bands[2] = 1.0
    return bands


def transposed(bands: Array) -> Array:
    """The transpose of a matrix, or of each of a stack of them."""
    result = np.zeros_like(bands)
    result[..., 2, :] = bands[..., 2, :]
    for shift in (1, 2):
        result[..., 2 + shift, :-shift] = bands[..., 2 - shift, shift:]
        result[..., 2 - shift, shift:] = bands[..., 2 + shift, :-shift]
    return result


def dense(bands: Array) -> Array:
    size = bands.shape[-1]
    padded = np.zeros((size, size + 4))
    rows = np.arange(size)[:, None]
    padded[rows, rows + np.arange(5)] = bands.T
    return np.ascontiguousarray(padded[:, 2:-2])


def multiply(bands: Array, values: Array) -> Array:
    """The matrix times each line of `values`."""
    result = bands[2] * values
    for shift in (1, 2):
        result[..., shift:] += bands[2 - shift, ..., shift:] * values[..., :-shift]
        result[..., :-shift] += bands[2 + shift, ..., :-shift] * values[..., shift:]
    return result


def multiplier(bands: Array) -> Function:
    """A function that multiplies by the matrix; quicker than `multiply` if it is used often."""
    if bands.shape[-1] > DENSE_UP_TO:
        return lambda values: multiply(bands, values)
    matrix = dense(bands).T
    return lambda values: values @ matrix


class CondensedSystems:
    """Factorised systems, one for each line or one for all, with identity rows at `dirichlet`.

    Midpoints touch only their own cell, so static condensation eliminates them. The vertices of
    all the lines then make one tridiagonal system, which LAPACK solves in a single call.
    """

    def __init__(self, bands: Array, dirichlet: Mask | None = None) -> None:
        if dirichlet is not None:
            bands = (bands if bands.ndim > dirichlet.ndim else bands[:, None]) * ~dirichlet
            bands[2] += dirichlet
        # Cells may differ in size by many powers of ten. Without a unit diagonal, pivoting would
        # mix a Dirichlet row with far larger ones, and lose its value in their rounding.
        self._scale = 1 / bands[2]
        bands = bands * self._scale
        vertex, middle = (part.reshape(5, -1) for part in _parted(bands))
        self._left = middle[1, :-1]
        self._right = middle[3, :-1]
        self._before = vertex[1, 1:]
        self._after = vertex[3, :-1]
        centre = vertex[2]
        centre[1:] -= self._before * self._right
        centre[:-1] -= self._after * self._left
        below = vertex[0, 1:] - self._before * self._left
        above = vertex[4, :-1] - self._after * self._right
        self._factors = dgttrf(below, centre, above, True, True, True)[:5]

    def solve(self, load: Array) -> Array:
        size = len(self._left) + 1
        shape = (size,) if load.size < 2 * size else (-1, size)
        vertices, middles = _parted(load * self._scale)
        vertex = vertices.reshape(shape)
        middle = middles.reshape(shape)
        middle = middle[..., :-1]
        vertex[..., 1:] -= self._before * middle
        vertex[..., :-1] -= self._after * middle
        vertex = dgttrs(*self._factors, vertex.T, overwrite_b=True)[0].T
        middle -= self._left * vertex[..., :-1]
        middle -= self._right * vertex[..., 1:]
        result = np.empty(load.shape)
        result[..., ::2] = vertex.reshape(vertices.shape)
        result[..., 1::2] = middles[..., :-1]
        return result


def _parted(values: Array) -> tuple[Array, Array]:
    """The vertices and the midpoints. A spare midpoint ends each line, so that lines join up."""
    vertices = values[..., ::2].copy()
    middles = np.zeros(vertices.shape)
    middles[..., :-1] = values[..., 1::2]
    return vertices, middles


def inverse(bands: Array) -> Function:
    """A function that solves with the matrix, which is factorised once."""
    solve = CondensedSystems(bands).solve
    if bands.shape[-1] > DENSE_UP_TO:
        return solve
    matrix = solve(np.eye(bands.shape[-1]))
    return lambda load: load @ matrix
