"""The nodes of one factor, and the three-point differences on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from fem_bond.finite_differences.inputs import Array, Values

REACH = 7.0
"""The standard deviations that an axis covers. The tail beyond is 1e-12."""

_BISECTIONS = 80  # enough for the last bit of a node, however wide the axis
_SOON = 1 / 25  # of the bond's life: a factor has then spread a fifth as far


@dataclass(frozen=True)
class Spacing:
    """How an axis is divided: into about `cells`, each of which is split `level` times.

    So the grids of higher levels are nested. `first_right` is the time of the first call or put.
    """

    cells: int
    level: int
    horizon: float
    first_right: float

    def about(self, centre: float, width: float) -> list[tuple[float, float]]:
        """The clusters at today's state: one of this width, and one more if a right comes soon."""
        clusters = [(centre, width)]
        if self.first_right < _SOON * self.horizon:
            clusters.append((centre, 2 * width * sqrt(self.first_right / self.horizon)))
        return clusters

    def nodes(
        self,
        low: float,
        high: float,
        clusters: Sequence[tuple[float, float]],
        anchors: Iterable[float],
    ) -> Array:
        """Nodes that crowd about each cluster's (centre, width), with one on each anchor."""

        def stretched(x: Array) -> Array:
            return np.sum([np.arcsinh((x - centre) / width) for centre, width in clusters], axis=0)

        ends = np.unique([low, high, *(anchor for anchor in anchors if low < anchor < high)])
        marks = stretched(ends)
        shares = np.diff(marks) / np.ptp(marks)
        counts = self.level * np.maximum(np.round(self.cells * shares).astype(int), 1)
        places = np.append(0, np.cumsum(counts))
        wanted = np.interp(np.arange(places[-1] + 1), places, marks)
        below = np.full_like(wanted, low)
        above = np.full_like(wanted, high)
        for _ in range(_BISECTIONS):
            middle = (below + above) / 2
            is_short = stretched(middle) < wanted
            below = np.where(is_short, middle, below)
            above = np.where(is_short, above, middle)
        above[places] = ends
        return above


class Stencil:
    """The `first` and `second` derivative, as weights on the nodes before, at and after each one.

    At an end of the axis the function is taken to be linear.
    """

    def __init__(self, nodes: Array) -> None:
        self.first = np.zeros((3, len(nodes)))
        self.second = np.zeros((3, len(nodes)))
        gaps = np.diff(nodes)
        self._backward = np.append(0.0, 1 / gaps)
        self._forward = np.append(1 / gaps, 0.0)
        if len(nodes) > 1:
            self.first[:, 1:-1], self.second[:, 1:-1] = central_weights(gaps[:-1], gaps[1:])
            self.first[1:, 0] = np.array([-1, 1]) / gaps[0]
            self.first[:2, -1] = np.array([-1, 1]) / gaps[-1]

    def upwind(self, drift: Array, places: Array) -> Array:
        """One-sided weights of the first derivative at some nodes, where the drift points."""
        before = -self._backward[places] * (drift < 0)
        after = self._forward[places] * (drift > 0)
        return np.array([before, -before - after, after])


def central_weights(left: Values, right: Values) -> tuple[Array, Array]:
    """The weights of the first and the second derivative, between gaps of these lengths."""
    both = left + right
    first = [-right / left / both, (right - left) / left / right, left / right / both]
    second = [2 / left / both, -2 / left / right, 2 / right / both]
    return np.array(first), np.array(second)


def applied(weights: Array, values: Array) -> Array:
    """The product of three-point weights with values, along the last axis."""
    result = weights[1] * values
    result[..., 1:] += weights[0][..., 1:] * values[..., :-1]
    result[..., :-1] += weights[2][..., :-1] * values[..., 1:]
    return result
