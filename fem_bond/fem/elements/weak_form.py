"""The weak form. Every matrix of the engine is assembled from the two forms here.

Along one axis the operator is  L u = a u'' + b u' - c u.  Multiply it by a test function v, and
integrate by parts with zero flux at both ends:

    (L u, v) = integral of  -a u' v' + (b - a') u' v - c u v

Where a is singular, the test functions carry a weight m. Then a, b and c stand for a m, b m and
c m, and the mass is the integral of  m u v.

The biquadratic space is the product of two quadratic ones, so each matrix in two dimensions is a
Kronecker product of these (see `operator.py`).
"""

from typing import Any

import numpy as np
from skfem import Basis, BilinearForm, ElementLineP2, MeshLine
from skfem.helpers import grad
from skfem.quadrature import get_quadrature_line

from fem_bond.fem.arrays import Array


@BilinearForm  # type: ignore[untyped-decorator]
def generator(u: Any, v: Any, w: Any) -> Array:
    du = grad(u)[0]
    dv = grad(v)[0]
    return -w.a * du * dv + (w.b - w.da) * du * v - w.c * u * v


@BilinearForm  # type: ignore[untyped-decorator]
def mass(u: Any, v: Any, w: Any) -> Array:
    return w.m * u * v


ELEMENT = ElementLineP2()
LEFT_TO_RIGHT = np.argsort(ELEMENT.doflocs[:, 0])
"""The element's basis functions in the order of their nodes. scikit-fem has the midpoint last."""

# Five points, where three would do for constant coefficients: a CEV stock's are singular at 0.
_QUADRATURE = get_quadrature_line(9)
(GAUSS_POINTS,), GAUSS_WEIGHTS = _QUADRATURE


class CellMatrices:
    """A form's 3 x 3 matrix on any cell, from its coefficients at that cell's Gauss points.

    A form is linear in its coefficients. So scikit-fem assembles it only once, on unit cells, with
    one coefficient set to 1 at one Gauss point in each. Any mesh then takes one matrix product.
    `powers` says how each coefficient's term scales with the length of a cell.
    """

    def __init__(self, form: BilinearForm, **powers: int) -> None:
        self._powers = powers
        count = len(powers) * len(GAUSS_POINTS)
        unit_cells = Basis(MeshLine(np.arange(count + 1.0)), ELEMENT, quadrature=_QUADRATURE)
        units = dict(zip(powers, np.hsplit(np.eye(count), len(powers)), strict=True))
        matrix = form.elemental(unit_cells, **units).tolocal()
        # scikit-fem has the trial function first, and a row here belongs to a test function.
        entries = matrix[:, LEFT_TO_RIGHT][:, :, LEFT_TO_RIGHT].swapaxes(1, 2).reshape(count, 9)
        self._entries = dict(zip(powers, np.vsplit(entries, len(powers)), strict=True))

    def __call__(self, lengths: Array, **coefficients: Array) -> Array:
        """The nine entries of each cell, row by row. A coefficient that is left out is 0."""
        entries = np.zeros((len(lengths), 9))
        for name, values in coefficients.items():
            entries += (values * lengths ** self._powers[name]) @ self._entries[name]
        return entries


generator_matrices = CellMatrices(generator, a=-1, da=0, b=0, c=1)
mass_matrices = CellMatrices(mass, m=1)
