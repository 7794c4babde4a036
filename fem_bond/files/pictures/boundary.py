"""Plots of exercise boundaries, over the states or against time."""

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.files.pictures.axes import (
    TODAY,
    Plot,
    as_dates,
    as_percent,
    label_axes,
    thinned,
    todays_state,
    when,
)
from fem_bond.pricing.exercise import CALL, CONVERSION, PUT, Region
from fem_bond.studies.surface.result import Surface
from fem_bond.studies.surface.window import resampled

_RIGHTS = {CALL: ("call", "solid"), PUT: ("put", "dashed"), CONVERSION: ("conversion", "dotted")}
_SHADE = 0.12
_NARROWEST_GAP = 5  # in plotted times, about a fiftieth of the axis; a narrower gap is closed
_GAPS_IN_A_BREAK = 2.5  # times this many usual gaps apart are in different exercise windows
_BEYOND_ENDS = 0.02  # margin of the time axis, so that a mark on its first or last date is whole


def draw_boundaries(surface: Surface, plot: Plot) -> None:
    """Draw the exercise boundary of each time and right, shaded where the right is used."""
    for index, (time, region) in enumerate(thinned(list(surface.regions.items()))):
        grid = _region_axes(surface, region)
        for code, (name, style) in _RIGHTS.items():
            if (margin := region.margin_of(code).T).max() <= 0:
                continue
            line = {"color": f"C{index}", "linestyle": style}
            plot.plot([], [], **line, label=f"{name}, {when(time, surface.first_day)}")
            if len(grid) == 1:
                for crossing in _crossings(grid[0], margin):
                    plot.axvline(crossing, **line)
            else:
                plot.contourf(*grid, margin, levels=[0, np.inf], colors=line["color"], alpha=_SHADE)
                plot.contour(*grid, margin, levels=[0], colors=line["color"], linestyles=style)


def boundary_over_states(surface: Surface, plot: Plot) -> None:
    draw_boundaries(surface, plot)
    if today := todays_state(surface):
        plot.plot(*today, **TODAY)
    stock, rate = surface.axes.values()
    plot.set(xlim=stock[[0, -1]], ylim=rate[[0, -1]], title=_title(surface.regions))
    plot.legend(frameon=True, fontsize="small")
    label_axes(plot, surface)


def boundary_over_time(surface: Surface, plot: Plot) -> None:
    """Draw the exercise region against time: shaded in a window, and as a bar on a single date."""
    times = np.array(list(surface.history))
    regions = list(surface.history.values())
    (states,) = _region_axes(surface, regions[0])
    in_window = np.array([region.in_window for region in regions])
    for code, (name, _) in _RIGHTS.items():
        margins = np.array([region.margin_of(code) for region in regions])
        if margins.max() <= 0:
            continue
        colour = f"C{code - 1}"
        plot.plot([], [], color=colour, label=name)
        _in_windows(plot, times[in_window], states, margins[in_window], colour)
        _on_dates(plot, times[~in_window], states, margins[~in_window], colour)
    if today := todays_state(surface):
        plot.plot(0.0, *today, **TODAY)
    (name,) = surface.axes
    is_perpetual = surface.case.bond and surface.case.bond.is_perpetual
    end = max(surface.history) if is_perpetual else surface.case.horizon
    plot.set(xlim=(-_BEYOND_ENDS * end, (1 + _BEYOND_ENDS) * end), ylim=states[[0, -1]])
    plot.set(xlabel="Years", ylabel=surface.labels[name], title=_title(surface.history))
    if surface.first_day:
        as_dates(plot, surface.first_day)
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
        ends.append(_crossings(states, margin))
    for rank in range(max(map(len, ends), default=0)):
        line = [each[rank] if rank < len(each) else np.nan for each in ends]
        plot.plot(times, line, ":o", color=colour, markersize=3.5, linewidth=1)


def _crossings(states: Array, margin: Array) -> Array:
    """The states at which the margin changes sign."""
    before = np.flatnonzero(np.diff(margin > 0))
    shares = margin[before] / (margin[before] - margin[before + 1])
    return states[before] + shares * np.diff(states)[before]


def _region_axes(surface: Surface, region: Region) -> list[Array]:
    sizes = zip(surface.axes.values(), region.right.shape, strict=True)
    return [resampled(points, count) for points, count in sizes]


def _title(regions: dict[float, Region]) -> str:
    if any(region.used.any() for region in regions.values()):
        return "Exercise boundary; shaded where used"
    return "No right is used in this window"
