"""Named lines over one axis."""

from collections.abc import Iterable
from functools import partial
from math import ceil
from textwrap import fill
from typing import Any

import numpy as np

from fem_bond.files.pictures.canvas import Panel, Plot, as_percent, literal
from fem_bond.results.chart import Chart
from fem_bond.schema.errors import cut_short

_MOST_MARKERS = 11  # more points read as a curve
_MOST_COLOURS = 10  # matplotlib's cycle
# In characters, about what fits a panel.
_LEGEND_WIDTH = 44
_AXIS_WIDTH = 56


def chart_panels(charts: Iterable[Chart]) -> list[Panel]:
    return [Panel(partial(_draw, chart)) for chart in charts]


def _draw(chart: Chart, plot: Plot) -> None:
    colours = _colours(len(chart.lines))
    for (name, values), colour in zip(chart.lines.items(), colours, strict=True):
        is_marked = len(values) == 1 or (len(values) <= _MOST_MARKERS and np.ptp(values))
        style = ("o-" if is_marked else "-") if chart.joined else "o"
        label = literal(cut_short(name, _LEGEND_WIDTH))
        plot.plot(chart.x, values, style, color=colour, label=label)
    for mark in chart.marks:
        plot.axvline(mark, color="grey", linestyle="dotted", linewidth=1)
    plot.set(title=literal(chart.title), xlabel=literal(chart.x_label))
    plot.set_ylabel(literal(chart.y_label))
    plot.ticklabel_format(axis="y", useOffset=False)
    if names := chart.x_names:
        width = max(_AXIS_WIDTH // len(names), 6)
        labels = [fill(literal(cut_short(name, 2 * width)), width) for name in names.values()]
        plot.set_xticks(list(names), labels, fontsize="small")
        plot.margins(x=0.05 if chart.joined else 0.5 / max(len(names) - 1, 1))
    if chart.percent:
        as_percent(plot.yaxis)
    if len(chart.lines) > 1:
        lines = plot.get_lines()[: len(chart.lines)]
        named = lines[:: ceil(len(lines) / _MOST_COLOURS)]
        plot.legend(named, [line.get_label() for line in named], fontsize="small")


def _colours(count: int) -> list[Any]:
    """A colour for each line: the usual cycle, or a continuous scale if there are too many."""
    from matplotlib import colormaps

    if count <= _MOST_COLOURS:
        return [f"C{index}" for index in range(count)]
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))
