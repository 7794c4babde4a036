"""Plots of a convergence table's errors, and of a calibration's fit and residuals."""

from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.files.pictures.canvas import Panel, Plot
from fem_bond.studies.calibration.result import Calibrated, Fit
from fem_bond.studies.convergence.orders import Series
from fem_bond.studies.convergence.result import NORMS, Convergence, Run

_LEAST_POINTS = 3
_COUNTS = {"space": "Cells a side", "time": "Steps"}
_SLOPES = {"space": (2, 4), "time": (1, 2)}
_NORM_SLOPES = _SLOPES | {"space": (2, 3)}  # the fourth order holds only at the vertices


def convergence_panels(table: Convergence) -> list[Panel]:
    """Log-log plots of each run's error in space and in time, with reference slopes."""
    panels = [Panel(partial(_errors, table, series)) for series in table.series]
    if table.window:
        pairs = zip(table.series, (table.by_mesh, table.by_step), strict=True)
        panels += [Panel(partial(_norms, series, runs)) for series, runs in pairs]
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


def _norms(series: Series, runs: list[Run], plot: Plot) -> None:
    plot.set(title=f"Over the window, in {series.name}", xlabel=_COUNTS[series.name])
    errors = np.array([[getattr(run, name) for run in runs] for name in NORMS])
    if _explain_if_empty(plot, errors[0]):
        return
    counts = np.array([count for count, _ in series.points[:-1]])
    plot.set_ylabel("Distance from the finest run")
    for label, line in zip(NORMS.values(), errors, strict=True):
        plot.loglog(counts, line[:-1], "o-", label=label)
    _slopes(plot, counts, errors[0, 0], _NORM_SLOPES[series.name])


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
    plot.set_xticks(counts, [f"{count:g}" for count in counts])
    plot.set_xticks([], minor=True)
    plot.legend()


def fit_panels(result: Calibrated) -> list[Panel]:
    fits = {
        "Discount factor": result.curve_fit,
        "Spread (bp)": result.quote_fit,
        "Survival": result.survival_fit,
    }
    panels = []
    for label, fit in fits.items():
        if fit:
            subject = "Default: model" if fit is result.survival_fit else "Model"
            panels += [
                Panel(partial(_model_and_market, fit, label)),
                Panel(partial(_residuals, fit, subject)),
            ]
    return panels


def _model_and_market(fit: Fit, label: str, plot: Plot) -> None:
    plot.plot(fit.maturities, fit.model, label="model")
    plot.plot(fit.maturities, fit.market, "o", color="black", markersize=4, label="market")
    plot.set(xlabel="Years", ylabel=label, title=label)
    plot.legend()


def _residuals(fit: Fit, subject: str, plot: Plot) -> None:
    plot.stem(fit.maturities, fit.residuals_pct, basefmt="grey")
    title = f"RMS error {fit.rms_error_pct:.3f}%"
    plot.set(xlabel="Years", ylabel=f"{subject} over market, less 1 (%)", title=title)
