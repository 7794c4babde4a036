"""Named lines over one axis."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from fem_bond.files.pictures.canvas import Panel, Plot, as_percent, literal
from fem_bond.results.chart import Chart

_MOST_MARKERS = 11  # more points read as a curve


def chart_panels(charts: Iterable[Chart]) -> list[Panel]:
    return [Panel(partial(_draw, chart)) for chart in charts]


def _draw(chart: Chart, plot: Plot) -> None:
    for name, values in chart.lines.items():
        is_marked = len(values) <= _MOST_MARKERS and np.ptp(values)
        plot.plot(chart.x, values, label=literal(name), marker="o" if is_marked else "")
    for mark in chart.marks:
        plot.axvline(mark, color="grey", linestyle="dotted", linewidth=1)
    plot.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.percent:
        as_percent(plot.yaxis)
    if len(chart.lines) > 1:
        plot.legend()
