"""What the kernel is given, and what it does. Everything is an array, worked out beforehand.

A motion is four numbers (a, b, c, pivot). It takes the point (x, y) to
(pivot + (x - pivot) exp(a + b y), y exp(c)). Beyond the mesh a function keeps its value at the end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from fem_bond.fem.arrays import Array, Indices, Mask, Times

if TYPE_CHECKING:
    from fem_bond.fem.operator import Operator
    from fem_bond.fem.space import Space

GAMMA = 1 - 0.5**0.5
"""The diagonal of the two-stage L-stable Runge-Kutta scheme (Alexander, 1977)."""

EXTRAPOLATION = (1 - GAMMA) / GAMMA
"""Its second stage starts from the old value plus this many times the first stage's change."""

MOST_RELEASES = 2
"""Quadratic elements give no M-matrix, so an active set can cycle among nodes that barely touch.
A node that one solve has released this often stays held, which ends every solve."""

TOUCHING = 1e-11
"""A value this near its bound, relative to its size plus one, is on it to rounding."""

LOWER = -1
UPPER = 1

Limit = tuple[int, Times]
"""A side, `LOWER` or `UPPER`, and the finite nodal values of a bound on that side."""


@dataclass(frozen=True)
class Bounded:
    """The obstacle of some steps, with a row of each array for each step.

    The bounds have the shape (steps, 2, fields, y nodes, x nodes): as a step begins, and as it
    ends. Each of its stages alternates between the two directions `sweeps` times. A bound may have
    jumped before a `fresh` step, which first clips the values.
    """

    lower: Array
    upper: Array
    sweeps: Indices
    fresh: Mask


@dataclass(frozen=True)
class Steps:
    """Consecutive steps in the order taken, with a row of each array for each.

    A step adds its `payment`, is carried into its own frame by the motion `entering`, is solved
    there, and is carried by `leaving`. It is Crank-Nicolson unless it is `damped`, as all `bounded`
    steps are. Its `rates` are the decay, then those of the terms, then those of the couplings.
    `held` counts the x nodes at or below each field's floor. `source` has the shape
    (steps, fields, y nodes, x nodes or 1). A free step takes in its couplings by `passes` solves,
    each with the couplings of the solution before.
    """

    length: Array
    payment: Array
    entering: Array
    leaving: Array
    damped: Mask
    rates: Array
    held: Indices
    passes: int
    source: Array | None = None
    bounded: Bounded | None = None


@dataclass(frozen=True)
class History:
    """Arrays of shape (steps, fields, y nodes, x nodes) for the kernel to fill, in each frame.

    They are the `values` after each step and their `mean` over it. Bounded steps also give the
    `side` on which a node is held, or 0, and the `reaction`: the load that holding it added.
    """

    values: Array
    mean: Array
    side: Array
    reaction: Array


class Stepper(Protocol):
    """Takes the steps of one sweep. It remembers where the obstacle was touched."""

    def advance(
        self, values: Array, steps: Steps, first: int, last: int, history: History | None
    ) -> Array:
        """The values after the steps from `first` up to `last`; `history` starts at `first`."""


class Kernel(Protocol):
    NAME: str
    Stepper: Callable[["Operator"], Stepper]

    def project_within(self, space: "Space", values: Array, limits: Sequence[Limit]) -> Array:
        """The projection of the values, clipped at every point by each of the limits in turn."""
