"""Plots of a solution surface, with its exercise boundaries and the product's charts."""

from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.files.pictures.axes import TODAY, Plot, label_axes, thinned, todays_state, when
from fem_bond.files.pictures.boundary import boundary_over_states, boundary_over_time
from fem_bond.files.pictures.canvas import Panel, chart_panels
from fem_bond.files.pictures.mesh import mesh_panels
from fem_bond.studies.surface.result import Surface


def surface_panels(surface: Surface) -> list[Panel]:
    if surface.usual_window:
        return [*mesh_panels(surface, surface.usual_window), *chart_panels(surface.charts)]
    panels = [Panel(partial(_curves, surface))]
    if len(surface.axes) == 2:
        in_3d = Panel(partial(_surface_3d, surface), is_3d=True)
        panels = [in_3d, Panel(partial(_contours, surface))]
    if surface.history:
        panels.append(Panel(partial(boundary_over_time, surface)))
    elif surface.regions and len(surface.axes) == 2:
        panels.append(Panel(partial(boundary_over_states, surface)))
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
    if today := todays_state(surface):
        at_todays_stock = [np.interp(today[0], stock, line) for line in values.T]
        plot.plot(*today, np.interp(today[1], rate, at_todays_stock), **TODAY)
    # Look from the lowest corner, so that the surface hides none of itself.
    x_side = 1 if values[-1].mean() < values[0].mean() else -1
    y_side = 1 if values[:, -1].mean() < values[:, 0].mean() else -1
    plot.view_init(elev=24, azim=np.degrees(np.arctan2(1.3 * y_side, x_side)))
    plot.set_box_aspect(None, zoom=0.95)
    plot.locator_params(nbins=4)
    plot.set(zlabel=label, title=f"{label}, {when(surface.times[0], surface.first_day)}")
    label_axes(plot, surface)


def _contours(surface: Surface, plot: Plot) -> None:
    label, values = _main_field(surface)
    filled = plot.contourf(*surface.axes.values(), values.T, levels=12, cmap="viridis", alpha=0.65)
    plot.clabel(plot.contour(filled, colors="black", linewidths=0.4), fontsize="small")
    if today := todays_state(surface):
        plot.plot(*today, **TODAY)
        plot.legend(frameon=True)
    plot.set_title(f"{label}, as contours")
    label_axes(plot, surface)


def _curves(surface: Surface, plot: Plot) -> None:
    (points,) = surface.axes.values()
    for index, time in thinned(list(enumerate(surface.times))):
        plot.plot(points, _main_field(surface, index)[1], label=when(time, surface.first_day))
    label, values = _main_field(surface)
    if (today := todays_state(surface)) and surface.times[0] == 0:
        plot.plot(today, np.interp(today, points, values), **TODAY)
    plot.set(ylabel=label, title=label)
    plot.legend()
    label_axes(plot, surface)
