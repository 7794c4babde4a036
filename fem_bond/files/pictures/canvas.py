"""The figure that every picture is drawn in."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import ceil
from pathlib import Path
from textwrap import shorten
from typing import Any

from fem_bond.results.renderers import printable

PICTURES = (".png", ".svg", ".pdf")

Plot = Any
"""matplotlib's axes, in two dimensions or in three."""

_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
}


@contextmanager
def panels(title: str, count: int, path: Path) -> Iterator[Iterator[Any]]:
    """Places for `count` plots, in a figure that is saved when the block ends."""
    import matplotlib
    from matplotlib.figure import Figure

    columns = 2 if count in (2, 4) else min(count, 3)
    rows = ceil(count / columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        width = 5.2 * columns + 0.6
        height = 4.3 * rows + 0.4
        figure = Figure(figsize=(width, height))
        figure.suptitle(
            shorten(printable(title), 55 * columns + 10, placeholder="..."),
            parse_math=False,
            weight="bold",
        )
        # Margins in inches: the automatic layouts misjudge a three-dimensional panel.
        sides = {"left": 0.95 / width, "right": 1 - 0.3 / width}
        ends = {"bottom": 0.6 / height, "top": 1 - 0.8 / height}
        grid = figure.add_gridspec(rows, columns, wspace=0.26, hspace=0.3, **sides, **ends)
        yield (partial(figure.add_subplot, grid[index]) for index in range(count))
        figure.savefig(path, dpi=110, format=path.suffix.lower()[1:])


def as_percent(axis: Any) -> None:
    from matplotlib.ticker import FuncFormatter

    axis.set_major_formatter(FuncFormatter(lambda value, _place: f"{round(100 * value, 6):zg}%"))
