"""The characteristics, and where they take the nodes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.space import Space


@dataclass(frozen=True)
class Flow:
    """A flow that stretches both axes. From one time to another it takes (x, y) to

        X = pivot + (x - pivot) exp(a + b y),    Y = y exp(c),

    and `exponents(starts, ends)` gives a, b and c. An end may lie before its start.
    """

    exponents: Callable[[Array, Array], tuple[Times, Times, Times]]
    pivot: float = 0.0

    def motions(self, starts: Array, ends: Array) -> Array:
        """The form that the kernel takes: a, b, c and the pivot on a new last axis."""
        motions = np.empty((*starts.shape, 4))
        motions[..., 0], motions[..., 1], motions[..., 2] = self.exponents(starts, ends)
        motions[..., 3] = self.pivot
        return motions

    def slopes(self, space: Space, planes: Array) -> Array:
        """The derivatives of u(X, Y) in a for each of the planes u, then in b, then in c."""
        x = space.nodes.x
        y = space.nodes.y
        slopes = np.zeros((3, *planes.shape))
        slopes[0] = (x - self.pivot) * np.gradient(planes, x[0], axis=-1)
        if len(y) > 1:
            slopes[1] = y * slopes[0]
            slopes[2] = y * np.gradient(planes, y[:, 0], axis=-2)
        return slopes.reshape(-1, *space.shape)


def moving(weights: Array, exponents: Array) -> Array:
    """Given weights on some planes, those on their `slopes` that add what a motion does."""
    products = exponents[..., :, None] * weights[..., None, :]
    return products.reshape(*weights.shape[:-1], -1)


STILL = Flow(lambda _starts, _ends: (0.0, 0.0, 0.0))


@dataclass(frozen=True, eq=False)
class MovedNodes:
    """The nodes of each step's frame, where they are at the step's two ends.

    `motions` take them there, and have the shape (steps, 2, 4).
    """

    space: Space
    motions: Array

    @property
    def exponents(self) -> Array:
        """With `Flow.slopes`, they give a function's values here to the order of the scheme."""
        return self.motions[..., :3]

    @property
    def x(self) -> Array:
        """As for a `Probe`, but with the axes (steps, 2, fields) before those of y and x."""
        a, b, _, pivot = np.moveaxis(self.motions, -1, 0)[..., None, None, None]
        nodes = self.space.nodes
        moved = (nodes.x - pivot) * np.exp(a + b * nodes.y)
        moved += pivot
        return moved

    @property
    def y(self) -> Array:
        return self.space.nodes.y * np.exp(self.motions[..., 2, None, None, None])
