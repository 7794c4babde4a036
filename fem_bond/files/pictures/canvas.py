"""The figure that every picture is drawn in."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from io import BytesIO
from math import ceil
from pathlib import Path
from textwrap import shorten
from typing import Any, TypeVar

from fem_bond.files.output import Writers
from fem_bond.results.renderers import printable
from fem_bond.results.result import Result

R = TypeVar("R", bound=Result)

PICTURES = (".png", ".svg", ".pdf")

Plot = Any
"""matplotlib's axes, in two dimensions or in three."""

_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
}
_AXES_3D: Any = {"projection": "3d", "computed_zorder": False}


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
    import matplotlib
    from matplotlib.figure import Figure

    count = len(panels)
    columns = 2 if count in (2, 4) else min(count, 3)
    rows = ceil(count / columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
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
        figure.savefig(target, dpi=110, format=kind)
    return [plot.get_title() for plot in figure.axes[:count]]


def literal(text: str) -> str:
    """The text escaped for a label, where a pair of dollar signs would start a formula."""
    return printable(text).replace("$", r"\$")


def as_percent(axis: Any) -> None:
    from matplotlib.ticker import FuncFormatter

    axis.set_major_formatter(FuncFormatter(lambda value, _place: f"{round(100 * value, 6):zg}%"))
