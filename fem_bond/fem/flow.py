"""The characteristics, and where they take the nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_bond.fem import kernel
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


STILL = Flow(lambda _starts, _ends: (0.0, 0.0, 0.0))


@dataclass(frozen=True, eq=False)
class MovedNodes:
    """The nodes of each step's frame, where they are at the step's two ends.

    Like a `Probe`, but with the axes (steps, 2, fields) before those of y and x.
    """

    space: Space
    flow: Flow
    frames: Array
    times: Array

    @cached_property
    def _motions(self) -> Array:
        return self.flow.motions(self.frames[:, None] + 0 * self.times, self.times)

    @property
    def x(self) -> Array:
        a, b, _, pivot = np.moveaxis(self._motions, -1, 0)[..., None, None, None]
        nodes = self.space.nodes
        moved = (nodes.x - self.flow.pivot) * np.exp(a + b * nodes.y)
        return moved + pivot if self.flow.pivot else moved

    def read(self, values: Array) -> Array:
        """Functions on the fixed mesh, one for each end of each step, at these nodes."""
        planes = np.ascontiguousarray(values).reshape(-1, *self.space.shape)
        motions = self._motions.reshape(-1, 4).repeat(values.shape[2], axis=0)
        return kernel.active().read_moved(self.space, planes, motions).reshape(values.shape)
