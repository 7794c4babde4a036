"""Cash dividends: on each ex date the stock falls by the amount, but by no more than half."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from fem_bond.fem.arrays import Array, Function, Mask, Times
from fem_bond.fem.elements.line import Axis
from fem_bond.fem.elements.space import Probe, Space
from fem_bond.models.credit import DatedJump
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import has_unit
from fem_bond.schema.quantities import ONE_OR_MORE, NonNegative, Time
from fem_bond.schema.table import Table
from fem_bond.schema.usual import ANY_SIZE

_PARTS = 2  # of a cell, for the quadrature across the vertices of the moved mesh


def _cash(value: object) -> object:
    if has_unit(value):
        raise CaseError("is cash for one share; for a share of the price, use dividend_yield")
    return value


class Dividend(Table):
    """A cash `amount` for each share, which goes ex `at` a time. Today's has gone already."""

    at: Time
    amount: Annotated[NonNegative, BeforeValidator(_cash), ANY_SIZE]

    def after(self, stock: Times) -> Array:
        """The stock's price once it has gone ex."""
        return np.maximum(stock - self.amount, stock / 2)


Dividends = Annotated[tuple[Dividend, ...], ONE_OR_MORE, Field(max_length=limits.CHANGES_OF_TERMS)]


class Fall:
    """The fall of the state from x to `after(x)`. One that ends at the `barrier` is a default.

    Dividends of the same amount share one, so that its matrix on each axis is worked out once.
    """

    def __init__(self, after: Function, barrier: float) -> None:
        self._after = after
        self._barrier = barrier
        self.backward = cache(self._backward)

    def outcome(self, x: Array) -> tuple[Array, Mask]:
        """Where each state falls to, and whether the issuer survives that."""
        fallen = self._after(x)
        return fallen, fallen > self._barrier

    def _backward(self, axis: Axis) -> Function:
        """The map from the nodal values after the fall to those before it."""
        projection = axis.projection(_PARTS)
        return projection.composed(*self.outcome(projection.points))


@dataclass(frozen=True)
class ExDividend(DatedJump):
    """The stock's `fall` on an ex date."""

    time: float
    fall: Fall
    sharp: bool = False

    def expectation(self, after: Callable[[Probe], Array], probe: Probe) -> Array:
        x, survives = self.fall.outcome(probe.x)
        return survives * after(Probe(probe.space, x, probe.y))

    def backward(self, space: Space, values: Array) -> Array:
        return self.fall.backward(space.x_axis)(values)

    def forward(self, space: Space, density: Array) -> Array:
        axis = space.x_axis
        projection = axis.projection(_PARTS)
        x, survives = self.fall.outcome(projection.points)
        # The density pairs with values under the weighted mass, and the projection has the plain.
        plain = axis.solve_plain_mass(axis.times_mass(density))
        masses = projection.weights * axis.read(plain, projection.points[None])
        return axis.solve_mass(axis.deposit(survives * masses, x[None]))
