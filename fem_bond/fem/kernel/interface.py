"""The kernel's interface. All its arguments are arrays that were worked out beforehand.

A motion is the map along the characteristics, as four numbers (a, b, c, pivot). It takes (x, y) to
(pivot + (x - pivot) exp(a + b y), y exp(c)). Beyond the mesh a function keeps its value at the end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from fem_bond.fem.arrays import Array, Indices, Mask, Times

if TYPE_CHECKING:
    from fem_bond.fem.elements.operator import Operator
    from fem_bond.fem.elements.space import Space

GAMMA = 1 - 0.5**0.5
"""The diagonal of the two-stage SDIRK scheme (Alexander, 1977)."""

EXTRAPOLATION = (1 - GAMMA) / GAMMA
"""Its second stage starts from the old value plus this many times the first stage's change."""

MOST_RELEASES = 2
"""Quadratic elements give no M-matrix, so an active set can cycle among nodes that barely touch.
A node that one solve has released this often stays active, so that every solve ends."""

TOUCHING = 1e-11
"""A value this near its bound, relative to its size plus one, is on it to rounding."""

LOWER = -1
UPPER = 1

Bound = tuple[int, Times]
"""A side, `LOWER` or `UPPER`, and the finite nodal values of a bound on that side."""


@dataclass(frozen=True)
class ObstacleSteps:
    """The obstacle of some steps, with a row of each array for each step.

    The bounds have the shape (steps, 2, fields, y nodes, x nodes): as a step begins, and as it
    ends. Each stage takes so many Douglas-Rachford `iterations`. A bound may jump at a knot, so a
    step `after_knot` first clips the values.
    """

    lower: Array
    upper: Array
    iterations: Indices
    after_knot: Mask


@dataclass(frozen=True)
class Steps:
    """Consecutive steps in the order taken, with a row of each array for each.

    A step adds its `payment`, is carried into its own frame by the motion `entering`, is solved
    there, and is carried by `leaving`. It is Crank-Nicolson, or SDIRK if it is `damped`, as all
    `bounded` steps are. Its `rates` are the decay, those of the terms, and those of the couplings.
    `dirichlet` counts the x nodes at or below each field's barrier. `source` has the shape
    (steps, fields, y nodes, x nodes or 1). Without an obstacle, the couplings take `passes`
    fixed-point iterations.
    """

    length: Array
    payment: Array
    entering: Array
    leaving: Array
    damped: Mask
    rates: Array
    dirichlet: Indices
    passes: int
    source: Array | None = None
    bounded: ObstacleSteps | None = None


@dataclass(frozen=True)
class History:
    """Arrays of shape (steps, fields, y nodes, x nodes) for the kernel to fill, in each frame.

    They are the `values` after each step and their `mean` over it. Bounded steps also give the
    `side` whose bound is active at a node, or 0, and the `reaction`: the Lagrange multiplier.
    """

    values: Array
    mean: Array
    side: Array
    reaction: Array


class Stepper(Protocol):
    """Takes the steps of one sweep. It keeps the active set from each step to the next."""

    def advance(
        self, values: Array, steps: Steps, first: int, last: int, history: History | None
    ) -> Array:
        """The values after the steps from `first` up to `last`; `history` starts at `first`."""


class Kernel(Protocol):
    NAME: str
    Stepper: Callable[["Operator"], Stepper]

    def project_within(self, space: "Space", values: Array, bounds: Sequence[Bound]) -> Array:
        """The L2 projection of the values, clipped at every point by each bound in turn."""
