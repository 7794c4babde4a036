"""The implicit solve of a free step, in the eigenvectors of the y direction."""

import numpy as np

from fem_bond.fem import lines
from fem_bond.fem.arrays import Array, Shape
from fem_bond.fem.kernel.seam import Steps
from fem_bond.fem.operator import Operator


def line_matrix(operator: Operator, steps: Steps, step: int, weight: float) -> Array:
    """The bands of  mass - weight * (all that acts within a line)  in one step."""
    mass = operator.space.along.mass
    decay, *rates = steps.rates[step, : 1 + len(operator.terms)]
    return (1 + weight * decay) * mass - weight * np.tensordot(rates, operator.terms, axes=1)


def coupling_rates(operator: Operator, steps: Steps, step: int) -> Array:
    return steps.rates[step, 1 + len(operator.terms) :]


def product(factors: Array) -> Shape:
    """The action along x of a matrix that is given as `Axis.factors` gives it."""
    first = lines.multiplier(factors[0])
    if len(factors) == 1:
        return first
    solve = lines.inverse(factors[1])
    last = lines.multiplier(factors[2])
    return lambda values: last(solve(first(values)))


class Resolvent:
    """Solves (1 - weight * L) w = u within one step.

    Each mode is one banded system along x. Only the couplings join the modes.
    """

    def __init__(
        self, operator: Operator, products: list[Shape], steps: Steps, step: int, weight: float
    ) -> None:
        self._operator = operator
        self._weight = weight
        self._passes = steps.passes
        self._fields = operator.equation.fields
        rates = weight * coupling_rates(operator, steps, step)
        self._couplings = list(zip(rates, products, operator.couplings_modal, strict=True))

        mass = operator.space.along.mass[:, None]
        shared = line_matrix(operator, steps, step, weight)[:, None]
        shared = shared - weight * operator.eigenvalues[:, None] * mass
        self._bands = [
            shared + weight * field.switch[0] * mass if field.switch else shared
            for field in self._fields
        ]
        self._held = np.arange(mass.shape[-1]) < steps.held[step][:, None]
        self._lines = [
            lines.Lines(bands, held[None])
            for bands, held in zip(self._bands, self._held, strict=True)
        ]

    def __call__(self, modes: Array, guess: Array) -> Array:
        load = self._operator.space.along.times_mass(modes)
        solve = self._up if self._operator.transposed else self._down
        for _ in range(self._passes if self._couplings else 1):
            coupled = sum(rate * along(across @ guess) for rate, along, across in self._couplings)
            guess = solve(load + coupled)
        return guess

    def _down(self, load: Array) -> Array:
        """Forward substitution through the fields; the load becomes the solution."""
        for index, (field, held) in enumerate(zip(self._fields, self._held, strict=True)):
            if field.switch:
                load[index] += self._switched(field.switch[0], load[field.switch[1]])
            load[index][:, held] = 0 if field.beyond is None else load[field.beyond][:, held]
            load[index] = self._lines[index].solve(load[index])
        return load

    def _up(self, load: Array) -> Array:
        """The transpose of `_down`: what reaches a floor passes to the field beyond it."""
        for index in reversed(range(len(self._fields))):
            field = self._fields[index]
            held = self._held[index]
            solved = self._lines[index].solve(load[index] * ~held)
            if field.beyond is not None:
                outflow = load[index] - lines.multiply(self._bands[index], solved)
                load[field.beyond] += held * outflow
            if field.switch:
                load[field.switch[1]] += self._switched(field.switch[0], solved)
            load[index] = solved
        return load

    def _switched(self, rate: float, values: Array) -> Array:
        return self._weight * rate * self._operator.space.along.times_mass(values)
