"""All the roots of a function of one number, from few samples of a coarse model of it.

The samples are joined by monotone cubics (Fritsch and Carlson, 1980). An interval is bisected while
the curvature of its neighbours could hide a pair of roots in it. Values from a finer model correct
the samples: the defect is interpolated between the points at which it is known.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from math import asinh, sinh

import numpy as np
from scipy.interpolate import PchipInterpolator

from fem_bond.fem.arrays import Array

_SPACING = 0.85  # in asinh: far from the centre, each sample is over twice as far as the last
_BISECTIONS = 5  # of an interval, so roots 2% apart are told apart
_SAFETY = 2.0  # times the curvature that the neighbours show


@lru_cache(maxsize=1)  # the same samples are asked for several levels
def _joined(places: tuple[float, ...], values: tuple[float, ...]) -> PchipInterpolator:
    return PchipInterpolator(places, values)


class Scan:
    """Samples of `function`, which is NaN where it is not defined.

    They are evenly spaced within about `scale` of the `centre`, and geometrically beyond. Wiggles
    that are smaller than `noise` are not looked for.
    """

    def __init__(
        self, function: Callable[[float], float], centre: float, scale: float, noise: float
    ) -> None:
        self._function = function
        self._centre = centre
        self._scale = scale
        self._noise = noise
        self._samples: dict[float, float] = {}
        self.defects: dict[float, float] = {}

    def cover(self, low: float, high: float) -> None:
        """Sample an interval, with both its ends."""
        first = self._to_axis(low)
        last = self._to_axis(high)
        count = max(round((last - first) / _SPACING), 1)
        for point in (low, *map(self._from_axis, np.linspace(first, last, count + 1)[1:-1]), high):
            self.coarse(point)

    def correct(self, point: float, fine: float) -> None:
        """Take the function's value at this point from a finer model. NaN says that it has none."""
        defect = fine - self.coarse(point)
        if np.isfinite(defect):
            self.defects[point] = defect
        else:
            self._samples[point] = np.nan

    def values(self) -> tuple[Array, Array]:
        """The points at which the function is defined, in order, and its corrected values."""
        points, values = np.array(sorted(self._samples.items())).T
        if self.defects:
            values = values + np.interp(points, *np.array(sorted(self.defects.items())).T)
        return points[np.isfinite(values)], values[np.isfinite(values)]

    def roots(self, level: float = 0.0) -> list[float]:
        """The points at which the samples so far cross a level."""
        points, values = self.values()
        if len(points) < 2:
            return []
        curve = _joined(tuple(map(self._to_axis, points)), tuple(values))
        found = curve.solve(level, extrapolate=False)
        roots = [self._from_axis(place) for place in found[np.isfinite(found)]]
        return np.clip(roots, points[0], points[-1]).tolist()

    def closest(self) -> float:
        """The sampled point at which the function is nearest to 0."""
        points, values = self.values()
        return float(points[np.abs(values).argmin()])

    def uncertainty(self, root: float, error: float) -> float:
        """How far from a root the function stays within `error` of 0, on the wider side."""
        points, _ = self.values()
        edges = np.array([*self.roots(error), *self.roots(-error)])
        below = edges[edges < root].max(initial=points[0])
        above = edges[edges > root].min(initial=points[-1])
        return float(max(root - below, above - root))

    def look_for_hidden_roots(self) -> None:
        for _ in range(_BISECTIONS):
            points, values = self.values()
            if len(points) < 3:
                return
            places = np.array([self._to_axis(point) for point in points])
            for index in np.flatnonzero(self._may_hide_roots(places, values)):
                self._bisect(points[index], points[index + 1])

    def look_for_edges(self) -> None:
        """Close in on each place at which the function ceases to be defined."""
        self.coarse(self._centre)
        for _ in range(_BISECTIONS):
            for (low, first), (high, second) in pairwise(sorted(self._samples.items())):
                if np.isnan(first) != np.isnan(second):
                    self._bisect(low, high)

    def look_around_closest(self) -> None:
        """Close in on the extremum, or the edge of the domain, at which the function is least."""
        for _ in range(_BISECTIONS):
            points = sorted(self._samples)
            index = points.index(closest := self.closest())
            if index in (0, len(points) - 1):
                return
            self._bisect(points[index - 1], closest)
            self._bisect(closest, points[index + 1])

    def _may_hide_roots(self, places: Array, values: Array) -> Array:
        """Whether a parabola through each interval's ends could turn, and cross 0 once more."""
        widths = np.diff(places)
        rises = np.diff(values)
        curvatures = np.abs(np.diff(rises / widths)) / (widths[1:] + widths[:-1])
        curvatures = np.pad(curvatures, 1, mode="edge")
        bends = _SAFETY * np.maximum(curvatures[1:], curvatures[:-1]) * widths**2
        turns = (bends > np.abs(rises)) & (bends > self._noise)
        nearer = np.minimum(np.abs(values[1:]), np.abs(values[:-1]))
        reaches = (bends - np.abs(rises)) ** 2 > 4 * bends * nearer
        return turns & (reaches | (values[1:] * values[:-1] < 0))

    def _bisect(self, low: float, high: float) -> None:
        self.coarse(self._from_axis((self._to_axis(low) + self._to_axis(high)) / 2))

    def coarse(self, point: float) -> float:
        """The coarse value, which is kept as a sample unless there is one at that point."""
        for known, value in self._samples.items():
            if abs(point - known) < 1e-12 * self._scale:
                return value
        self._samples[point] = self._function(float(point))
        return self._samples[point]

    def _to_axis(self, point: float) -> float:
        return asinh((point - self._centre) / self._scale)

    def _from_axis(self, place: float) -> float:
        return self._centre + self._scale * sinh(place)
