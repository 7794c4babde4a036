"""Plots of a solve's own cells, with the exercise boundaries and today's state."""

from functools import partial

import numpy as np

from fem_bond.files.pictures.axes import TODAY, Plot, label_axes, when
from fem_bond.files.pictures.boundary import draw_boundaries
from fem_bond.files.pictures.canvas import Panel
from fem_bond.models.setting import Range
from fem_bond.studies.surface.result import Surface

_LOGARITHMIC = 1000  # a spread rises by more than this factor towards default
_CELL_EDGE = {"color": "0.45", "linewidth": 0.35, "zorder": 1}


def mesh_panels(surface: Surface, window: dict[str, Range]) -> list[Panel]:
    """The whole mesh, and its part within a window about today's state."""
    whole = {name: (points[0], points[-1]) for name, points in surface.axes.items()}
    cells = " x ".join(str(len(points) // 2) for points in surface.axes.values())
    return [
        Panel(partial(_cells, surface, whole, f"The mesh: {cells} cells")),
        Panel(partial(_cells, surface, window, "Near today's state")),
    ]


def _cells(surface: Surface, window: dict[str, Range], title: str, plot: Plot) -> None:
    first, *second = surface.axes.values()
    for vertex in first[::2]:
        plot.axvline(vertex, **_CELL_EDGE)
    limits = list(window.values())
    today = [surface.today[name] for name in surface.axes]
    label_axes(plot, surface)
    if second:
        for vertex in second[0][::2]:
            plot.axhline(vertex, **_CELL_EDGE)
        plot.plot(*today, **TODAY)
        plot.set_ylim(limits[1])
    else:
        name, values = next(iter(surface.at(0).items()))
        is_shown = (limits[0][0] <= first) & (first <= limits[0][1])
        time = when(surface.times[0], surface.first_day)
        plot.plot(first[is_shown], values[is_shown], ".-k", markersize=3, label=f"nodes, {time}")
        if surface.times[0] == 0:
            plot.plot(today, np.interp(today, first, values), **TODAY)
        else:
            plot.plot(today, 0, transform=plot.get_xaxis_transform(), **TODAY)
        if 0 < _LOGARITHMIC * values[is_shown].min() < values[is_shown].max() and values.min() > 1:
            plot.set_yscale("log")
        plot.set_ylabel(surface.labels[name])
    if "rate" in window and any([*surface.regions, surface.times[0]]):
        axis = plot.yaxis if second else plot.xaxis
        axis.set_label_text("Short rate, less the move of its mean since today")
    draw_boundaries(surface, plot)
    plot.set(xlim=limits[0], title=title)
    plot.legend(frameon=True, fontsize="small")
