"""The implicit solve without an obstacle, by fast diagonalisation in y."""

import numpy as np

from fem_bond.fem.arrays import Array, Function
from fem_bond.fem.elements import banded
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.kernel.interface import Steps


def line_matrix(operator: Operator, steps: Steps, step: int, weight: float) -> Array:
    """The bands of  mass - weight * (the operator in x, with the decay)  in one step."""
    mass = operator.space.x_axis.mass
    decay, *rates = steps.rates[step, : 1 + len(operator.terms)]
    return (1 + weight * decay) * mass - weight * np.tensordot(rates, operator.terms, axes=1)


def coupling_rates(operator: Operator, steps: Steps, step: int) -> Array:
    return steps.rates[step, 1 + len(operator.terms) :]


def product(factors: Array) -> Function:
    """A function that multiplies by a matrix in x, which is given as `Axis.factors` gives it."""
    first = banded.multiplier(factors[0])
    if len(factors) == 1:
        return first
    solve = banded.inverse(factors[1])
    last = banded.multiplier(factors[2])
    return lambda values: last(solve(first(values)))


class Resolvent:
    """Solves (1 - weight * L) w = u within one step, in the eigenvectors of the y operator.

    Each mode is one banded system in x. The couplings join the modes, by fixed-point iteration.
    """

    def __init__(
        self, operator: Operator, products: list[Function], steps: Steps, step: int, weight: float
    ) -> None:
        self._operator = operator
        self._weight = weight
        self._passes = steps.passes
        self._fields = operator.equation.fields
        rates = weight * coupling_rates(operator, steps, step)
        self._couplings = list(zip(rates, products, operator.couplings_modal, strict=True))

        mass = operator.space.x_axis.mass[:, None]
        shared = line_matrix(operator, steps, step, weight)[:, None]
        shared = shared - weight * operator.eigenvalues[:, None] * mass
        self._bands = [
            shared + weight * field.switch[0] * mass if field.switch else shared
            for field in self._fields
        ]
        self._dirichlet = np.arange(mass.shape[-1]) < steps.dirichlet[step][:, None]
        self._lines = [
            banded.CondensedSystems(bands, dirichlet[None])
            for bands, dirichlet in zip(self._bands, self._dirichlet, strict=True)
        ]

    def __call__(self, modes: Array, guess: Array) -> Array:
        load = self._operator.space.x_axis.times_mass(modes)
        solve = self._up if self._operator.transposed else self._down
        for _ in range(self._passes if self._couplings else 1):
            coupled = sum(rate * in_x(in_y @ guess) for rate, in_x, in_y in self._couplings)
            guess = solve(load + coupled)
        return guess

    def _down(self, load: Array) -> Array:
        """The solution, by forward substitution through the fields. It overwrites the load."""
        for index, (field, dirichlet) in enumerate(zip(self._fields, self._dirichlet, strict=True)):
            if field.switch:
                load[index] += self._switched(field.switch[0], load[field.switch[1]])
            load[index][:, dirichlet] = (
                0 if field.beyond is None else field.share * load[field.beyond][:, dirichlet]
            )
            load[index] = self._lines[index].solve(load[index])
        return load

    def _up(self, load: Array) -> Array:
        """The transpose of `_down`: what reaches a barrier passes to the field beyond it."""
        for index in reversed(range(len(self._fields))):
            field = self._fields[index]
            dirichlet = self._dirichlet[index]
            solved = self._lines[index].solve(load[index] * ~dirichlet)
            if field.beyond is not None:
                outflow = load[index] - banded.multiply(self._bands[index], solved)
                load[field.beyond] += field.share * dirichlet * outflow
            if field.switch:
                load[field.switch[1]] += self._switched(field.switch[0], solved)
            load[index] = solved
        return load

    def _switched(self, rate: float, values: Array) -> Array:
        return self._weight * rate * self._operator.space.x_axis.times_mass(values)
