"""A surface, with its exercise boundaries and the product's charts."""

from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.files.pictures.boundary import boundary_panels
from fem_bond.files.pictures.canvas import Panel, Plot
from fem_bond.files.pictures.chart import chart_panels
from fem_bond.files.pictures.window import TODAY, label_axes, some_times, todays_place
from fem_bond.studies.surface.result import Surface


def surface_panels(surface: Surface) -> list[Panel]:
    panels = [Panel(partial(_curves, surface))]
    if len(surface.axes) == 2:
        relief = Panel(partial(_relief, surface), in_relief=True)
        panels = [relief, Panel(partial(_contours, surface))]
    return [*panels, *boundary_panels(surface), *chart_panels(surface.charts)]


def _main(surface: Surface, index: int = 0) -> tuple[str, Array]:
    name, values = next(iter(surface.at(index).items()))
    return surface.labels[name], values


def _relief(surface: Surface, plot: Plot) -> None:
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
    if today := todays_place(surface):
        plot.plot(
            *today,
            np.interp(today[1], rate, [np.interp(today[0], stock, line) for line in values.T]),
            **TODAY,
        )
    # Look from the lowest corner, so that the surface hides none of itself.
    along, across = (
        1 if end.mean() < start.mean() else -1
        for start, end in ((values[0], values[-1]), (values[:, 0], values[:, -1]))
    )
    plot.view_init(elev=24, azim=np.degrees(np.arctan2(1.3 * across, along)))
    plot.set_box_aspect(None, zoom=0.95)
    plot.locator_params(nbins=4)
    plot.set(zlabel=label, title=f"{label} at t = {surface.times[0]:.4g}")
    label_axes(plot, surface)


def _contours(surface: Surface, plot: Plot) -> None:
    label, values = _main(surface)
    filled = plot.contourf(*surface.axes.values(), values.T, levels=12, cmap="viridis", alpha=0.65)
    plot.clabel(plot.contour(filled, colors="black", linewidths=0.4), fontsize="small")
    if today := todays_place(surface):
        plot.plot(*today, **TODAY)
        plot.legend(frameon=True)
    plot.set_title(f"{label}, as contours")
    label_axes(plot, surface)


def _curves(surface: Surface, plot: Plot) -> None:
    (points,) = surface.axes.values()
    for index, time in some_times(list(enumerate(surface.times))):
        plot.plot(points, _main(surface, index)[1], label=f"t = {time:.4g}")
    label, values = _main(surface)
    if (today := todays_place(surface)) and surface.times[0] == 0:
        plot.plot(today, np.interp(today, points, values), **TODAY)
    plot.set(ylabel=label, title=label)
    plot.legend()
    label_axes(plot, surface)
