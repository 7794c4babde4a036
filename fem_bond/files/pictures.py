"""Pictures of surfaces, convergence and fits. They need no display."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import ceil
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_bond.files.text import printable

if TYPE_CHECKING:
    from fem_bond.products.bond.charts import Chart
    from fem_bond.studies.calibration.result import Calibrated
    from fem_bond.studies.convergence import Convergence
    from fem_bond.studies.surface import Surface

PICTURES = (".png", ".svg", ".pdf")

_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
}
_RIGHTS = {1: ("call", "solid"), 2: ("put", "dashed"), 3: ("conversion", "dotted")}
_TODAY = {
    "marker": "*",
    "markersize": 13,
    "color": "crimson",
    "markeredgecolor": "white",
    "linestyle": "",
    "label": "today",
    "zorder": 10,
    "clip_on": False,
}
_MOST_TIMES = 8


@contextmanager
def _panels(title: str, count: int, path: Path) -> Iterator[Iterator[Any]]:
    """Places for `count` plots, in a figure that is saved when the block ends."""
    import matplotlib
    from matplotlib.figure import Figure

    columns = 2 if count in (2, 4) else min(count, 3)
    rows = ceil(count / columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        width, height = 5.2 * columns + 0.6, 4.3 * rows + 0.4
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


def _percent(axis: Any) -> None:
    from matplotlib.ticker import FuncFormatter

    axis.set_major_formatter(FuncFormatter(lambda value, _place: f"{round(100 * value, 6):zg}%"))


def surface_picture(surface: "Surface", path: Path) -> None:
    two = len(surface.axes) == 2
    count = (2 if two else 1) + bool(surface.regions) + len(surface.charts)
    with _panels(surface.case.name, count, path) as panels:
        if two:
            _relief(next(panels)(projection="3d", computed_zorder=False), surface)
        (_contours if two else _curves)(next(panels)(), surface)
        if surface.regions:
            (_boundaries if two else _intervals)(next(panels)(), surface)
        for chart in surface.charts:
            _chart(next(panels)(), chart)


def _main(surface: "Surface", index: int = 0) -> tuple[str, Any]:
    name, values = next(iter(surface.at(index).items()))
    return surface.labels[name], values


def _today(surface: "Surface") -> list[float] | None:
    """Today's place, if it is in the window."""
    place = [surface.today[name] for name in surface.axes]
    return (
        place
        if all(p[0] <= at <= p[-1] for at, p in zip(place, surface.axes.values(), strict=True))
        else None
    )


def _label(plot: Any, surface: "Surface") -> None:
    for axis, name in zip((plot.xaxis, plot.yaxis), surface.axes, strict=False):
        axis.set_label_text(surface.labels[name])
        if name == "rate":
            _percent(axis)


def _relief(plot: Any, surface: "Surface") -> None:
    (label, values), (stock, rate) = _main(surface), surface.axes.values()
    plot.plot_surface(
        *np.meshgrid(stock, rate, indexing="ij"),
        values,
        cmap="viridis",
        rcount=64,
        ccount=64,
        linewidth=0,
        antialiased=False,
        rasterized=True,
    )
    if today := _today(surface):
        plot.plot(
            *today,
            np.interp(today[1], rate, [np.interp(today[0], stock, line) for line in values.T]),
            **_TODAY,
        )
    # Look from the lowest corner, so that the surface hides none of itself.
    along, across = (
        1 if end.mean() < start.mean() else -1
        for start, end in ((values[0], values[-1]), (values[:, 0], values[:, -1]))
    )
    plot.view_init(elev=24, azim=np.degrees(np.arctan2(1.3 * across, along)))
    plot.set_box_aspect(None, zoom=0.95)
    plot.locator_params(nbins=4)
    plot.set(zlabel=label, title=f"{label} at t = {surface.times[0]:g}")
    _label(plot, surface)


def _contours(plot: Any, surface: "Surface") -> None:
    label, values = _main(surface)
    filled = plot.contourf(*surface.axes.values(), values.T, levels=12, cmap="viridis", alpha=0.65)
    plot.clabel(plot.contour(filled, colors="black", linewidths=0.4), fontsize="small")
    if today := _today(surface):
        plot.plot(*today, **_TODAY)
        plot.legend(frameon=True)
    plot.set_title(f"{label}, as contours")
    _label(plot, surface)


def _some(items: list[Any]) -> list[Any]:
    return items[:: ceil(len(items) / _MOST_TIMES)]


def _curves(plot: Any, surface: "Surface") -> None:
    (points,) = surface.axes.values()
    for index, time in _some(list(enumerate(surface.times))):
        plot.plot(points, _main(surface, index)[1], label=f"t = {time:g}")
    label, values = _main(surface)
    if (today := _today(surface)) and surface.times[0] == 0:
        plot.plot(today, np.interp(today, points, values), **_TODAY)
    plot.set(ylabel=label, title=label)
    plot.legend()
    _label(plot, surface)


def _boundaries(plot: Any, surface: "Surface") -> None:
    """A line for each time and right, shaded on the side where the right is used."""
    for colour, (time, region) in enumerate(_some(list(surface.regions.items()))):
        grid = [
            np.linspace(p[0], p[-1], n)
            for p, n in zip(surface.axes.values(), region.right.shape, strict=True)
        ]
        for code, (name, style) in _RIGHTS.items():
            if (margin := region.margin_of(code).T).max() > 0:
                plot.contourf(*grid, margin, levels=[0, np.inf], colors=f"C{colour}", alpha=0.12)
                plot.contour(*grid, margin, levels=[0], colors=f"C{colour}", linestyles=style)
                plot.plot(
                    [], [], color=f"C{colour}", linestyle=style, label=f"{name}, t = {time:.4g}"
                )
    if today := _today(surface):
        plot.plot(*today, **_TODAY)
    stock, rate = surface.axes.values()
    some = any(region.used.any() for region in surface.regions.values())
    title = "Exercise boundary; shaded where used" if some else "No right is used in this window"
    plot.set(xlim=stock[[0, -1]], ylim=rate[[0, -1]], title=title)
    plot.legend(frameon=True, fontsize="small")
    _label(plot, surface)


def _intervals(plot: Any, surface: "Surface") -> None:
    (points,) = surface.axes.values()
    for code, (name, _) in _RIGHTS.items():
        rows = [
            (time, region.used == code)
            for time, region in surface.regions.items()
            if (region.used == code).any()
        ]
        for index, (time, used) in enumerate(rows):
            place = np.where(used, np.linspace(points[0], points[-1], len(used)), np.nan)
            plot.plot(
                place,
                np.full(len(used), time),
                color=f"C{code - 1}",
                linewidth=5,
                solid_capstyle="butt",
                label=None if index else name,
            )
    plot.set(xlim=points[[0, -1]], ylabel="Years", title="Where each right is used")
    plot.legend()
    _label(plot, surface)


def _chart(plot: Any, chart: "Chart") -> None:
    for name, values in chart.lines.items():
        plot.plot(
            chart.x, values, label=name, marker="o" if len(values) < 12 and np.ptp(values) else ""
        )
    for mark in chart.marks:
        plot.axvline(mark, color="grey", linestyle="dotted", linewidth=1)
    plot.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.percent:
        _percent(plot.yaxis)
    if len(chart.lines) > 1:
        plot.legend()


def convergence_picture(table: "Convergence", path: Path) -> None:
    """Each run's distance from the extrapolated value, beside slopes of whole orders."""
    panels_of = zip(table.series, ("Cells a side", "Steps"), ((2, 4), (1, 2)), strict=True)
    with _panels(table.case.name, 2, path) as panels:
        for series, label, slopes in panels_of:
            plot = next(panels)()
            plot.set(title=f"In {series.name}", xlabel=label)
            counts, values = np.array(series.points).T
            # Without an order the limit of this direction is unknown, so the best estimate serves.
            if regular := series.order is not None and not series.irregularity:
                limit = values[-1] + series.correction(smooth=False)
            else:
                limit = table.checked_value
            errors = np.abs(values - limit)
            if len(counts) < 3 or not np.ptp(values):
                text = "Needs three runs or more" if len(counts) < 3 else "The runs do not differ"
                plot.text(0.5, 0.5, text, ha="center", transform=plot.transAxes)
                plot.set(xticks=[], yticks=[])
                continue
            plot.set_ylabel(f"Distance from the {'limit' if regular else 'adaptive result'}")
            remark = f"order {series.order:.2f}" if regular else "not yet regular"
            plot.loglog(counts, errors, "o-", label=f"observed, {remark}")
            for slope, style in zip(slopes, (":", "--"), strict=True):
                guide = errors[0] * (counts[0] / counts) ** slope
                plot.loglog(counts, guide, style, color="grey", label=f"order {slope}")
            plot.set_xticks(counts, [f"{count:g}" for count in counts])
            plot.set_xticks([], minor=True)
            plot.legend()


def fit_picture(result: "Calibrated", path: Path) -> None:
    fits = [
        (fit, label)
        for fit, label in ((result.curve_fit, "Discount factor"), (result.quote_fit, "Spread (bp)"))
        if fit
    ]
    with _panels(result.case.name, 2 * len(fits), path) as panels:
        for fit, label in fits:
            plot = next(panels)()
            plot.plot(fit.maturities, fit.model, label="model")
            plot.plot(fit.maturities, fit.market, "o", color="black", markersize=4, label="market")
            plot.set(xlabel="Years", ylabel=label, title=label)
            plot.legend()
            plot = next(panels)()
            plot.stem(fit.maturities, fit.residuals_pct, basefmt="grey")
            plot.set(
                xlabel="Years",
                ylabel="Model over market, less 1 (%)",
                title=f"RMS error {fit.rms_error_pct:.3f}%",
            )
