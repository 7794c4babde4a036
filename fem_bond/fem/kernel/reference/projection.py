"""The L2 projection of a clipped function, which places its kinks between the nodes."""

from collections.abc import Sequence

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Space
from fem_bond.fem.kernel.interface import LOWER, Bound


def project_within(space: Space, values: Array, bounds: Sequence[Bound]) -> Array:
    samples = space.fine.read(values)
    for side, bound in bounds:
        if np.ndim(bound):
            bound = space.fine.read(np.broadcast_to(bound, values.shape))
        samples = np.maximum(samples, bound) if side == LOWER else np.minimum(samples, bound)
    return space.project_samples(samples)
