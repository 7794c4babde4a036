"""A field on a grid of quadratic cells, as scikit-fem's basis and vector."""

import numpy as np
from skfem import Basis, ElementLineP2, ElementQuad2, MeshLine, MeshQuad

from fem_bond.fem.arrays import Array


def on_basis(axes: list[Array], values: Array) -> tuple[Basis, Array]:
    """The basis on the cells of these axes, and the vector of the values at its degrees of freedom.

    Each axis has a cell's vertices at its even places, and a node between them at its odd ones.
    """
    vertices = [points[::2] for points in axes]
    if len(axes) == 1:
        basis = Basis(MeshLine(*vertices), ElementLineP2())
    else:
        basis = Basis(MeshQuad.init_tensor(*vertices), ElementQuad2())
    for axis, points in enumerate(axes):
        values = np.moveaxis(_centred(points, np.moveaxis(values, axis, -1)), -1, axis)
    places = (
        np.rint(np.interp(coordinates, ends, 2 * np.arange(len(ends)))).astype(int)
        for coordinates, ends in zip(basis.doflocs, vertices, strict=True)
    )
    return basis, values[tuple(places)]


def _centred(points: Array, values: Array) -> Array:
    """The values with each cell's inner one moved along its parabola to the cell's centre.

    A mesh in a power of the stock has its inner nodes off centre, once they are in the stock.
    """
    place = (points[1::2] - points[:-1:2]) / (points[2::2] - points[:-1:2])
    centred = np.array(values, dtype=float)
    if np.allclose(place, 0.5):
        return centred
    left, inner, right = values[..., :-1:2], values[..., 1::2], values[..., 2::2]
    above_chord = inner - (left + place * (right - left))
    centred[..., 1::2] = (left + right) / 2 + above_chord / (4 * place * (1 - place))
    return centred
