"""A surface, with its exercise boundaries and the product's charts."""

from math import ceil
from pathlib import Path
from typing import TypeVar

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.files.pictures.canvas import Plot, as_percent, panels
from fem_bond.pricing.exercise import CALL, CONVERSION, PUT
from fem_bond.results.chart import Chart
from fem_bond.studies.surface.result import Surface

T = TypeVar("T")

_RIGHTS = {CALL: ("call", "solid"), PUT: ("put", "dashed"), CONVERSION: ("conversion", "dotted")}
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


def surface_picture(surface: Surface, path: Path) -> None:
    drawings = [_curves]
    if len(surface.axes) == 2:
        drawings = [_relief, _contours]
    if surface.regions:
        drawings.append(_boundaries if len(surface.axes) == 2 else _intervals)
    with panels(surface.case.name, len(drawings) + len(surface.charts), path) as places:
        for draw in drawings:
            options = {"projection": "3d", "computed_zorder": False} if draw is _relief else {}
            draw(next(places)(**options), surface)
        for chart in surface.charts:
            _chart(next(places)(), chart)


def _main(surface: Surface, index: int = 0) -> tuple[str, Array]:
    name, values = next(iter(surface.at(index).items()))
    return surface.labels[name], values


def _today(surface: Surface) -> list[float] | None:
    """Today's place, if it is in the window."""
    place = [surface.today[name] for name in surface.axes]
    pairs = zip(place, surface.axes.values(), strict=True)
    return place if all(points[0] <= at <= points[-1] for at, points in pairs) else None


def _label(plot: Plot, surface: Surface) -> None:
    for axis, name in zip((plot.xaxis, plot.yaxis), surface.axes, strict=False):
        axis.set_label_text(surface.labels[name])
        if name == "rate":
            as_percent(axis)


def _relief(plot: Plot, surface: Surface) -> None:
    (label, values), (stock, rate) = _main(surface), surface.axes.values()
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
    if today := _today(surface):
        plot.plot(
            *today,
            np.interp(today[1], rate, [np.interp(today[0], stock, line) for line in values.T]),
            **_TODAY,
        )
    # Look from the lowest corner, so that the surface hides none of itself.
    along, across = (
        1 if end.mean() < start.mean() else -1
        for start, end in ((values[0], values[-1]), (values[:, 0], values[:, -1]))
    )
    plot.view_init(elev=24, azim=np.degrees(np.arctan2(1.3 * across, along)))
    plot.set_box_aspect(None, zoom=0.95)
    plot.locator_params(nbins=4)
    plot.set(zlabel=label, title=f"{label} at t = {surface.times[0]:g}")
    _label(plot, surface)


def _contours(plot: Plot, surface: Surface) -> None:
    label, values = _main(surface)
    filled = plot.contourf(*surface.axes.values(), values.T, levels=12, cmap="viridis", alpha=0.65)
    plot.clabel(plot.contour(filled, colors="black", linewidths=0.4), fontsize="small")
    if today := _today(surface):
        plot.plot(*today, **_TODAY)
        plot.legend(frameon=True)
    plot.set_title(f"{label}, as contours")
    _label(plot, surface)


def _some(items: list[T]) -> list[T]:
    return items[:: ceil(len(items) / _MOST_TIMES)]


def _curves(plot: Plot, surface: Surface) -> None:
    (points,) = surface.axes.values()
    for index, time in _some(list(enumerate(surface.times))):
        plot.plot(points, _main(surface, index)[1], label=f"t = {time:g}")
    label, values = _main(surface)
    if (today := _today(surface)) and surface.times[0] == 0:
        plot.plot(today, np.interp(today, points, values), **_TODAY)
    plot.set(ylabel=label, title=label)
    plot.legend()
    _label(plot, surface)


def _boundaries(plot: Plot, surface: Surface) -> None:
    """A line for each time and right, shaded on the side where the right is used."""
    for colour, (time, region) in enumerate(_some(list(surface.regions.items()))):
        grid = [
            np.linspace(p[0], p[-1], n)
            for p, n in zip(surface.axes.values(), region.right.shape, strict=True)
        ]
        for code, (name, style) in _RIGHTS.items():
            if (margin := region.margin_of(code).T).max() > 0:
                plot.contourf(*grid, margin, levels=[0, np.inf], colors=f"C{colour}", alpha=0.12)
                plot.contour(*grid, margin, levels=[0], colors=f"C{colour}", linestyles=style)
                plot.plot(
                    [], [], color=f"C{colour}", linestyle=style, label=f"{name}, t = {time:.4g}"
                )
    if today := _today(surface):
        plot.plot(*today, **_TODAY)
    stock, rate = surface.axes.values()
    some = any(region.used.any() for region in surface.regions.values())
    title = "Exercise boundary; shaded where used" if some else "No right is used in this window"
    plot.set(xlim=stock[[0, -1]], ylim=rate[[0, -1]], title=title)
    plot.legend(frameon=True, fontsize="small")
    _label(plot, surface)


def _intervals(plot: Plot, surface: Surface) -> None:
    (points,) = surface.axes.values()
    for code, (name, _) in _RIGHTS.items():
        rows = [
            (time, region.used == code)
            for time, region in surface.regions.items()
            if (region.used == code).any()
        ]
        for index, (time, used) in enumerate(rows):
            place = np.where(used, np.linspace(points[0], points[-1], len(used)), np.nan)
            plot.plot(
                place,
                np.full(len(used), time),
                color=f"C{code - 1}",
                linewidth=5,
                solid_capstyle="butt",
                label=None if index else name,
            )
    plot.set(xlim=points[[0, -1]], ylabel="Years", title="Where each right is used")
    plot.legend()
    _label(plot, surface)


def _chart(plot: Plot, chart: Chart) -> None:
    for name, values in chart.lines.items():
        plot.plot(
            chart.x, values, label=name, marker="o" if len(values) < 12 and np.ptp(values) else ""
        )
    for mark in chart.marks:
        plot.axvline(mark, color="grey", linestyle="dotted", linewidth=1)
    plot.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.percent:
        as_percent(plot.yaxis)
    if len(chart.lines) > 1:
        plot.legend()
