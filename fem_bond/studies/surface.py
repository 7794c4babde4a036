"""The solution over a window of states, to a tolerance at every point."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.space import Probe
from fem_bond.pricing.backward import Backward, Solution
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Valuation, numerics
from fem_bond.products.bond.charts import Chart, charts_of
from fem_bond.products.bond.regions import Region, decision_times, region
from fem_bond.products.bond.sweep import BondSolution
from fem_bond.products.registry import product_of, require_finite_elements
from fem_bond.results.report import Report
from fem_bond.results.result import Job, Result
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located

Range = tuple[float, float]

_CELLS = 32
_BOUNDARY_POINTS = 241
_MOST_VALUES = 20_000_000
_NOT_JSON = {"json": False}


@dataclass(frozen=True, kw_only=True)
class Surface(Result):
    """Fields over the credit state (first axis) and the short rate (second).

    A factor that plays no part has no axis, and several `times` add a last one. Each field is
    also an attribute. `exercise` is 0 to hold, 1 call, 2 put and 3 conversion.
    """

    times: list[float]
    stock: Array | None
    rate: Array | None
    fields: dict[str, Array] = field(repr=False, metadata=_NOT_JSON)
    today: dict[str, float] = field(metadata=_NOT_JSON)
    labels: dict[str, str] = field(repr=False, metadata=_NOT_JSON)
    regions: dict[float, Region] = field(repr=False, metadata=_NOT_JSON)
    charts: list[Chart] = field(repr=False, metadata=_NOT_JSON)

    def __getattr__(self, name: str) -> Array:
        try:
            return self.__dict__["fields"][name]
        except KeyError:
            raise AttributeError(name) from None

    @property
    def axes(self) -> dict[str, Array]:
        return {
            name: points
            for name in ("stock", "rate")
            if (points := getattr(self, name)) is not None
        }

    def at(self, index: int) -> dict[str, Array]:
        """The fields at one of the times."""
        return {
            name: v[..., index] if len(self.times) > 1 else v for name, v in self.fields.items()
        }

    def summary(self) -> dict[str, Any]:
        """The JSON fields without the arrays."""
        window = {name: [points[0].item(), points[-1].item()] for name, points in self.axes.items()}
        return {"fields": list(self.fields)} | super().to_dict() | window

    def to_dict(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in self.fields.items()} | super().to_dict()

    def report(self) -> Report:
        name, values = next(iter(self.fields.items()))
        lines = [(self.labels[name], f"{values.min():.4f} to {values.max():.4f}", self._error())]
        lines += [
            (self.labels[axis], f"{p[0]:.4g} to {p[-1]:.4g}", f"{len(p)} points")
            for axis, p in self.axes.items()
        ]
        lines.append(("Times", ", ".join(f"{time:g}" for time in self.times), "years"))
        return Report(self.case.name, self._models("Surface"), lines, footer=self._footer())


class _Window(Valuation):
    """The main result at every point and time; arrays are indexed (time, rate, stock)."""

    def __init__(self, sweep: Backward, axes: dict[str, Array], times: list[float]) -> None:
        self.sweep, self.axes, self.times = sweep, axes, times
        self.market, self.effort, self.smoothness = sweep.market, sweep.effort, sweep.smoothness
        self.outline = sweep.outline.with_knots(times)

    def tolerances(self, tolerance: float) -> Array:
        return np.full(
            len(self.times) * int(np.prod([len(p) for p in self.axes.values()])), tolerance
        )

    def run(self, resolution: Resolution) -> Array:
        return self.read(self.sweep.solve(resolution, self.times), self.axes).ravel()

    def read(self, solution: Solution, axes: dict[str, Array]) -> Array:
        shape = [len(points) for points in reversed(axes.values())]
        prices = (solution.price(time, self.probe(solution, axes, time)) for time in self.times)
        return np.array([price.reshape(shape) for price in prices])

    def probe(self, solution: Solution, axes: dict[str, Array], time: float) -> Probe:
        state, zero = self.market.state, np.zeros(1)
        x = state.to_axis(axes["stock"]) if state else zero
        z = axes["rate"] - self.market.rates.level(time) if "rate" in axes else zero
        return self.market.probe(solution.space, x, z)


def surface(
    case: Case, stock: Range | None, rate: Range | None, times: Sequence[float], charts: bool
) -> Surface:
    with located(case.origin.name), numerics():
        product = product_of(case)
        require_finite_elements(case, "export")
        plain = product.sweep(case, case.market(Mesh()))
        times = _checked_times(case, times, plain.outline.end)
        axes = _axes(case, plain.market, stock, rate, len(times))
        decisions = decision_times(plain, times)
        job = Job(case, product.surface_tolerance)

        def build(mesh: Mesh) -> _Window:
            market = _covering(case.market(mesh), axes, [*times, *decisions])
            return _Window(product.sweep(case, market), axes, times)

        solved = job.solve(build, "the surface")
        window, market = solved.valuation, solved.valuation.market
        solution = window.sweep.solve(solved.resolution, [*times, *decisions])
        prices = solved.values.reshape(len(times), *(len(p) for p in reversed(axes.values())))
        fields = {product.field: prices} | _derived(window, solution)
        fine = {name: np.linspace(p[0], p[-1], _BOUNDARY_POINTS) for name, p in axes.items()}
        if decisions:
            fields["exercise"] = np.array(
                [_region(window, solution, axes, time).used.T for time in times]
            )
        state = market.state
        today = {"rate": market.rates.level(0.0)}
        labels = {product.field: product.label, "rate": "Short rate"}
        if state:
            today["stock"], labels["stock"] = (
                state.from_axis(np.array(state.today)).item(),
                state.name.capitalize(),
            )
        return Surface(
            times=times,
            stock=axes.get("stock"),
            rate=axes.get("rate"),
            fields={
                name: values.T if len(times) > 1 else values[0].T for name, values in fields.items()
            },
            today=today,
            labels=labels,
            regions={time: _region(window, solution, fine, time) for time in decisions},
            charts=charts_of(case) if charts else [],
            **job.shared(solved, len(solved.values)),
        )


def _checked_times(case: Case, times: Sequence[float], end: float) -> list[float]:
    if not 0 < len(times) <= limits.EXPORT_TIMES:
        raise CaseError(f"must be from 1 to {limits.EXPORT_TIMES} times", "times", list(times))
    # A CDS has no par spread at its own maturity.
    if not all(0 <= time <= end + (-limits.SHORTEST if case.cds else INSTANT) for time in times):
        limit = "before" if case.cds else "no later than"
        problem = f"must be {limit} the contract's end, at {end:.6g} years"
        raise CaseError(problem, "times", list(times))
    return sorted({min(float(time), end) for time in times})


def _axes(
    case: Case, market: Market, stock: Range | None, rate: Range | None, dates: int
) -> dict[str, Array]:
    """The points on each axis: the vertices and midpoints of equal cells."""
    r0, deviation = market.rates.level(0.0), float(market.rates.deviation(market.horizon))
    usual = {
        "stock": market.state.window if market.state else None,
        "rate": (r0 - 2 * deviation, r0 + 2 * deviation),
    }
    axes = {}
    for name, asked in (("stock", stock), ("rate", rate)):
        if name not in market.axes:
            if asked:
                raise CaseError(
                    "plays no part in this case, so it has no axis: leave it out", name, asked
                )
            continue
        nodes = getattr(case.mesh, name) or getattr(case.mesh, f"{name}_nodes") or (-np.inf, np.inf)
        default = usual[name]
        assert default
        low, high = asked or (max(default[0], nodes[0]), min(default[1], nodes[-1]))
        _check_window(case, market, name, (low, high), (nodes[0], nodes[-1]))
        cells = case.mesh.cells_on(name) or _CELLS * (3 - len(market.axes))
        axes[name] = np.linspace(low, high, 2 * cells + 1)
    if not axes:
        raise CaseError(
            "has no random factor, so there is no surface: use price,"
            " or give the rates a volatility"
        )
    if (count := dates * int(np.prod([len(p) for p in axes.values()]))) > _MOST_VALUES:
        raise CaseError(
            f"would give {count:,} values; the limit is {_MOST_VALUES:,}: use fewer", "times"
        )
    return axes


def _check_window(case: Case, market: Market, name: str, window: Range, mesh: Range) -> None:
    low, high = window
    if not low < high:
        raise CaseError("must be LOW:HIGH, with the lower end first", name, window)
    if not mesh[0] <= low < high <= mesh[1]:
        raise CaseError(
            f"is not within the mesh, {mesh[0]:g} to {mesh[1]:g}: widen that", name, window
        )
    if name == "rate" and max(-low, high) >= 1:
        raise CaseError("is in decimals: write 0.01:0.05, or 1%:5%", name, window)
    if name == "stock" and market.state:
        lowest = market.state.lowest
        if low < lowest or (low == lowest and case.cds and market.equation.fields[-1].floor):
            raise CaseError(
                f"must start above {lowest:g}, the {market.state.name}'s lower limit", name, window
            )


def _covering(market: Market, axes: dict[str, Array], times: list[float]) -> Market:
    """The market on a domain that holds the window at every time."""
    if "stock" in axes:
        market = replace(market, states=(axes["stock"][0], axes["stock"][-1]))
    if "rate" in axes:
        levels = [market.rates.level(time) for time in times]
        market = replace(
            market, rate_states=(axes["rate"][0] - max(levels), axes["rate"][-1] - min(levels))
        )
    return market


def _derived(window: _Window, solution: Solution) -> dict[str, Array]:
    """The two first derivatives, and the intensity."""
    fields, axes = {}, window.axes
    for name, points in axes.items():
        step = (points[1] - points[0]) / 8
        below = np.maximum(points - step, points[0]), np.minimum(points + step, points[-1])
        low, high = (window.read(solution, axes | {name: moved}) for moved in below)
        width = below[1] - below[0]
        fields[f"{name}_delta"] = (high - low) / (
            width[:, None] if name == "rate" and len(axes) == 2 else width
        )
    intensity = window.market.dynamics.intensity
    x = window.market.state.to_axis(axes["stock"]) if window.market.state else np.zeros(1)
    fields["intensity"] = np.array(
        [np.broadcast_to(intensity(time, x), high.shape[1:]) for time in window.times]
    )
    return fields


def _region(window: _Window, solution: Solution, axes: dict[str, Array], time: float) -> Region:
    assert isinstance(solution, BondSolution)
    shape = tuple(len(points) for points in axes.values())
    return region(solution, window.probe(solution, axes, time), time, shape)
