"""Cash dividends: on each ex date the stock falls by the amount, but by no more than half."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BeforeValidator, Field

from fem_bond.fem.arrays import Array, Mask, Times
from fem_bond.fem.elements.banded import DENSE_UP_TO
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
_MOST_MATRICES = 100  # on one axis, which is then at most 32 MB


def _cash(value: object) -> object:
    if has_unit(value):
        raise CaseError("is cash for one share; for a share of the price, use dividend_yield")
    return value


class Dividend(Table):
    """A cash `amount` for each share, which goes ex `at` a time. Today's has gone already."""

    at: Time
    amount: Annotated[NonNegative, BeforeValidator(_cash), ANY_SIZE]


def ex_dividend(stock: Times, amount: float) -> Array:
    """The stock's price once a dividend of this amount has gone ex."""
    return np.maximum(stock - amount, stock / 2)


Dividends = Annotated[tuple[Dividend, ...], ONE_OR_MORE, Field(max_length=limits.CHANGES_OF_TERMS)]


@dataclass(frozen=True)
class Fall:
    """The fall by `amount` in the coordinate x = (S / s0)^power. It defaults at the `barrier`."""

    amount: float
    s0: float
    power: float
    barrier: float

    def outcome(self, x: Array) -> tuple[Array, Mask]:
        """Where each state falls to, and whether the issuer survives that."""
        stock = self.s0 * x ** (1 / self.power)
        fallen = (ex_dividend(stock, self.amount) / self.s0) ** self.power
        return fallen, fallen > self.barrier

    def backward(self, axis: Axis, values: Array) -> Array:
        """The nodal values before the fall, from those after it."""
        kept = _matrices.setdefault(axis, {})
        if self not in kept:
            projection = axis.projection(_PARTS)
            x, survives = self.outcome(projection.points)
            if len(axis.nodes) > DENSE_UP_TO or len(kept) >= _MOST_MATRICES:
                return projection.project(survives * axis.read(values, x[None]))
            kept[self] = projection.composition(x, survives)
        return values @ kept[self]


# All runs on an axis share these, and so do dividends of one amount. They go when the axis does.
_matrices: WeakKeyDictionary[Axis, dict[Fall, Array]] = WeakKeyDictionary()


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
        return self.fall.backward(space.x_axis, values)

    def forward(self, space: Space, density: Array) -> Array:
        axis = space.x_axis
        projection = axis.projection(_PARTS)
        x, survives = self.fall.outcome(projection.points)
        # The density pairs with values under the weighted mass, and the projection has the plain.
        plain = axis.solve_plain_mass(axis.times_mass(density))
        masses = projection.weights * axis.read(plain, projection.points[None])
        return axis.solve_mass(axis.deposit(survives * masses, x[None]))
