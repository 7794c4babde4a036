"""Solves for a surface, and for the fields that follow from it."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.contract import Terms
from fem_bond.fem.instants import distinct
from fem_bond.fem.resolution import Resolution
from fem_bond.models.setting import Range
from fem_bond.pricing.backward import Backward
from fem_bond.pricing.exercise import Region
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import numerics
from fem_bond.products.registry import product_of
from fem_bond.products.shared.product import Product, require_finite_elements
from fem_bond.schema.errors import located
from fem_bond.studies.surface.result import Surface
from fem_bond.studies.surface.values import WindowValues
from fem_bond.studies.surface.window import Axes, axes_for, checked_times, covering_sweep

_DATES_DRAWN = 4  # more exercise boundaries would clutter one picture
_BOUNDARY_POINTS = 241  # on each axis: about two pixels apart
_HISTORY_TIMES = 241  # likewise
_HISTORY_CELLS = 512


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

        def build(mesh: Mesh) -> WindowValues:
            sweep = covering_sweep(product, mesh, axes, [*times, *decisions])
            return WindowValues(sweep, axes, times)

        solved = job.solve(build, "the surface")
        window = solved.valuation
        solution = window.sweep.solve(solved.resolution, [*times, *decisions])
        fields = {product.field: solved.values.reshape(window.shape)}
        fields |= {f"{name}_delta": window.derivative(solution, name) for name in axes}
        fields["intensity"] = window.intensity()
        if decisions:
            used = [window.region(solution, axes, time).used.T for time in times]
            fields["exercise"] = np.array(used)
        fields |= window.parts(solution)

        today = {"rate": window.market.rates.today}
        labels = {product.field: product.label, "rate": "Short rate"}
        if state := window.market.state:
            today["stock"] = state.level
            labels["stock"] = state.name.capitalize()
        fine = {name: np.linspace(p[0], p[-1], _BOUNDARY_POINTS) for name, p in axes.items()}
        has_history = charts and decisions and len(axes) == 1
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
            history=_history(product, solved.resolution, fine) if has_history else {},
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


def _history(product: Product[Terms], resolution: Resolution, axes: Axes) -> dict[float, Region]:
    """The exercise regions at many times, on a finer mesh, which one factor makes cheap."""
    times = _history_times(product.sweep(product.market(Mesh())))
    window = WindowValues(covering_sweep(product, Mesh(), axes, times), axes, times)
    cells = (max(resolution.cells[0], _HISTORY_CELLS), resolution.cells[1])
    solution = window.sweep.solve(replace(resolution, cells=cells), times)
    return {time: window.region(solution, axes, time) for time in times}


def _history_times(sweep: Backward) -> list[float]:
    """The dates with rights, and evenly spread times within their windows."""
    dates = sweep.decision_times()
    times = dates[:: ceil(len(dates) / _HISTORY_TIMES)]
    if obstacle := sweep.outline.obstacle:
        spread = np.linspace(obstacle.starts[0], obstacle.ends[-1], _HISTORY_TIMES)
        times += spread[obstacle.holds(spread)].tolist()
    return distinct(times)
