"""What the engine solves: an equation between two times, with dated events and an obstacle."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fem_bond.fem.arrays import Array, Function
from fem_bond.fem.axis import Factor
from fem_bond.fem.elements.space import Space
from fem_bond.fem.equation import Equation, Field
from fem_bond.fem.instants import INSTANT, distinct, nearest
from fem_bond.fem.stepping.step_tables import Obstacle, SourceTerm, StepTables
from fem_bond.fem.stepping.timeline import StepPlan, Timeline

__all__ = ["Event", "Factor", "Field", "Problem"]  # users' models import Factor and Field from here

Update = Callable[[Space, Array], Array]
"""(space, nodal values) -> the new nodal values."""


@dataclass(frozen=True)
class Event:
    """A change to the solution at one time. A `sharp` one leaves a kink or a discontinuity.

    A transposed sweep applies `adjoint`, if there is one, in place of `apply`.
    """

    time: float
    apply: Update
    sharp: bool = False
    adjoint: Update | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """An equation from `start` to `end`.

    `payments` are pairs of a time and an amount that is added at every node. At one time they come
    first, and then the events in the order given. A `stiff` problem takes only L-stable steps.
    `sharp_payments` leave a discontinuity in the value, as they do at an absorbing barrier.
    A problem that goes on alike for ever may give the `discount` factor from each time to its
    start. Its steps are then longer where that is small.
    """

    equation: Equation
    end: float
    events: tuple[Event, ...] = ()
    source: SourceTerm | None = None
    obstacle: Obstacle | None = None
    start: float = 0.0
    payments: tuple[tuple[float, float], ...] = ()
    stiff: bool = False
    sharp_payments: bool = False
    discount: Function | None = None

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
    def plan(self) -> StepPlan:
        """The rule for its time steps, which all runs share."""
        knots = np.array(self.knots)
        bounded = np.zeros(len(knots) - 1, dtype=bool)
        if self.obstacle:
            bounded = self.obstacle.holds((knots[:-1] + knots[1:] - INSTANT) / 2)
        sharp = [event.time for event in self.events if event.sharp]
        sharp += [time for time, _ in self.payments if self.sharp_payments]
        kinked = np.zeros(len(knots), dtype=bool)
        kinked[[nearest(self.knots, time) for time in sharp]] = True
        discounts = self.discount(knots[:-1]) if self.discount else 1.0
        return StepPlan(
            self.equation, self.knots, bounded, kinked[1:], self.payments, self.stiff, discounts
        )

    def step_tables(self, timeline: Timeline, forwards: bool, stops: frozenset[int]) -> StepTables:
        """The steps of a sweep. They are kept for the runs on other meshes."""
        key = (timeline, forwards, stops)
        if key not in self._step_tables:
            self._step_tables[key] = StepTables(self.plan, *key)
        return self._step_tables[key]

    @cached_property
    def _step_tables(self) -> dict[tuple[Timeline, bool, frozenset[int]], StepTables]:
        return {}

    def with_knots(self, times: Iterable[float]) -> Self:
        """The same problem, with a knot at each of `times`, at which its values may be read."""
        times = list(times)
        if self.discount and max(times, default=0.0) > self.start + INSTANT:
            # Values at a later time are not discounted to the start, so they need all the steps.
            return replace(self, discount=None).with_knots(times)
        knots = self.knots
        new = tuple(time for time in times if abs(knots[nearest(knots, time)] - time) > INSTANT)
        if not new:
            return self
        equation = replace(self.equation, breaks=(*self.equation.breaks, *new))
        return replace(self, equation=equation)
