"""The implicit operator as a short sum of Kronecker products, and its fast solve."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from fem_bond.fem import lines
from fem_bond.fem.arrays import Array, Mask, Shape
from fem_bond.fem.problem import Equation, Field
from fem_bond.fem.space import Space

COUPLING_PASSES = 2
"""Two passes from the old value are second order, and an even number is stable for any step."""


class Operator:
    """An equation's matrices on a space, or their transposes. They are assembled once."""

    def __init__(self, equation: Equation, space: Space, transposed: bool = False) -> None:
        self.equation, self.space, self.transposed = equation, space, transposed
        along, across = [*(factor.terms for factor in equation.factors), (), ()][:2]
        turn: Shape = lines.transposed if transposed else np.asarray
        self._terms = [(term.rate, turn(space.along.assemble(term))) for term in along]
        stiffness = np.zeros_like(space.across_mass)
        for term in across:
            stiffness += term.rate(0.0, 0.0) * space.across.matrix(term)
        self._stiffness = stiffness
        self.eigenvalues, self.from_modes = eigh(stiffness, space.across_mass, check_finite=False)
        self.to_modes = self.from_modes.T @ space.across_mass
        self._products = [space.along.multiplier(c.along, transposed) for c in equation.couplings]
        matrices = [space.across.matrix(c.across) for c in equation.couplings]
        self._across = [matrix.T if transposed else matrix for matrix in matrices]

    def along(self, start: float, end: float) -> Array:
        """The bands of all that acts within a line, as a mean over a step."""
        bands = -self.equation.decay(start, end) * self.space.along.mass
        for rate, term in self._terms:
            bands += rate(start, end) * term
        return bands

    def coupling(self, start: float, end: float, scale: float, modal: bool) -> Shape | None:
        """`scale` times the couplings, from values to loads along x: of modes, or of lines."""
        if not self._products:
            return None
        rates = [scale * c.along.rate(start, end) for c in self.equation.couplings]
        parts = list(zip(rates, self._products, self._modal if modal else self._nodal, strict=True))

        def apply(values: Array) -> Array:
            first, *rest = (rate * along(across @ values) for rate, along, across in parts)
            return sum(rest, first)

        return apply

    def held(self, field: Field, time: float) -> Mask | None:
        """The x nodes at or below the field's floor, if there are any."""
        if field.floor is None:
            return None
        nodes = self.space.along.nodes
        held = nodes <= field.floor(time) + 1e-6 * (nodes[1] - nodes[0])
        return held if held[0] else None

    @cached_property
    def _modal(self) -> list[Array]:
        return [self.from_modes.T @ matrix @ self.from_modes for matrix in self._across]

    @cached_property
    def _nodal(self) -> list[Array]:
        return [matrix / self.space.across_volumes for matrix in self._across]

    @cached_property
    def lumped_modes(self) -> tuple[Array, Array, Array]:
        """Eigenvalues, `from_modes` and `to_modes` with the y mass lumped by Simpson's rule."""
        volumes = self.space.across_volumes
        eigenvalues, vectors = eigh(self._stiffness, np.diagflat(volumes), check_finite=False)
        return eigenvalues, vectors, (volumes * vectors).T


class Resolvent:
    """Solves (1 - weight * L) w = u within one step, in the eigenvectors of the y direction.

    There each mode is one banded system along x. Only the couplings join the modes.
    """

    def __init__(
        self,
        operator: Operator,
        start: float,
        end: float,
        weight: float,
        passes: int = COUPLING_PASSES,
    ) -> None:
        self._operator, self._weight = operator, weight
        self._fields = operator.equation.fields
        self._coupling = operator.coupling(start, end, weight, modal=True)
        self._passes = passes
        mass = operator.space.along.mass[:, None]
        shared = mass * (1 - weight * operator.eigenvalues[:, None])
        shared -= weight * operator.along(start, end)[:, None]
        self._bands = [
            shared + weight * field.switch[0] * mass if field.switch else shared
            for field in self._fields
        ]
        self._held = [operator.held(field, (start + end) / 2) for field in self._fields]
        self._lines = [
            lines.Lines(bands, None if held is None else held[None])
            for bands, held in zip(self._bands, self._held, strict=True)
        ]

    def __call__(self, modes: Array, guess: Array) -> Array:
        load = self._operator.space.along.times_mass(modes)
        solve: Callable[[Array], Array] = self._up if self._operator.transposed else self._down
        if self._coupling is None:
            return solve(load)
        for _ in range(self._passes):
            guess = solve(load + self._coupling(guess))
        return guess

    def _down(self, load: Array) -> Array:
        """Forward substitution through the fields; the load becomes the solution."""
        for index, (field, held) in enumerate(zip(self._fields, self._held, strict=True)):
            if field.switch:
                load[index] += self._switched(field.switch[0], load[field.switch[1]])
            if held is not None:
                load[index][:, held] = 0 if field.beyond is None else load[field.beyond][:, held]
            load[index] = self._lines[index].solve(load[index])
        return load

    def _up(self, load: Array) -> Array:
        """The transpose of `_down`: what reaches a floor passes to the field beyond it."""
        for index in reversed(range(len(self._fields))):
            field, held = self._fields[index], self._held[index]
            solved = self._lines[index].solve(load[index] if held is None else load[index] * ~held)
            if held is not None and field.beyond is not None:
                outflow = load[index] - lines.multiply(self._bands[index], solved)
                load[field.beyond] += held * outflow
            if field.switch:
                load[field.switch[1]] += self._switched(field.switch[0], solved)
            load[index] = solved
        return load

    def _switched(self, rate: float, values: Array) -> Array:
        return self._weight * rate * self._operator.space.along.times_mass(values)
