"""The implicit operator as a short sum of Kronecker products."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg.lapack import dsygvd

from fem_bond.fem import lines
from fem_bond.fem.arrays import Array, Shape
from fem_bond.fem.axis import Axis, Point
from fem_bond.fem.problem import Equation
from fem_bond.fem.space import Space


@dataclass(frozen=True, eq=False)
class Across:
    """An equation's matrices in the y direction, which are steady.

    Free steps take them in the eigenvectors of the y operator, where each mode is one banded
    system along x. Bounded steps must stay at the nodes, and lump the mass by Simpson's rule.
    """

    equation: Equation
    axis: Axis | Point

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
        terms = [coupling.across for coupling in self.equation.couplings]
        matrices = [self.axis.assemble(term) if term else self.axis.mass for term in terms]
        return np.array(matrices).reshape(-1, *self.axis.mass.shape)

    @cached_property
    def modes(self) -> tuple[Array, Array, Array, Array]:
        """The eigenvalues, the matrices to the modes and back, and the couplings between modes."""
        mass = lines.dense(self.axis.mass)
        eigenvalues, vectors, _ = dsygvd(lines.dense(self.stiffness), mass)
        couplings = [vectors.T @ lines.dense(bands) @ vectors for bands in self.couplings]
        stacked = np.array(couplings).reshape(-1, *mass.shape)
        return eigenvalues, vectors.T @ mass, np.ascontiguousarray(vectors), stacked


class Operator:
    """An equation's matrices on a space, or their transposes, as the kernel takes them.

    `terms` act along x. Coupling c is the product of `couplings_along[c]`, which is a list of
    factors as `Axis.factors` gives them, and a matrix in y. That one is `couplings_modal[c]`
    between modes, and `couplings_lumped[c]` between nodes.
    """

    def __init__(self, across: Across, space: Space, transposed: bool = False) -> None:
        self.equation = equation = across.equation
        self.space = space
        self.transposed = transposed
        turn: Shape = lines.transposed if transposed else np.asarray

        terms = equation.factors[0].terms if equation.factors else ()
        bands = np.array([space.along.assemble(term) for term in terms])
        self.terms = turn(bands.reshape(-1, *space.along.mass.shape))
        factors = [space.along.factors(coupling.along) for coupling in equation.couplings]
        self.couplings_along = [turn(chain[::-1] if transposed else chain) for chain in factors]

        self.eigenvalues, self.to_modes, self.from_modes, modal = across.modes
        self.couplings_modal = np.ascontiguousarray(modal.swapaxes(1, 2) if transposed else modal)
        self.volumes = space.across_volumes[:, 0]
        self.stiffness_lumped = across.stiffness / self.volumes
        self.couplings_lumped = turn(across.couplings) / self.volumes

    def for_lines(self, count: int) -> "Operator":
        """For several copies of one field and factor, as the lines of a plane.

        The kernel takes several lines at a time, and fields only one by one.
        """
        points = Point(count)
        return Operator(Across(self.equation, points), Space(self.space.along, points))

    def for_copies(self, count: int) -> Self:
        """The same matrices for several copies of the fields, which one sweep then carries."""
        operator = copy(self)
        operator.equation = self.equation.for_copies(count)
        return operator
