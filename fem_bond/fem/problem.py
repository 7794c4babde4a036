"""What the engine solves.

An `Equation` is   u_t + (transport + terms + couplings) u - decay u + source = 0   in x and y,
and a `Problem` adds what happens on dates and between them. Arrays of nodal values have the shape
(fields, y nodes, x nodes); a missing factor has one node.
"""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fem_bond.fem.arrays import Array, Mask, Mean, Shape, Times, steady
from fem_bond.fem.axis import Jumps, Term
from fem_bond.fem.flow import Flow, MovedNodes
from fem_bond.fem.instants import INSTANT, count_up_to, distinct, nearest
from fem_bond.fem.space import Space
from fem_bond.fem.span import Span

Source = Callable[[Space, Array, Array], Array]
"""(space, starts, ends) -> nodal values of the source, as a mean over each step.

The result must broadcast to (steps, fields, y nodes, x nodes).
"""

Bounds = tuple[Array, Array]
"""A lower and an upper bound, infinite where there is none. If they cross, the lower one holds."""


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
    """The product of an operator in x and a steady one in y, found by iteration in each step.

    A mixed derivative's `correlation` is its size beside the diffusions in x and y, from -1 to 1.
    """

    along: Term | Jumps
    across: Term | None = None
    correlation: float = 0.0


@dataclass(frozen=True)
class Field:
    """One unknown of a triangular system; it may refer only to fields before it.

    At and below x = `floor(t)` it equals field `beyond`, or zero. `switch = (rate, other)` adds
    rate * (other - this) to its equation.
    """

    floor: Callable[[Times], Times] | None = None
    beyond: int | None = None
    switch: tuple[float, int] | None = None

    def shifted(self, places: int) -> "Field":
        """The same among fields that all stand so many places later."""
        beyond = None if self.beyond is None else self.beyond + places
        switch = self.switch and (self.switch[0], self.switch[1] + places)
        return Field(self.floor, beyond, switch)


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

    def for_copies(self, count: int) -> "Equation":
        """Several independent copies of the fields, one after another."""
        starts = range(0, count * len(self.fields), len(self.fields))
        return replace(
            self, fields=tuple(each.shifted(start) for start in starts for each in self.fields)
        )


@dataclass(frozen=True)
class Event:
    """A change to the solution, or a look at it, at one time. A `sharp` one leaves a kink."""

    time: float
    apply: Callable[[Space, Array], Array]
    sharp: bool = False


@dataclass(frozen=True)
class Obstacle:
    """From each of `starts` to its `ends`, which are in order, the solution stays within bounds.

    `bounds(times, nodes)` gets a row for each step: the time that it leaves, and the one that it
    reaches. It gives the bounds just inside the step at both, in arrays that broadcast to
    (steps, 2, fields, y nodes, x nodes). Within a step they are taken as linear in time. Fields
    that are held by an obstacle must not refer to one another.
    """

    starts: Array
    ends: Array
    bounds: Callable[[Array, MovedNodes], Bounds]

    def holds(self, times: Times) -> Mask:
        """Whether the obstacle holds just after each of the times."""
        times = np.asarray(times)
        return count_up_to(self.starts, times) > count_up_to(self.ends, times)


@dataclass(frozen=True, eq=False)
class Problem:
    """An equation between two times.

    `payments` are pairs of a time and an amount that is added everywhere. At one time they come
    first, and then the events in the order given. A `stiff` problem has every step damped.
    `sharp_payments` leave a step in the value, as they do beside an absorbing barrier.
    """

    equation: Equation
    end: float
    events: tuple[Event, ...] = ()
    source: Source | None = None
    obstacle: Obstacle | None = None
    start: float = 0.0
    payments: tuple[tuple[float, float], ...] = ()
    stiff: bool = False
    sharp_payments: bool = False

    @cached_property
    def shared(self) -> dict[Any, Any]:
        """Where timelines, schedules and the like are kept for the runs on other meshes."""
        return {}

    @cached_property
    def knots(self) -> list[float]:
        """The times that no step may cross, from the start to the end."""
        dates = [event.time for event in self.events]
        dates += [time for time, _ in self.payments]
        dates += self.equation.breaks
        if self.obstacle:
            dates += [*self.obstacle.starts.tolist(), *self.obstacle.ends.tolist()]
        inner = (time for time in dates if self.start + INSTANT < time < self.end - INSTANT)
        return [self.start, *distinct(inner), self.end]

    @cached_property
    def bounded(self) -> Mask:
        """For each interval between two knots, whether the obstacle holds in it."""
        knots = np.array(self.knots)
        if self.obstacle is None:
            return np.zeros(len(knots) - 1, dtype=bool)
        return self.obstacle.holds((knots[:-1] + knots[1:] - INSTANT) / 2)

    @cached_property
    def kinked(self) -> Mask:
        """For each interval between two knots, whether it ends on a sharp event or payment."""
        kinked = np.zeros(len(self.knots), dtype=bool)
        times = [event.time for event in self.events if event.sharp]
        times += [time for time, _ in self.payments if self.sharp_payments]
        kinked[[nearest(self.knots, time) for time in times]] = True
        return kinked[1:]

    def with_knots(self, times: Iterable[float]) -> Self:
        """The same problem, with a knot at each of `times`."""
        knots = self.knots
        new = tuple(time for time in times if abs(knots[nearest(knots, time)] - time) > INSTANT)
        if not new:
            return self
        equation = replace(self.equation, breaks=(*self.equation.breaks, *new))
        return replace(self, equation=equation)

    def with_actions(self, events: tuple[Event, ...], obstacle: Obstacle | None) -> Self:
        """The same dates with other things done on them. The two problems share their steps."""
        other = copy(self)
        vars(other).update(events=events, obstacle=obstacle, shared=self.shared)
        return other
