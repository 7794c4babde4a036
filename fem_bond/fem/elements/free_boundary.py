"""Finds a free boundary between the nodes.

A solution leaves its obstacle smoothly, so the gap between them grows as the square of the distance
from the boundary. A contour of the gap would show the mesh's noise. But the gap's root is close to
linear, and is carried across the boundary from nodes that are clear of it.
"""

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Probe

_BLUR = 1.0  # nodes: enough to hide the joins between the tangents of neighbouring nodes


def signed_root(gap: Array, contact: float, probe: Probe) -> Array:
    """The square root of a nodal gap at the probe's points, continued below 0 where it is closed.

    A node whose gap is less than `contact` is taken to be on the obstacle.
    """
    from scipy import ndimage

    root = np.sqrt(np.maximum(gap, 0.0))
    is_near = ndimage.binary_dilation(gap < contact, np.ones((3, 3)))
    if is_near.all():
        root = root - np.sqrt(contact)
    else:
        nearest = ndimage.distance_transform_edt(
            is_near, return_distances=False, return_indices=True
        )
        offsets = np.indices(gap.shape) - nearest
        directions = [axis for axis, count in enumerate(gap.shape) if count > 1]
        slopes = {axis: np.gradient(root, axis=axis)[*nearest] for axis in directions}
        root = root[*nearest] + sum(slopes[axis] * offsets[axis] for axis in directions)
    root = ndimage.gaussian_filter(root, _BLUR, mode="nearest")

    space = probe.space
    rows = np.interp(probe.y, space.y_axis.nodes, np.arange(gap.shape[0]))
    columns = np.interp(probe.x, space.x_axis.nodes, np.arange(gap.shape[1]))
    return ndimage.map_coordinates(root, np.broadcast_arrays(rows, columns), mode="nearest")
