"""What every plot over a surface's window has: its axes' names, and today's place."""

from math import ceil
from typing import TypeVar

from fem_bond.files.pictures.canvas import Plot, as_percent
from fem_bond.studies.surface.result import Surface

T = TypeVar("T")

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


def todays_place(surface: Surface) -> list[float] | None:
    """Today's place, if it is in the window."""
    place = [surface.today[name] for name in surface.axes]
    pairs = zip(place, surface.axes.values(), strict=True)
    return place if all(points[0] <= at <= points[-1] for at, points in pairs) else None


def label_axes(plot: Plot, surface: Surface) -> None:
    for axis, name in zip((plot.xaxis, plot.yaxis), surface.axes, strict=False):
        axis.set_label_text(surface.labels[name])
        if name == "rate":
            as_percent(axis)


def some_times(items: list[T]) -> list[T]:
    return items[:: ceil(len(items) / _MOST_TIMES)]
