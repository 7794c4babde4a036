"""The projection of a function with kinks, which nodal values would misplace."""

from collections.abc import Sequence

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.kernel.seam import LOWER, Limit
from fem_bond.fem.space import Space


def project_within(space: Space, values: Array, limits: Sequence[Limit]) -> Array:
    samples = space.fine.read(values)
    for side, bound in limits:
        if np.ndim(bound):
            bound = space.fine.read(np.broadcast_to(bound, values.shape))
        samples = np.maximum(samples, bound) if side == LOWER else np.minimum(samples, bound)
    return space.project_samples(samples)
