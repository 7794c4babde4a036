"""The labels of axes and times, and the mark of today's state, which pictures share."""

from datetime import UTC, date, datetime, timedelta
from importlib import import_module
from math import ceil
from typing import Any, TypeVar

from fem_bond.schema.quantities import DAYS_A_YEAR
from fem_bond.studies.surface.result import Surface

T = TypeVar("T")

Plot = Any
"""matplotlib's axes, in two dimensions or in three."""

TODAY = {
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
_DATE_TICKS = {"minticks": 3, "maxticks": 7}  # whose labels fit a panel's width


def as_percent(axis: Any) -> None:
    from matplotlib.ticker import FuncFormatter

    axis.set_major_formatter(FuncFormatter(lambda value, _place: f"{round(100 * value, 6):zg}%"))


def as_dates(plot: Plot, first_day: date) -> None:
    """Mark the horizontal axis, which is in years from `first_day`, with round dates."""
    dates: Any = import_module("matplotlib.dates")  # it has no type annotations
    start = datetime(first_day.year, first_day.month, first_day.day, tzinfo=UTC)
    limits = plot.get_xlim()
    ends = (start + timedelta(days=years * DAYS_A_YEAR) for years in limits)
    locator = dates.AutoDateLocator(UTC, **_DATE_TICKS)
    ticks = locator.tick_values(*ends)
    formats = ["%Y", "%b %Y", "%d %b\n%Y", "%H:%M", "%H:%M", "%S"]
    formatter = dates.ConciseDateFormatter(locator, UTC, formats, zero_formats=formats)
    plot.set_xticks((ticks - dates.date2num(start)) / DAYS_A_YEAR, formatter.format_ticks(ticks))
    plot.set(xlim=limits, xlabel="Date")


def when(time: float, first_day: date | None) -> str:
    """A time for a legend or a title: its date, if there is a `first_day`."""
    if first_day is None:
        return f"t = {time:.4g}"
    return str(first_day + timedelta(days=round(time * DAYS_A_YEAR)))


def todays_state(surface: Surface) -> list[float] | None:
    """Today's coordinates, or None if they are outside the window."""
    place = [surface.today[name] for name in surface.axes]
    pairs = zip(place, surface.axes.values(), strict=True)
    return place if all(points[0] <= at <= points[-1] for at, points in pairs) else None


def label_axes(plot: Plot, surface: Surface) -> None:
    for axis, name in zip((plot.xaxis, plot.yaxis), surface.axes, strict=False):
        axis.set_label_text(surface.labels[name])
        if name == "rate":
            as_percent(axis)


def thinned(items: list[T]) -> list[T]:
    return items[:: ceil(len(items) / _MOST_TIMES) or 1]
