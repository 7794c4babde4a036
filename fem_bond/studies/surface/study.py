"""Solves for a surface, and for the fields that follow from it."""

from collections.abc import Sequence
from math import prod

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.space import Probe
from fem_bond.models.setting import Range
from fem_bond.pricing.backward import Backward, Solution
from fem_bond.pricing.exercise import Region
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Valuation, numerics
from fem_bond.products.registry import product_of
from fem_bond.products.shared.product import require_finite_elements
from fem_bond.schema.errors import located
from fem_bond.studies.surface.result import Surface
from fem_bond.studies.surface.window import Axes, axes_for, checked_times, covering

_DATES_DRAWN = 4  # more exercise boundaries would clutter one picture
_BOUNDARY_POINTS = 241  # on each axis: about two pixels apart
_DIFFERENCE = 1 / 8  # of the points' spacing, so that a derivative is local to its point


class _Window(Valuation):
    """The main result at every point and time; arrays are indexed (time, rate, stock)."""

    def __init__(self, sweep: Backward, axes: Axes, times: list[float]) -> None:
        self.sweep = sweep
        self.axes = axes
        self.times = times
        self.shape = (len(times), *(len(points) for points in reversed(axes.values())))
        self.market = sweep.market
        self.effort = sweep.effort
        self.smoothness = sweep.smoothness
        self.outline = sweep.outline.with_knots(times)

    def tolerances(self, tolerance: float) -> Array:
        return np.full(prod(self.shape), tolerance)

    def run(self, resolution: Resolution) -> Array:
        return self._read(self.sweep.solve(resolution, self.times), self.axes).ravel()

    def derivative(self, solution: Solution, name: str) -> Array:
        """Along one axis: a central difference, and one-sided at its ends."""
        points = self.axes[name]
        step = _DIFFERENCE * (points[1] - points[0])
        below = np.maximum(points - step, points[0])
        above = np.minimum(points + step, points[-1])
        change = self._read(solution, self.axes | {name: above})
        change -= self._read(solution, self.axes | {name: below})
        width = above - below
        return change / (width[:, None] if name == "rate" and len(self.axes) == 2 else width)

    def intensity(self) -> Array:
        intensity = self.market.dynamics.intensity
        x = self._x(self.axes)
        return np.array([np.broadcast_to(intensity(t, x), self.shape[1:]) for t in self.times])

    def region(self, solution: Solution, axes: Axes, time: float) -> Region:
        """With the credit state on the first axis."""
        found = solution.region(time, self._probe(solution, axes, time))
        shape = tuple(map(len, axes.values()))
        return Region(found.right.T.reshape(shape), found.margin.T.reshape(shape))

    def _read(self, solution: Solution, axes: Axes) -> Array:
        prices = [solution.price(time, self._probe(solution, axes, time)) for time in self.times]
        return np.reshape(prices, self.shape)

    def _probe(self, solution: Solution, axes: Axes, time: float) -> Probe:
        z = axes["rate"] - self.market.rates.level(time) if "rate" in axes else np.zeros(1)
        return self.market.probe(solution.space, self._x(axes), z)

    def _x(self, axes: Axes) -> Array:
        state = self.market.state
        return state.to_axis(axes["stock"]) if state else np.zeros(1)


def surface(
    case: Case, stock: Range | None, rate: Range | None, times: Sequence[float], charts: bool
) -> Surface:
    with located(case.origin.name), numerics():
        product = product_of(case)
        require_finite_elements(case, "export")
        plain = product.sweep(product.market(Mesh()))
        times = checked_times(plain, times)
        axes = axes_for(plain, case.mesh, {"stock": stock, "rate": rate}, len(times))
        decisions = _boundary_times(plain, times)
        job = product.job(usual_tolerance=product.surface_tolerance)

        def build(mesh: Mesh) -> _Window:
            market = covering(product.market(mesh), axes, [*times, *decisions])
            return _Window(product.sweep(market), axes, times)

        solved = job.solve(build, "the surface")
        window = solved.valuation
        solution = window.sweep.solve(solved.resolution, [*times, *decisions])
        fields = {product.field: solved.values.reshape(window.shape)}
        fields |= {f"{name}_delta": window.derivative(solution, name) for name in axes}
        fields["intensity"] = window.intensity()
        if decisions:
            used = [window.region(solution, axes, time).used.T for time in times]
            fields["exercise"] = np.array(used)

        today = {"rate": window.market.rates.today}
        labels = {product.field: product.label, "rate": "Short rate"}
        if state := window.market.state:
            today["stock"] = state.level
            labels["stock"] = state.name.capitalize()
        fine = {name: np.linspace(p[0], p[-1], _BOUNDARY_POINTS) for name, p in axes.items()}
        at_times = slice(None) if len(times) > 1 else 0
        result = Surface(
            case=case,
            times=times,
            stock=axes.get("stock"),
            rate=axes.get("rate"),
            fields={name: values[at_times].T for name, values in fields.items()},
            today=today,
            labels=labels,
            regions={time: window.region(solution, fine, time) for time in decisions},
            charts=product.charts() if charts else [],
        )
        return job.finished(result, job.accuracy(solved, len(solved.values)))


def _boundary_times(sweep: Backward, times: list[float]) -> list[float]:
    """The times whose exercise boundary is drawn: those asked for, or else a few with rights."""
    dates = sweep.decision_times()
    if not dates:
        return []
    if times != [0.0]:
        return times
    picks = np.linspace(0, len(dates) - 1, _DATES_DRAWN).round().astype(int)
    return [dates[index] for index in sorted(set(picks.tolist()))]
