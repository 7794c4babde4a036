"""One time step: Crank-Nicolson, or an L-stable step of the same order to damp a fresh kink.

A step is taken in the frame that moves with the characteristics, with that frame and the
coefficients frozen at the middle of the step. Both schemes are second order.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.characteristics import Characteristics
from fem_bond.fem.complementarity import Complementarity, Contact
from fem_bond.fem.operator import Operator, Resolvent
from fem_bond.fem.problem import Bounds, Obstacle, Source
from fem_bond.fem.space import Probe
from fem_bond.fem.timeline import INSTANT

GAMMA = 1 - 0.5**0.5
"""The diagonal of the two-stage L-stable Runge-Kutta scheme (Alexander, 1977)."""

_LEAP = (1 - GAMMA) / GAMMA


@dataclass(frozen=True)
class Step:
    """What an observer sees of a step from time `old` to time `new`, in the step's own frame."""

    old: float
    new: float
    values: Array
    mean: Array
    contact: Contact | None = None


Observer = Callable[[Step], None]


class Stepper:
    """Takes the steps of one sweep. `slack` is the obstacle solver's error per unit of time."""

    def __init__(self, operator: Operator, source: Source | None, slack: float) -> None:
        self._operator, self._source, self._slack = operator, source, slack
        self._space, self._flow = operator.space, operator.equation.flow
        self._characteristics = self._flow and Characteristics(self._space, self._flow)
        self._side: Indices = np.zeros(self._space.shape, dtype=int)
        self._trend: Array = np.zeros(self._space.shape)

    def carry(self, values: Array, old: float, new: float) -> Array:
        """Move values from the frame of one time to that of another."""
        if not self._characteristics or old == new:
            return values
        if self._operator.transposed:
            return self._characteristics.push_forward(values, old, new)
        return self._characteristics.pull_back(values, new, old)

    def free(self, values: Array, old: float, new: float, damped: bool) -> tuple[Array, Array]:
        """The new values, and their mean over the step in modal form."""
        start, end = sorted((old, new))
        weight = (GAMMA if damped else 0.5) * (end - start)
        solve = Resolvent(self._operator, start, end, weight)
        modes = self._operator.to_modes @ values
        push: Array | float = 0.0
        if self._source:
            push = weight * (self._operator.to_modes @ self._source(self._space, start, end))
        first = solve(modes + push, modes)
        if not damped:
            return self._operator.from_modes @ (2 * first - modes), first
        leap = modes + _LEAP * (first - modes)
        second = solve(leap + push, leap)
        return self._operator.from_modes @ second, (1 - GAMMA) * first + GAMMA * second

    def bounded(
        self, values: Array, old: float, new: float, frame: float, obstacle: Obstacle, fresh: bool
    ) -> Step:
        """An L-stable step with both stages held within the obstacle.

        A moving free boundary makes a new kink in every step, so every step is damped. A
        `fresh` step is the first after a date.
        """
        start, end = sorted((old, new))
        weight = GAMMA * (end - start)
        solve = Complementarity(self._operator, start, end, weight)
        push = weight * self._source(self._space, start, end) if self._source else np.zeros(1)
        known = self._entered(values[0], old, new, frame, obstacle) if fresh else values[0]
        allowed = self._slack * (end - start)
        bounds = self._bounds(obstacle, old + GAMMA * (new - old), frame, (old + new) / 2)
        guess = known + weight * self._trend
        first, early = solve(known + push, bounds, guess, self._side, allowed)
        bounds = self._bounds(obstacle, new, frame, (old + new) / 2)
        guess = known + (first - known) / GAMMA
        leap = known + _LEAP * (first - known)
        second, late = solve(leap + push, bounds, guess, early.side, allowed)
        self._side, self._trend = late.side, (second - first) / (end - start - weight)
        clipped = self._space.load(known - values[0]) if fresh else 0.0
        contact = Contact(late.side, clipped + _LEAP * early.reaction + late.reaction)
        return Step(old, new, second[None], ((1 - GAMMA) * first + GAMMA * second)[None], contact)

    def _entered(
        self, values: Array, old: float, new: float, frame: float, obstacle: Obstacle
    ) -> Array:
        """The values within the bounds that hold just inside an interval.

        A bound may jump on a date. The second stage would carry such a jump on, past the bound.
        """
        inside = old + np.copysign(min(4 * INSTANT, abs(new - old) / 2), new - old)
        return np.clip(values, *obstacle.bounds(inside, self._nodes_at(frame, inside)))

    def _nodes_at(self, frame: float, time: float) -> Probe:
        nodes = self._space.nodes
        return (
            self._space.probe(*self._flow(frame, time, nodes.x, nodes.y)) if self._flow else nodes
        )

    def _bounds(self, obstacle: Obstacle, time: float, frame: float, middle: float) -> Bounds:
        """The obstacle at `time`, seen from the step's frame, with the floor's nodes fixed."""
        bounds = obstacle.bounds(time, self._nodes_at(frame, time))
        lower, upper = (np.broadcast_to(bound, self._space.shape) for bound in bounds)
        held = self._operator.held(self._operator.equation.fields[0], middle)
        if held is None:
            return lower, upper
        edge = np.clip(0.0, lower, upper)
        return np.where(held, edge, lower), np.where(held, edge, upper)
