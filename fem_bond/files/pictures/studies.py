"""Plots of a convergence table's errors."""

from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.files.pictures.axes import Plot
from fem_bond.files.pictures.canvas import Panel
from fem_bond.results.report import cell
from fem_bond.studies.convergence.orders import THEORY, Series
from fem_bond.studies.convergence.result import NORMS, Convergence
from fem_bond.studies.convergence.runs import Run

_LEAST_POINTS = 3
_ROOM_FOR_LEGEND = 5  # the factor by which the axis reaches further down
_COUNTS = {"space": "Cells a side", "time": "Steps"}
_SLOPES = {"space": (2, 4), "time": (1, 2)}


def convergence_panels(table: Convergence) -> list[Panel]:
    """Log-log plots of each run's error in space and in time, with reference slopes."""
    panels = [Panel(partial(_errors, table, series)) for series in table.series]
    if table.window:
        pairs = zip(table.series, (table.by_mesh, table.by_step), strict=True)
        panels += [Panel(partial(_norms, table, series, runs)) for series, runs in pairs]
    return panels


def _errors(table: Convergence, series: Series, plot: Plot) -> None:
    plot.set(title=f"In {series.name}", xlabel=_COUNTS[series.name])
    counts, values = np.array(series.points).T
    if _explain_if_empty(plot, values):
        return
    # Errors are measured from the extrapolated limit; without a regular order, from the finest run.
    # The adaptive result is the last resort: a run differs from it by both directions' errors.
    if regular := series.order is not None and not series.irregularity:
        limit = values[-1] + series.correction(smooth=False)
        name = "limit"
    elif len(values) > _LEAST_POINTS:
        limit = values[-1]
        name = "finest run"
        counts = counts[:-1]
        values = values[:-1]
    else:
        limit = table.checked_value
        name = "adaptive result"
    errors = np.abs(values - limit)
    plot.set_ylabel(f"Distance from the {name}")
    remark = f"order {series.order:.2f}" if regular else "not yet regular"
    plot.loglog(counts, errors, "o-", label=f"observed, {remark}")
    _slopes(plot, counts, errors[0], _SLOPES[series.name])


def _norms(table: Convergence, series: Series, runs: list[Run], plot: Plot) -> None:
    plot.set(title=f"Over the window, in {series.name}", xlabel=_COUNTS[series.name])
    errors = np.array([[getattr(run, name) for run in runs] for name in NORMS])
    if _explain_if_empty(plot, errors[0]):
        return
    counts = np.array([count for count, _ in series.points[:-1]])
    plot.set_ylabel("Distance from the finest run")
    for (name, label), line in zip(NORMS.items(), errors, strict=True):
        order = series.orders_of_norms(line)[-2]
        theory = THEORY[series.name][name]
        label += f": order {cell(order, '.2f') or 'none'}, theory {theory}"
        (drawn,) = plot.loglog(counts, line[:-1], "o-", label=label)
        guide = counts ** -float(theory)
        if series.name == "time":  # the finest run's own error is part of each distance
            guide -= series.points[-1][0] ** -theory
        plot.loglog(counts, line[-2] * guide / guide[-1], ":", color=drawn.get_color())
    _mark_counts(plot, counts)
    limited = "\nA free boundary or a kink limits the order" if table.has_free_boundary else ""
    plot.legend(
        title=f"Dotted: at the theory's order{limited}",
        fontsize="small",
        title_fontsize="small",
        loc="lower left",
    )
    plot.set_ylim(bottom=plot.get_ylim()[0] / _ROOM_FOR_LEGEND)


def _explain_if_empty(plot: Plot, values: Array) -> bool:
    """Whether there is nothing to draw, in which case the reason is written on the plot."""
    if len(values) >= _LEAST_POINTS and np.ptp(values):
        return False
    text = "Needs three runs or more" if len(values) < _LEAST_POINTS else "The runs do not differ"
    plot.text(0.5, 0.5, text, ha="center", transform=plot.transAxes)
    plot.set(xticks=[], yticks=[])
    return True


def _slopes(plot: Plot, counts: Array, first: float, slopes: tuple[int, int]) -> None:
    for slope, style in zip(slopes, (":", "--"), strict=True):
        guide = first * (counts[0] / counts) ** slope
        plot.loglog(counts, guide, style, color="grey", label=f"order {slope}")
    _mark_counts(plot, counts)
    plot.legend()


def _mark_counts(plot: Plot, counts: Array) -> None:
    plot.set_xticks(counts, [f"{count:g}" for count in counts])
    plot.set_xticks([], minor=True)
