"""Where an axis lies, and how its cells are spread over it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from fem_bond.fem.arrays import Array, Function

_SAMPLES = 257  # of the stretch: it only has to place the cells smoothly
_COARSEST = 4  # cells from which finer meshes are made by halving


@dataclass(frozen=True)
class Span:
    """An interval whose cells are equally long in `stretch(x)`, with a vertex on each anchor.

    `grading` is the power to which the density of cells is raised: 0 gives equal cells.
    """

    low: float
    high: float
    stretch: Function
    anchors: tuple[float, ...] = ()
    grading: float = 1.0

    def vertices(self, cells: int) -> Array:
        """The cells' ends. Doubling `cells` halves every cell, so that the meshes are nested."""
        points, marks = self._ruler
        ends = self._ends()
        marked = np.interp(ends, points, marks)
        counts = _share(cells, np.diff(marked).tolist())
        places = list(accumulate(counts, initial=0))
        vertices = np.interp(np.interp(np.arange(places[-1] + 1), places, marked), marks, points)
        vertices[places] = ends
        return vertices

    def focused(self, bands: list[tuple[float, float]], share: float) -> "Span":
        """The same span, with `share` of its cells moved into the bands and near them."""
        ends = np.array([self.low, self.high])

        def crowding(x: Array) -> Array:
            return np.sum([np.arcsinh((2 * x - a - b) / (b - a)) for a, b in bands], axis=0)

        scale = share / (1 - share) * np.ptp(self.stretch(ends)) / np.ptp(crowding(ends))
        return replace(self, stretch=lambda x: self.stretch(x) + scale * crowding(x))

    def _ends(self) -> list[float]:
        gap = 1e-9 * min(self.high - self.low, max([abs(a) for a in self.anchors] + [1.0]))
        ends = [self.low]
        for anchor in sorted(self.anchors):
            if ends[-1] + gap < anchor < self.high - gap:
                ends.append(anchor)
        return [*ends, self.high]

    @cached_property
    def _ruler(self) -> tuple[Array, Array]:
        """Points and their stretched coordinate, sampled finely enough to be inverted."""
        points = np.linspace(self.low, self.high, _SAMPLES)
        for _ in range(12):
            marks = self.stretch(points)
            even = np.linspace(marks[0], marks[-1], _SAMPLES)
            if np.diff(marks).max() < 2 * (even[1] - even[0]):
                break
            points = np.union1d(points, np.interp(even, marks, points))
        lengths = np.diff(points)
        density = np.maximum(np.diff(self.stretch(points)), 0) / lengths
        return points, np.append(0.0, np.cumsum(density**self.grading * lengths))


def crowded(centre: float, width: float) -> Function:
    """A sinh stretch: equal cells about `centre`, which grow geometrically beyond `width`."""
    return lambda x: np.arcsinh((x - centre) / width)


def widened(vertices: Array, wider: Array) -> Array:
    """`vertices` with the cells of `wider` that lie beyond them, so only the domain changes."""
    below = wider[wider < vertices[0]]
    above = wider[wider > vertices[-1]]
    if below.size > 1 and vertices[0] - below[-1] < (vertices[1] - vertices[0]) / 2:
        below = below[:-1]
    if above.size > 1 and above[0] - vertices[-1] < (vertices[-1] - vertices[-2]) / 2:
        above = above[1:]
    return np.concatenate([below, vertices, above])


def _share(cells: int, lengths: list[float]) -> list[int]:
    """The number of cells for each piece: in proportion to its length, and at least one."""
    if cells % 2 == 0 and cells // 2 >= max(_COARSEST, 2 * len(lengths) - 1):
        return [2 * count for count in _share(cells // 2, lengths)]
    counts = [1] * len(lengths)
    for _ in range(cells - len(lengths)):
        needs = [length / (count + 0.5) for length, count in zip(lengths, counts, strict=True)]
        counts[needs.index(max(needs))] += 1
    return counts
