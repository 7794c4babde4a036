"""The figure that every picture is drawn in, and the plain line chart."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from math import ceil
from pathlib import Path
from textwrap import fill, shorten
from typing import Any, TypeVar

import numpy as np

from fem_bond.files.output import Writers
from fem_bond.files.pictures.axes import Plot, as_dates, as_percent
from fem_bond.files.pictures.style import add_fonts, our_style
from fem_bond.results.figure import Chart
from fem_bond.results.renderers import printable
from fem_bond.results.result import Result
from fem_bond.schema.errors import cut_short

R = TypeVar("R", bound=Result)

PICTURES = (".png", ".svg", ".pdf")

_AXES_3D: Any = {"projection": "3d", "computed_zorder": False}
_MOST_MARKERS = 11  # more points read as a curve
_MOST_COLOURS = 10  # matplotlib's cycle
_LEGEND_WIDTH = 44  # characters that fit a panel's legend
_AXIS_WIDTH = 56  # characters that fit along a panel's axis


@dataclass(frozen=True)
class Panel:
    """One plot of a picture: the function that draws it, and whether it has three axes."""

    draw: Callable[[Plot], None]
    is_3d: bool = False


def picture_writers(panels_of: Callable[[R], Sequence[Panel]]) -> Writers[R]:
    """A writer for each picture format, which draws the result's panels under its name."""

    def write(result: R, path: Path) -> None:
        _save(panels_of(result), result.name, path, path.suffix.lower()[1:])

    return dict.fromkeys(PICTURES, write)


def as_svg(panel: Panel) -> tuple[str, bytes]:
    """The panel's title, and its picture as SVG."""
    stream = BytesIO()
    (title,) = _save([panel], None, stream, "svg")
    return title, stream.getvalue()


def _save(
    panels: Sequence[Panel], title: str | None, target: Path | BytesIO, kind: str
) -> list[str]:
    """Draw the panels in a grid, save the figure, and return their titles."""
    count = len(panels)
    columns = 2 if count in (2, 4) else min(count, 3)
    rows = ceil(count / columns)
    with our_style():
        from matplotlib.figure import Figure

        width = 5.2 * columns + 0.6
        height = 4.3 * rows + (0.4 if title else 0.0)
        all_2d = not any(panel.is_3d for panel in panels)
        figure = Figure(figsize=(width, height), layout="constrained" if all_2d else None)
        if title:
            title = shorten(printable(title), 55 * columns + 10, placeholder="...")
            figure.suptitle(title, parse_math=False, weight="bold")
        # Margins in inches: the automatic layouts misjudge a three-dimensional panel.
        sides = {"left": 0.95 / width, "right": 1 - 0.3 / width}
        ends = {"bottom": 0.6 / height, "top": 1 - (0.8 if title else 0.4) / height}
        spacing: Any = {} if all_2d else {"wspace": 0.26, "hspace": 0.3, **sides, **ends}
        grid = figure.add_gridspec(rows, columns, **spacing)
        for index, panel in enumerate(panels):
            panel.draw(figure.add_subplot(grid[index], **(_AXES_3D if panel.is_3d else {})))
        add_fonts(figure)
        figure.savefig(target, dpi=110, format=kind)
    return [plot.get_title() for plot in figure.axes[:count]]


def _escaped(text: str) -> str:
    """The text escaped for a label, where a pair of dollar signs would start a formula."""
    return printable(text).replace("$", r"\$")


def chart_panels(charts: Iterable[Chart]) -> list[Panel]:
    return [Panel(partial(_draw_chart, chart)) for chart in charts]


def _draw_chart(chart: Chart, plot: Plot) -> None:
    colours = _colours(len(chart.lines))
    for (name, values), colour in zip(chart.lines.items(), colours, strict=True):
        is_marked = len(values) == 1 or (len(values) <= _MOST_MARKERS and np.ptp(values))
        style = ("o-" if is_marked else "-") if chart.joined else "o"
        label = _escaped(cut_short(name, _LEGEND_WIDTH))
        plot.plot(chart.x, values, style, color=colour, label=label)
    for mark in chart.marks:
        plot.axvline(mark, color="grey", linestyle="dotted", linewidth=1)
    plot.set(title=_escaped(chart.title), xlabel=_escaped(chart.x_label))
    plot.set_ylabel(_escaped(chart.y_label))
    plot.ticklabel_format(axis="y", useOffset=False)
    if names := chart.x_names:
        width = max(_AXIS_WIDTH // len(names), 6)
        labels = [fill(_escaped(cut_short(name, 2 * width)), width) for name in names.values()]
        plot.set_xticks(list(names), labels, fontsize="small")
        plot.margins(x=0.05 if chart.joined else 0.5 / max(len(names) - 1, 1))
    if chart.first_day:
        as_dates(plot, chart.first_day)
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
