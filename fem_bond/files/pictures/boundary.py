"""Where rights are used: over both factors at a few times, or over one factor and time."""

from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.files.pictures.canvas import Panel, Plot, as_percent
from fem_bond.files.pictures.window import TODAY, label_axes, some_times, todays_place
from fem_bond.pricing.exercise import CALL, CONVERSION, PUT, Region
from fem_bond.studies.surface.result import Surface

_RIGHTS = {CALL: ("call", "solid"), PUT: ("put", "dashed"), CONVERSION: ("conversion", "dotted")}
_SHADE = 0.12
_NARROWEST_GAP = 5  # times: a fiftieth of the picture
_GAPS_IN_A_BREAK = 2.5  # usual gaps between the times: one may be missing for a date
_BEYOND_ENDS = 0.02  # of the time axis, so that a mark on its first or last date is whole


def boundary_panels(surface: Surface) -> list[Panel]:
    if surface.history:
        return [Panel(partial(_over_time, surface))]
    if surface.regions and len(surface.axes) == 2:
        return [Panel(partial(_over_states, surface))]
    return []


def _over_states(surface: Surface, plot: Plot) -> None:
    """A line for each time and right, shaded on the side where the right is used."""
    for index, (time, region) in enumerate(some_times(list(surface.regions.items()))):
        colour = f"C{index}"
        grid = _grid(surface, region)
        for code, (name, style) in _RIGHTS.items():
            if (margin := region.margin_of(code).T).max() > 0:
                plot.contourf(*grid, margin, levels=[0, np.inf], colors=colour, alpha=_SHADE)
                plot.contour(*grid, margin, levels=[0], colors=colour, linestyles=style)
                plot.plot([], [], color=colour, linestyle=style, label=f"{name}, t = {time:.4g}")
    if today := todays_place(surface):
        plot.plot(*today, **TODAY)
    stock, rate = surface.axes.values()
    plot.set(xlim=stock[[0, -1]], ylim=rate[[0, -1]], title=_title(surface.regions))
    plot.legend(frameon=True, fontsize="small")
    label_axes(plot, surface)


def _over_time(surface: Surface, plot: Plot) -> None:
    """A window is shaded. A single date has a bar, and a dotted line joins the bars' ends."""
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
    if today := todays_place(surface):
        plot.plot(0.0, *today, **TODAY)
    (name,) = surface.axes
    end = surface.case.horizon
    plot.set(xlim=(-_BEYOND_ENDS * end, (1 + _BEYOND_ENDS) * end), ylim=states[[0, -1]])
    plot.set(xlabel="Years", ylabel=surface.labels[name], title=_title(surface.history))
    if name == "rate":
        as_percent(plot.yaxis)
    plot.legend(frameon=True, fontsize="small")


def _in_windows(plot: Plot, times: Array, states: Array, margins: Array, colour: str) -> None:
    """Narrow gaps are closed: under 30/360, a call waits for each day that accrues nothing."""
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
