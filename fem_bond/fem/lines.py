"""Matrices of quadratic elements on a line, and solves with many such lines at once.

A matrix is stored by rows as five bands: bands[k, ..., i] is entry (i, i + k - 2). Even nodes are
vertices and odd ones midpoints.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgttrf, dgttrs

from fem_bond.fem.arrays import Array, Indices, Mask, Shape

DENSE_UP_TO = 200
"""Up to this many nodes, one dense product is faster than a sparse one."""


def from_entries(rows: Indices, columns: Indices, entries: Array) -> Array:
    """Bands from a list of entries; those in the same place add up."""
    size = int(rows.max()) + 1
    return np.bincount((columns - rows + 2) * size + rows, entries, 5 * size).reshape(5, size)


def transposed(bands: Array) -> Array:
    return np.stack([np.roll(bands[4 - k], 2 - k, axis=-1) for k in range(5)])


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


def multiplier(bands: Array) -> Shape:
    """`multiply`, for a matrix that is used many times."""
    if bands.shape[-1] > DENSE_UP_TO:
        return lambda values: multiply(bands, values)
    matrix = dense(bands).T
    return lambda values: values @ matrix


def sparse_multiplier(matrix: sparse.csr_array) -> Shape:
    def apply(values: Array) -> Array:
        lines = values.reshape(-1, values.shape[-1])
        return np.asarray(matrix @ lines.T).T.reshape(*values.shape[:-1], -1)

    return apply


class Lines:
    """Factorised systems, one for each line or one for all, whose `held` rows are the identity.

    Midpoints touch only their own cell, so they are eliminated in closed form. The vertices of
    all the lines then make one tridiagonal system, which LAPACK solves in a single call.
    """

    def __init__(self, bands: Array, held: Mask | None = None) -> None:
        if held is not None:
            bands = (bands if bands.ndim > held.ndim else bands[:, None]) * ~held
            bands[2] += held
        vertex, middle = bands[..., ::2], bands[..., 1::2]
        self._pivot = 1 / middle[2]
        self._left, self._right = middle[1] * self._pivot, middle[3] * self._pivot
        self._before, self._after = vertex[1, ..., 1:].copy(), vertex[3, ..., :-1].copy()
        below, centre, above = vertex[0].copy(), vertex[2].copy(), vertex[4].copy()
        below[..., 1:] -= self._before * self._left
        centre[..., 1:] -= self._before * self._right
        centre[..., :-1] -= self._after * self._left
        above[..., :-1] -= self._after * self._right
        self._size = centre.size
        self._factors = dgttrf(below.ravel()[1:], centre.ravel(), above.ravel()[:-1])[:5]

    def solve(self, load: Array) -> Array:
        middle = load[..., 1::2] * self._pivot
        vertex = load[..., ::2].copy()
        vertex[..., 1:] -= self._before * middle
        vertex[..., :-1] -= self._after * middle
        columns = dgttrs(*self._factors, vertex.reshape(-1, self._size).T, overwrite_b=True)[0]
        vertex = columns.T.reshape(vertex.shape)
        middle -= self._left * vertex[..., :-1]
        middle -= self._right * vertex[..., 1:]
        result = np.empty(load.shape)
        result[..., ::2], result[..., 1::2] = vertex, middle
        return result


def inverse(bands: Array) -> Shape:
    """The solve with one matrix that is used many times."""
    solve = Lines(bands).solve
    if bands.shape[-1] > DENSE_UP_TO:
        return solve
    matrix = solve(np.eye(bands.shape[-1]))
    return lambda load: load @ matrix
