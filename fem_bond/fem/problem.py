"""What the engine solves.

An `Equation` is   u_t + (transport + terms + couplings) u - decay u + source = 0   in x and y,
and a `Problem` adds what happens on dates and between them. Arrays of nodal values have the shape
(fields, y nodes, x nodes); a missing factor has one node.
"""

from collections.abc import Callable
from dataclasses import dataclass

from fem_bond.fem.arrays import Array, Mean, Shape, steady
from fem_bond.fem.axis import Jumps, Term
from fem_bond.fem.space import Probe, Space
from fem_bond.fem.span import Span

Flow = Callable[[float, float, Array, Array], tuple[Array, Array]]
"""(start, end, x, y) -> where the characteristics through x and y at `start` are at `end`.

x is a row and y a column. The new y may depend only on y and the time elapsed. An x that does
not move should be returned as it came.
"""

Source = Callable[[Space, float, float], Array]
"""Nodal values of the source, as a mean between two times."""

Bounds = tuple[Array, Array]


@dataclass(frozen=True)
class Factor:
    """One coordinate. `span(reach)` holds it to about `reach` standard deviations.

    `weight` scales the test functions, to tame a singular coefficient. An end that no `Field`
    holds has zero flux. The second factor's terms must be steady and symmetric (even diffusion,
    no drift), because that direction is diagonalised once.
    """

    span: Callable[[float], Span]
    terms: tuple[Term, ...]
    weight: Shape | None = None


@dataclass(frozen=True)
class Coupling:
    """The product of an operator in x and a steady one in y, found by iteration in each step."""

    along: Term | Jumps
    across: Term | None = None


@dataclass(frozen=True)
class Field:
    """One unknown of a triangular system; it may refer only to fields before it.

    At and below x = `floor(t)` it equals field `beyond`, or zero. `switch = (rate, other)` adds
    rate * (other - this) to its equation.
    """

    floor: Callable[[float], float] | None = None
    beyond: int | None = None
    switch: tuple[float, int] | None = None


@dataclass(frozen=True)
class Equation:
    """The coefficients. `breaks` are the times at which one of them jumps.

    `pace` is the fewest steps in unit time that resolve them at all, and `sharp_start` asks for
    steps graded towards time zero.
    """

    factors: tuple[Factor, ...] = ()
    decay: Mean = steady(0.0)
    couplings: tuple[Coupling, ...] = ()
    flow: Flow | None = None
    fields: tuple[Field, ...] = (Field(),)
    breaks: tuple[float, ...] = ()
    pace: float = 1.0
    sharp_start: bool = False


@dataclass(frozen=True)
class Event:
    """A change to the solution, or a look at it, at one time. A `sharp` one leaves a kink."""

    time: float
    apply: Callable[[Space, Array], Array]
    sharp: bool = False


@dataclass(frozen=True)
class Obstacle:
    """Between `start` and `end` the solution stays within `bounds(time, probe)`."""

    start: float
    end: float
    bounds: Callable[[float, Probe], Bounds]


@dataclass(frozen=True)
class Problem:
    """An equation between two times. Events at one time apply in the order given.

    Obstacles must not overlap, and need a single field.
    """

    equation: Equation
    end: float
    events: tuple[Event, ...] = ()
    source: Source | None = None
    obstacles: tuple[Obstacle, ...] = ()
    start: float = 0.0
