"""Solves for a surface, and for the fields that follow from it."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.contract import Terms
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import distinct
from fem_bond.fem.resolution import Resolution
from fem_bond.models.setting import Range
from fem_bond.pricing.backward import Backward, Solution
from fem_bond.pricing.exercise import Region
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved, Valuation, numerics
from fem_bond.products.registry import product_of
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.product import Product, require_finite_elements
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.surface.result import Surface
from fem_bond.studies.surface.values import WindowValues
from fem_bond.studies.surface.window import (
    Axes,
    axes_for,
    check_size,
    checked_times,
    covering_sweep,
    is_undefined_at,
    nodes_of,
    resampled,
)

_DATES_DRAWN = 4  # more exercise boundaries would clutter one picture
_MOST_DRAWN = 50  # of the times that were asked for, as each takes a megabyte
_BOUNDARY_POINTS = 241  # on each axis: about two pixels apart
_HISTORY_TIMES = 241  # likewise
_HISTORY_CELLS = 512


def surface(
    case: Case,
    stock: Range | None,
    rate: Range | None,
    times: Sequence[float],
    charts: bool,
    whole_mesh: bool = False,
) -> Surface:
    with located(case.origin.name), numerics():
        if whole_mesh and (stock or rate):
            problem = "cannot go with the whole mesh, which has no window: keep one"
            raise CaseError(problem, "stock" if stock else "rate", stock or rate)
        product = product_of(case, max(times, default=0.0))
        require_finite_elements(case, "export")
        plain = product.sweep(product.market(Mesh()))
        times = checked_times(plain, times)
        axes = axes_for(plain, case.mesh, {"stock": stock, "rate": rate}, len(times))
        decisions = _boundary_times(plain, times)
        if whole_mesh:
            job = product.job()
            solved, window, values = _on_whole_mesh(product, job, times)
        else:
            job = product.job(usual_tolerance=product.surface_tolerance)
            solved, window, values = _on_window(product, job, axes, times, decisions)

        solution = window.sweep.solve(solved.resolution, [*times, *decisions])
        fields = {product.field: values.reshape(window.shape)}
        fields |= _other_fields(window, solution, bool(decisions))
        if whole_mesh and "rate" in axes and times != [0.0]:
            fields["short_rate"] = window.short_rates()

        today = {"rate": window.market.rates.today}
        labels = {product.field: product.label, "rate": "Short rate"}
        if state := window.market.state:
            today["stock"] = state.level
            labels["stock"] = state.name.capitalize()
        fine = {name: resampled(points, _BOUNDARY_POINTS) for name, points in window.axes.items()}
        has_history = charts and decisions and len(axes) == 1 and not whole_mesh
        del values
        for name in fields:
            fields[name] = _with_time_last(fields[name])
        result = Surface(
            case=case,
            times=times,
            stock=window.axes.get("stock"),
            rate=window.axes.get("rate"),
            fields=fields,
            today=today,
            labels=labels,
            regions={time: window.region(solution, fine, time) for time in decisions},
            history=_history(product, solved.resolution, fine) if has_history else {},
            charts=product.charts() if charts else [],
            usual_window={name: (p[0], p[-1]) for name, p in axes.items()} if whole_mesh else None,
            first_day=product.first_day,
        )
        return job.finished(result, job.accuracy(solved, len(solved.values)))


def _with_time_last(values: Array) -> Array:
    """The values by stock, rate and any times, each time in one block that is cheap to write."""
    blocks = np.ascontiguousarray(np.moveaxis(values.T, -1, 0))
    return np.moveaxis(blocks, 0, -1) if len(blocks) > 1 else blocks[0]


def _on_window(
    product: Product[Terms], job: Job, axes: Axes, times: list[float], decisions: list[float]
) -> tuple[Solved[Valuation], WindowValues, Array]:
    """The solve, the points and their values, to the tolerance at every point."""

    def build(mesh: Mesh) -> WindowValues:
        sweep = covering_sweep(product, mesh, axes, [*times, *decisions])
        return WindowValues(sweep, axes, times).thinned()

    solved = job.solve(build, "the surface")
    window = WindowValues(solved.valuation.sweep, axes, times)
    is_whole = window.size == solved.valuation.size
    return solved, window, solved.values if is_whole else window.combined(solved.combination)


def _on_whole_mesh(
    product: Product[Terms], job: Job, times: list[float]
) -> tuple[Solved[Valuation], WindowValues, Array]:
    """The solve of today's value, the nodes of its mesh, and its values there."""
    solved = job.solve(lambda mesh: product.sweep(product.market(mesh)), "today's value")
    nodes = nodes_of(solved.valuation, solved.resolution)
    check_size(solved.valuation, nodes, len(times))
    if "stock" in nodes and is_undefined_at(solved.valuation, nodes["stock"][0]):
        job.warnings.append(
            "the lowest nodes are in default, where there is no spread; they repeat the values of"
            " the next ones"
        )
    window = WindowValues(solved.valuation, nodes, times, moving=True)
    return solved, window, window.combined(solved.combination)


def _other_fields(window: WindowValues, solution: Solution, has_rights: bool) -> dict[str, Array]:
    fields = {f"{name}_delta": window.derivative(solution, name) for name in window.axes}
    fields["intensity"] = window.intensity()
    if has_rights:
        fields["exercise"] = used = np.empty(window.shape)
        for index, time in enumerate(window.times):
            used[index] = window.region(solution, window.axes, time).used.T
    return fields | window.parts(solution)


def _boundary_times(sweep: Backward, times: list[float]) -> list[float]:
    """The times whose exercise boundary is drawn: those asked for, or else a few with rights."""
    dates = sweep.decision_times()
    if not dates:
        return []
    if times != [0.0]:
        return times[:: ceil(len(times) / _MOST_DRAWN)]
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
