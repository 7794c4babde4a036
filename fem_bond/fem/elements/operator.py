"""The discrete operator, as a short sum of Kronecker products.

With the mass matrices M and the matrices A of the weak form along each axis, it is

    A_x (x) M_y  +  M_x (x) A_y  +  sum over the couplings of  C_x (x) C_y
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg.lapack import dsygvd

from fem_bond.fem.arrays import Array, Function
from fem_bond.fem.elements import banded
from fem_bond.fem.elements.line import Axis, NoAxis
from fem_bond.fem.elements.space import Space
from fem_bond.fem.equation import Equation


@dataclass(frozen=True, eq=False)
class YOperator:
    """An equation's matrices in y, which are constant in time.

    A step without an obstacle takes them in the eigenvectors of A_y, where each mode is one banded
    system in x: fast diagonalisation (Lynch, Rice and Thomas, 1964). A step with an obstacle must
    stay at the nodes, and lumps the mass by Simpson's rule.
    """

    equation: Equation
    axis: Axis | NoAxis

    @cached_property
    def stiffness(self) -> Array:
        bands = np.zeros_like(self.axis.mass)
        for factor in self.equation.factors[1:]:
            for term in factor.terms:
                bands += term.rate(0.0, 0.0) * self.axis.assemble(term)
        return bands

    @cached_property
    def couplings(self) -> Array:
        """The y matrix of each coupling."""
        terms = [coupling.in_y for coupling in self.equation.couplings]
        matrices = [self.axis.assemble(term) if term else self.axis.mass for term in terms]
        return np.array(matrices).reshape(-1, *self.axis.mass.shape)

    @cached_property
    def modes(self) -> tuple[Array, Array, Array, Array]:
        """The eigenvalues, the matrices to the modes and back, and the couplings between modes."""
        mass = banded.dense(self.axis.mass)
        eigenvalues, vectors, _ = dsygvd(banded.dense(self.stiffness), mass)
        couplings = [vectors.T @ banded.dense(bands) @ vectors for bands in self.couplings]
        stacked = np.array(couplings).reshape(-1, *mass.shape)
        return eigenvalues, vectors.T @ mass, np.ascontiguousarray(vectors), stacked


class Operator:
    """An equation's matrices on a space, or their transposes, as the kernel takes them.

    `terms` act along x. Coupling c is the product of `couplings_along[c]`, which is a list of
    factors as `Axis.factors` gives them, and a matrix in y. That one is `couplings_modal[c]`
    between modes, and `couplings_lumped[c]` between nodes.
    """

    def __init__(self, in_y: YOperator, space: Space, transposed: bool = False) -> None:
        self.equation = equation = in_y.equation
        self.space = space
        self.transposed = transposed
        turn: Function = banded.transposed if transposed else np.asarray

        bands = np.array([space.x_axis.assemble(term) for term in equation.x_terms])
        self.terms = turn(bands.reshape(-1, *space.x_axis.mass.shape))
        factors = [space.x_axis.factors(coupling.in_x) for coupling in equation.couplings]
        self.couplings_in_x = [turn(chain[::-1] if transposed else chain) for chain in factors]

        self.eigenvalues, self.to_modes, self.from_modes, modal = in_y.modes
        self.couplings_modal = np.ascontiguousarray(modal.swapaxes(1, 2) if transposed else modal)
        self.volumes = space.y_volumes[:, 0]
        self.stiffness_lumped = in_y.stiffness / self.volumes
        self.couplings_lumped = turn(in_y.couplings) / self.volumes

    def for_lines(self, count: int) -> "Operator":
        """The operator for `count` copies of a one-factor field, as the lines of one plane.

        The kernel takes several lines at a time, but fields only one by one.
        """
        points = NoAxis(count)
        return Operator(YOperator(self.equation, points), Space(self.space.x_axis, points))

    def for_copies(self, count: int) -> Self:
        """The operator for `count` copies of the fields, which one sweep then carries."""
        operator = copy(self)
        operator.equation = self.equation.for_copies(count)
        return operator
