"""The states and times at which a surface is wanted, checked against the case."""

from collections.abc import Sequence
from math import prod

import numpy as np

from fem_bond.contracts.contract import Terms
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.resolution import Resolution
from fem_bond.models.setting import Range
from fem_bond.pricing.backward import Backward
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.shared.product import Product
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError

Axes = dict[str, Array]
"""The points on "stock" and on "rate", for each that plays a part."""

_CELLS = {1: 64, 2: 32}  # on each axis, by the number of axes: smooth to the eye
_RATE_DEVIATIONS = 2  # on each side of today's rate
_MOST_VALUES = 20_000_000  # with all fields, about a gigabyte
_MOST_PARTS = 2 * _MOST_VALUES  # likewise


def checked_times(sweep: Backward, times: Sequence[float]) -> list[float]:
    if not 0 < len(times) <= limits.EXPORT_TIMES:
        raise CaseError(f"must be from 1 to {limits.EXPORT_TIMES} times", "times", list(times))
    end = sweep.outline.end
    last = end - limits.SHORTEST if sweep.is_ratio else end + INSTANT
    if not all(0 <= time <= last for time in times):
        limit = "before" if sweep.is_ratio else "no later than"
        problem = f"must be {limit} the contract's end, at {end:.6g} years"
        raise CaseError(problem, "times", list(times))
    return sorted({min(float(time), end) for time in times})


def axes_for(sweep: Backward, mesh: Mesh, asked: dict[str, Range | None], dates: int) -> Axes:
    """The points on each axis: the vertices and midpoints of equal cells."""
    market = sweep.market
    axes = {}
    for name, window in asked.items():
        if name in market.axes:
            bounds = mesh.bounds_on(name)
            low, high = _usual(market, name)
            window = window or (max(low, bounds[0]), min(high, bounds[1]))
            _check(sweep, name, window, bounds)
            cells = mesh.cells_on(name) or _CELLS[len(market.axes)]
            axes[name] = np.linspace(*window, 2 * cells + 1)
        elif window:
            problem = "plays no part in this case, so it has no axis: leave it out"
            raise CaseError(problem, name, window)
    if not axes:
        advice = "use price, or give the rates a volatility"
        raise CaseError(f"has no random factor, so there is no surface: {advice}")
    check_size(sweep, axes, dates)
    return axes


def nodes_of(sweep: Backward, resolution: Resolution) -> Axes:
    """The nodes of the sweep's own mesh, in the user's units, with the rates of today."""
    market = sweep.market
    space = market.discretisation.space(resolution)
    axes = dict(zip(market.axes, (space.x_axis.nodes, space.y_axis.nodes), strict=False))
    if "stock" in axes:
        axes["stock"] = market.required_state.from_axis(axes["stock"])
    if "rate" in axes:
        axes["rate"] = axes["rate"] + market.rates.today
    return axes


def resampled(points: Array, count: int) -> Array:
    """So many points over the same range, crowded as these are."""
    return np.interp(np.linspace(0, len(points) - 1, count), np.arange(len(points)), points)


def check_size(sweep: Backward, axes: Axes, dates: int) -> None:
    count = dates * prod(map(len, axes.values()))
    if count > _MOST_VALUES:
        problem = f"would give {count:,} values; the limit is {_MOST_VALUES:,}: use fewer"
        raise CaseError(problem, "times")
    if count * sweep.part_count > _MOST_PARTS:
        problem = (
            f"would give {count * sweep.part_count:,} values of u1 and u2; the limit is"
            f" {_MOST_PARTS:,}: use fewer times or cells, or the adaptive solver"
        )
        raise CaseError(problem, "times")


def covering_sweep(product: Product[Terms], mesh: Mesh, axes: Axes, times: list[float]) -> Backward:
    """The product's sweep, on a domain that holds the window at all these times."""
    market = product.market(mesh)
    if "stock" in axes:
        market = market.with_domain(states=(axes["stock"][0], axes["stock"][-1]))
    if "rate" in axes:
        levels = [float(market.rates.level(time)) for time in times]
        deviations = (axes["rate"][0] - max(levels), axes["rate"][-1] - min(levels))
        market = market.with_domain(rate_states=deviations)
    return product.sweep(market)


def is_undefined_at(sweep: Backward, stock: float) -> bool:
    """Whether the result is 0 / 0 at this credit state, as a spread is in default."""
    state = sweep.market.required_state
    absorbs = bool(sweep.market.equation.fields[-1].floor)
    return sweep.is_ratio and absorbs and stock <= state.lowest


def _usual(market: Market, name: str) -> Range:
    if name == "stock":
        return market.required_state.window
    reach = _RATE_DEVIATIONS * float(market.rates.deviation(market.horizon))
    return market.rates.today - reach, market.rates.today + reach


def _check(sweep: Backward, name: str, window: Range, mesh: Range) -> None:
    low, high = window
    if not low < high:
        raise CaseError("must be LOW:HIGH, with the lower end first", name, window)
    if not mesh[0] <= low < high <= mesh[1]:
        problem = f"is not within the mesh, {mesh[0]:g} to {mesh[1]:g}: widen that"
        raise CaseError(problem, name, window)
    if name == "rate" and max(-low, high) >= 1:
        raise CaseError("is in decimals: write 0.01:0.05, or 1%:5%", name, window)
    if name == "stock":
        state = sweep.market.required_state
        if low < state.lowest or is_undefined_at(sweep, low):
            problem = f"must start above {state.lowest:g}, the {state.name}'s lower limit"
            raise CaseError(problem, name, window)
