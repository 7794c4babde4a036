"""Where the characteristics take the nodes within a step, and a function's values there."""

from dataclasses import dataclass

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Space
from fem_bond.fem.equation import Flow


@dataclass(frozen=True, eq=False)
class MovedNodes:
    """The nodes of each step's frame, carried to the two ends of that step.

    `motions` take them there, and have the shape (steps, 2, 4).
    """

    space: Space
    motions: Array

    @property
    def exponents(self) -> Array:
        """The a, b and c of each motion."""
        return self.motions[..., :3]

    @property
    def x(self) -> Array:
        """Their x, in the shape (steps, 2, fields, y nodes, x nodes)."""
        a, b, _, pivot = np.moveaxis(self.motions, -1, 0)[..., None, None, None]
        nodes = self.space.nodes
        moved = (nodes.x - pivot) * np.exp(a + b * nodes.y)
        moved += pivot
        return moved

    @property
    def y(self) -> Array:
        return self.space.nodes.y * np.exp(self.motions[..., 2, None, None, None])


def flow_derivatives(flow: Flow, space: Space, functions: Array) -> Array:
    """The derivatives of u(X, Y) in the flow's a for each of the functions u, then in b and in c.

    A first-order Taylor series in them gives u at `MovedNodes`, to the order of the scheme.
    """
    x = space.nodes.x
    y = space.nodes.y
    derivatives = np.zeros((3, *functions.shape))
    derivatives[0] = (x - flow.pivot) * _slopes(functions, x[0])
    if len(y) > 1:
        derivatives[1] = y * derivatives[0]
        derivatives[2] = y * _slopes(functions.swapaxes(-1, -2), y[:, 0]).swapaxes(-1, -2)
    return derivatives.reshape(-1, *space.shape)


def _slopes(values: Array, nodes: Array) -> Array:
    """What `np.gradient` gives along the last axis, in a third of its time on small meshes."""
    gaps = nodes[1:] - nodes[:-1]
    chords = (values[..., 1:] - values[..., :-1]) / gaps
    inner = chords[..., :-1] + gaps[:-1] / (gaps[:-1] + gaps[1:]) * (
        chords[..., 1:] - chords[..., :-1]
    )
    return np.concatenate([chords[..., :1], inner, chords[..., -1:]], axis=-1)


def taylor_weights(weights: Array, exponents: Array) -> Array:
    """The weights on the `flow_derivatives`, for a sum of functions with these `weights`."""
    products = exponents[..., :, None] * weights[..., None, :]
    return products.reshape(*weights.shape[:-1], -1)
