"""The main result over a window, as numbers for the error control, and what follows from it."""

from math import ceil, prod

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Probe
from fem_bond.fem.error_control.runs import Combination
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.backward import Backward, Solution
from fem_bond.pricing.exercise import Region
from fem_bond.pricing.solving import Valuation, finite
from fem_bond.studies.surface.window import Axes, is_undefined_at

_MOST_CONTROLLED = 1_000_000  # values, of which the error control keeps some twenty copies
_DIFFERENCE = 1 / 8  # of the points' spacing, so that a derivative is local to its point


class WindowValues(Valuation):
    """The main result at every point and time; arrays are indexed (time, rate, stock).

    With `moving`, the rates are today's, and move with the mean of the short rate as the mesh does.
    """

    def __init__(
        self, sweep: Backward, axes: Axes, times: list[float], moving: bool = False
    ) -> None:
        self._moving = moving
        self.sweep = sweep
        self.axes = axes
        self.times = times
        self.shape = (len(times), *(len(points) for points in reversed(axes.values())))
        self.size = prod(self.shape)
        self.market = sweep.market
        self.effort = sweep.effort
        self.smoothness = sweep.smoothness
        self.outline = sweep.outline.with_knots(times)

    def exact(self) -> "WindowValues":
        return WindowValues(self.sweep.exact(), self.axes, self.times, self._moving)

    def thinned(self) -> "WindowValues":
        """The same window on fewer points, if there are too many to keep them for every run."""
        step = ceil((self.size / _MOST_CONTROLLED) ** (1 / len(self.axes)))
        axes = {name: np.append(points[:-1:step], points[-1]) for name, points in self.axes.items()}
        return WindowValues(self.sweep, axes, self.times, self._moving) if step > 1 else self

    def combined(self, combination: Combination) -> Array:
        """The weighted sum of some runs, which are made one at a time to save memory."""
        values = np.zeros(self.shape)
        for resolution, weight in combination.items():
            solution = self.sweep.solve(resolution, self.times)
            for index, time in enumerate(self.times):
                values[index] += weight * self._at(solution, self.axes, time)
            del solution
        return finite(values)

    def run(self, resolution: Resolution) -> Array:
        return self.read(self.sweep.solve(resolution, self.times), self.axes).ravel()

    def derivative(self, solution: Solution, name: str, share: float = _DIFFERENCE) -> Array:
        """The derivative along one axis, by central differences, and one-sided ones at its ends.

        Their step is this `share` of the points' spacing.
        """
        points = self.axes[name]
        step = share * np.gradient(points)
        below = np.maximum(points - step, points[0])
        above = np.minimum(points + step, points[-1])
        width = (
            (above - below)[:, None] if name == "rate" and len(self.axes) == 2 else above - below
        )
        slopes = self.read(solution, self.axes | {name: above})
        for index, time in enumerate(self.times):
            slopes[index] -= self._at(solution, self.axes | {name: below}, time)
        slopes /= width
        return slopes

    def parts(self, solution: Solution) -> dict[str, Array]:
        by_time = [solution.parts(t, self._probe(solution, self.axes, t)) for t in self.times]
        return {
            name: np.reshape([parts[name] for parts in by_time], self.shape) for name in by_time[0]
        }

    def intensity(self) -> Array:
        intensity = self.market.dynamics.intensity
        x = self._x(self.axes)
        by_state = np.array([intensity(time, x) for time in self.times])
        return np.broadcast_to(by_state[:, None] if len(self.axes) == 2 else by_state, self.shape)

    def short_rates(self) -> Array:
        """The short rate at each point and time, where the points are `moving`."""
        rates = self.market.rates
        moves = np.array([rates.level(time) - rates.today for time in self.times])
        values = np.add.outer(moves, self.axes["rate"])
        return np.broadcast_to(values[..., None] if len(self.axes) == 2 else values, self.shape)

    def region(self, solution: Solution, axes: Axes, time: float) -> Region:
        """The exercise region at one time, with the credit state on the first axis."""
        found = solution.region(time, self._probe(solution, axes, time))
        shape = tuple(map(len, axes.values()))
        right, margin = (each.T.reshape(shape) for each in (found.right, found.margin))
        return Region(right, margin, found.in_window)

    def read(self, solution: Solution, axes: Axes) -> Array:
        prices = np.empty(self.shape)
        for index, time in enumerate(self.times):
            prices[index] = self._at(solution, axes, time)
        return prices

    def _at(self, solution: Solution, axes: Axes, time: float) -> Array:
        return solution.price(time, self._probe(solution, axes, time)).reshape(self.shape[1:])

    def _probe(self, solution: Solution, axes: Axes, time: float) -> Probe:
        rates = self.market.rates
        level = rates.today if self._moving else rates.level(time)
        z = axes["rate"] - level if "rate" in axes else np.zeros(1)
        return self.market.probe(solution.space, self._x(axes), z)

    def _x(self, axes: Axes) -> Array:
        state = self.market.state
        if state is None:
            return np.zeros(1)
        stock = axes["stock"]
        lowest, next_up = self.axes["stock"][:2]
        if is_undefined_at(self.sweep, lowest):
            stock = np.maximum(stock, next_up)
        return state.to_axis(stock)
