"""Plots of a solution surface and of its exercise boundaries, with the product's charts."""

from functools import partial
from math import ceil
from typing import TypeVar

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.files.pictures.canvas import Panel, Plot, as_percent, chart_panels
from fem_bond.pricing.exercise import CALL, CONVERSION, PUT, Region
from fem_bond.studies.surface.result import Surface

T = TypeVar("T")

_TODAY = {
    "marker": "*",
    "markersize": 13,
    "color": "crimson",
    "markeredgecolor": "white",
    "linestyle": "",
    "label": "today",
    "zorder": 10,
    "clip_on": False,
}
_MOST_TIMES = 8  # lines that can still be told apart
_RIGHTS = {CALL: ("call", "solid"), PUT: ("put", "dashed"), CONVERSION: ("conversion", "dotted")}
_SHADE = 0.12
_NARROWEST_GAP = 5  # in plotted times, about a fiftieth of the axis; a narrower gap is closed
_GAPS_IN_A_BREAK = 2.5  # times this many usual gaps apart are in different exercise windows
_BEYOND_ENDS = 0.02  # margin of the time axis, so that a mark on its first or last date is whole


def _todays_state(surface: Surface) -> list[float] | None:
    """Today's coordinates, or None if they are outside the window."""
    place = [surface.today[name] for name in surface.axes]
    pairs = zip(place, surface.axes.values(), strict=True)
    return place if all(points[0] <= at <= points[-1] for at, points in pairs) else None


def _label_axes(plot: Plot, surface: Surface) -> None:
    for axis, name in zip((plot.xaxis, plot.yaxis), surface.axes, strict=False):
        axis.set_label_text(surface.labels[name])
        if name == "rate":
            as_percent(axis)


def _thinned(items: list[T]) -> list[T]:
    return items[:: ceil(len(items) / _MOST_TIMES)]


def surface_panels(surface: Surface) -> list[Panel]:
    panels = [Panel(partial(_curves, surface))]
    if len(surface.axes) == 2:
        in_3d = Panel(partial(_surface_3d, surface), is_3d=True)
        panels = [in_3d, Panel(partial(_contours, surface))]
    if surface.history:
        panels.append(Panel(partial(_boundary_over_time, surface)))
    elif surface.regions and len(surface.axes) == 2:
        panels.append(Panel(partial(_boundary_over_states, surface)))
    return [*panels, *chart_panels(surface.charts)]


def _main_field(surface: Surface, index: int = 0) -> tuple[str, Array]:
    name, values = next(iter(surface.at(index).items()))
    return surface.labels[name], values


def _surface_3d(surface: Surface, plot: Plot) -> None:
    label, values = _main_field(surface)
    stock, rate = surface.axes.values()
    plot.plot_surface(
        *np.meshgrid(stock, rate, indexing="ij"),
        values,
        cmap="viridis",
        rcount=64,
        ccount=64,
        linewidth=0,
        antialiased=False,
        rasterized=True,
    )
    if today := _todays_state(surface):
        at_todays_stock = [np.interp(today[0], stock, line) for line in values.T]
        plot.plot(*today, np.interp(today[1], rate, at_todays_stock), **_TODAY)
    # Look from the lowest corner, so that the surface hides none of itself.
    x_side = 1 if values[-1].mean() < values[0].mean() else -1
    y_side = 1 if values[:, -1].mean() < values[:, 0].mean() else -1
    plot.view_init(elev=24, azim=np.degrees(np.arctan2(1.3 * y_side, x_side)))
    plot.set_box_aspect(None, zoom=0.95)
    plot.locator_params(nbins=4)
    plot.set(zlabel=label, title=f"{label} at t = {surface.times[0]:.4g}")
    _label_axes(plot, surface)


def _contours(surface: Surface, plot: Plot) -> None:
    label, values = _main_field(surface)
    filled = plot.contourf(*surface.axes.values(), values.T, levels=12, cmap="viridis", alpha=0.65)
    plot.clabel(plot.contour(filled, colors="black", linewidths=0.4), fontsize="small")
    if today := _todays_state(surface):
        plot.plot(*today, **_TODAY)
        plot.legend(frameon=True)
    plot.set_title(f"{label}, as contours")
    _label_axes(plot, surface)


def _curves(surface: Surface, plot: Plot) -> None:
    (points,) = surface.axes.values()
    for index, time in _thinned(list(enumerate(surface.times))):
        plot.plot(points, _main_field(surface, index)[1], label=f"t = {time:.4g}")
    label, values = _main_field(surface)
    if (today := _todays_state(surface)) and surface.times[0] == 0:
        plot.plot(today, np.interp(today, points, values), **_TODAY)
    plot.set(ylabel=label, title=label)
    plot.legend()
    _label_axes(plot, surface)


def _boundary_over_states(surface: Surface, plot: Plot) -> None:
    """Draw the exercise boundary of each time and right, shaded where the right is used."""
    for index, (time, region) in enumerate(_thinned(list(surface.regions.items()))):
        colour = f"C{index}"
        grid = _grid(surface, region)
        for code, (name, style) in _RIGHTS.items():
            if (margin := region.margin_of(code).T).max() > 0:
                plot.contourf(*grid, margin, levels=[0, np.inf], colors=colour, alpha=_SHADE)
                plot.contour(*grid, margin, levels=[0], colors=colour, linestyles=style)
                plot.plot([], [], color=colour, linestyle=style, label=f"{name}, t = {time:.4g}")
    if today := _todays_state(surface):
        plot.plot(*today, **_TODAY)
    stock, rate = surface.axes.values()
    plot.set(xlim=stock[[0, -1]], ylim=rate[[0, -1]], title=_title(surface.regions))
    plot.legend(frameon=True, fontsize="small")
    _label_axes(plot, surface)


def _boundary_over_time(surface: Surface, plot: Plot) -> None:
    """Draw the exercise region against time: shaded in a window, and as a bar on a single date."""
    times = np.array(list(surface.history))
    regions = list(surface.history.values())
    (states,) = _grid(surface, regions[0])
    in_window = np.array([region.in_window for region in regions])
    for code, (name, _) in _RIGHTS.items():
        margins = np.array([region.margin_of(code) for region in regions])
        if margins.max() <= 0:
            continue
        colour = f"C{code - 1}"
        plot.plot([], [], color=colour, label=name)
        _in_windows(plot, times[in_window], states, margins[in_window], colour)
        _on_dates(plot, times[~in_window], states, margins[~in_window], colour)
    if today := _todays_state(surface):
        plot.plot(0.0, *today, **_TODAY)
    (name,) = surface.axes
    end = surface.case.horizon
    plot.set(xlim=(-_BEYOND_ENDS * end, (1 + _BEYOND_ENDS) * end), ylim=states[[0, -1]])
    plot.set(xlabel="Years", ylabel=surface.labels[name], title=_title(surface.history))
    if name == "rate":
        as_percent(plot.yaxis)
    plot.legend(frameon=True, fontsize="small")


def _in_windows(plot: Plot, times: Array, states: Array, margins: Array, colour: str) -> None:
    """Shade the exercise region in each window, with its narrow gaps closed.

    Such gaps arise under 30/360, where a call is put off on each day that accrues nothing.
    """
    from scipy.ndimage import grey_closing

    gaps = np.diff(times)
    usual = np.median(gaps) if len(gaps) else 0.0
    breaks = 1 + np.flatnonzero(gaps > _GAPS_IN_A_BREAK * usual)
    for window, own in zip(np.split(times, breaks), np.split(margins, breaks), strict=True):
        steady = grey_closing(own, size=(_NARROWEST_GAP, 1), mode="nearest").T
        if len(window) > 1:
            plot.contourf(window, states, steady, levels=[0, np.inf], colors=colour, alpha=_SHADE)
            plot.contour(window, states, steady, levels=[0], colors=colour)
        else:
            _on_dates(plot, window, states, own, colour)


def _on_dates(plot: Plot, times: Array, states: Array, margins: Array, colour: str) -> None:
    """Draw a bar over the states of exercise on each date, and join the bars' ends."""
    ends = []
    for time, margin in zip(times, margins, strict=True):
        used = np.where(margin > 0, states, np.nan)
        plot.plot(np.full_like(used, time), used, color=colour, linewidth=3, alpha=2 * _SHADE)
        before = np.flatnonzero(np.diff(margin > 0))
        shares = margin[before] / (margin[before] - margin[before + 1])
        ends.append(states[before] + shares * (states[1] - states[0]))
    for rank in range(max(map(len, ends), default=0)):
        line = [each[rank] if rank < len(each) else np.nan for each in ends]
        plot.plot(times, line, ":o", color=colour, markersize=3.5, linewidth=1)


def _grid(surface: Surface, region: Region) -> list[Array]:
    sizes = zip(surface.axes.values(), region.right.shape, strict=True)
    return [np.linspace(points[0], points[-1], count) for points, count in sizes]


def _title(regions: dict[float, Region]) -> str:
    if any(region.used.any() for region in regions.values()):
        return "Exercise boundary; shaded where used"
    return "No right is used in this window"
