"""The partial differential equation, in x and y:

    u_t + (transport + terms + couplings) u - decay u + source = 0

Arrays of nodal values have the shape (fields, y nodes, x nodes). A missing factor has one node.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fem_bond.fem.arrays import Array, TimeAverage, Times, steady
from fem_bond.fem.axis import Factor, Jumps, Term


@dataclass(frozen=True)
class Flow:
    """The characteristics of the transport. From one time to another they take (x, y) to

        X = pivot + (x - pivot) exp(a + b y),    Y = y exp(c).

    `exponents(starts, ends)` gives a, b and c. An end may lie before its start.
    """

    exponents: Callable[[Array, Array], tuple[Times, Times, Times]]
    pivot: float = 0.0

    def motions(self, starts: Array, ends: Array) -> Array:
        """a, b, c and the pivot on a new last axis, as the kernel takes them."""
        motions = np.empty((*starts.shape, 4))
        motions[..., 0], motions[..., 1], motions[..., 2] = self.exponents(starts, ends)
        motions[..., 3] = self.pivot
        return motions


NO_FLOW = Flow(lambda _starts, _ends: (0.0, 0.0, 0.0))


@dataclass(frozen=True)
class Coupling:
    """The product of an operator in x and one in y that is constant in time.

    A mixed derivative's `correlation` is its size beside the diffusions in x and y, from -1 to 1.
    """

    in_x: Term | Jumps
    in_y: Term | None = None
    correlation: float = 0.0


@dataclass(frozen=True)
class Field:
    """One unknown of a triangular system; it may refer only to fields before it.

    At and below the absorbing barrier x = `floor(t)` it equals `share` times field `beyond`, or
    zero: a Dirichlet condition. `switch = (rate, other)` adds  rate * (other - this)  to its
    equation.
    """

    floor: Callable[[Times], Times] | None = None
    beyond: int | None = None
    switch: tuple[float, int] | None = None
    share: float = 1.0

    def barrier(self, time: Times) -> Times:
        """The x of the absorbing barrier; minus infinity if there is none."""
        return self.floor(time) if self.floor else -np.inf

    def shifted(self, places: int) -> "Field":
        """This field in a system whose fields all stand `places` later."""
        beyond = None if self.beyond is None else self.beyond + places
        switch = self.switch and (self.switch[0], self.switch[1] + places)
        return Field(self.floor, beyond, switch, self.share)


@dataclass(frozen=True)
class Equation:
    """The coefficients. `breaks` are the times at which one of them jumps.

    `pace` is the least number of steps in unit time that resolves them. `sharp_start` asks for
    steps graded towards time zero.
    """

    factors: tuple[Factor, ...] = ()
    decay: TimeAverage = steady(0.0)
    couplings: tuple[Coupling, ...] = ()
    flow: Flow = NO_FLOW
    fields: tuple[Field, ...] = (Field(),)
    breaks: tuple[float, ...] = ()
    pace: float = 1.0
    sharp_start: bool = False

    @property
    def x_terms(self) -> tuple[Term, ...]:
        return self.factors[0].terms if self.factors else ()

    def for_copies(self, count: int) -> "Equation":
        """The equation for `count` independent copies of the fields, one after another."""
        starts = range(0, count * len(self.fields), len(self.fields))
        fields = tuple(field.shifted(start) for start in starts for field in self.fields)
        return replace(self, fields=fields)
