"""Plots of a calibration: the market's values beside the model's, and the residuals."""

from functools import partial

from fem_bond.files.pictures.canvas import Panel, Plot
from fem_bond.studies.calibration.result import Calibrated, Fit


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
                Panel(partial(_values, fit, label)),
                Panel(partial(_residuals, fit, subject)),
            ]
    return panels


def _values(fit: Fit, label: str, plot: Plot) -> None:
    plot.plot(fit.maturities, fit.model, label="model")
    plot.plot(fit.maturities, fit.market, "o", color="black", markersize=4, label="market")
    plot.set(xlabel="Years", ylabel=label, title=label)
    plot.legend()


def _residuals(fit: Fit, subject: str, plot: Plot) -> None:
    plot.stem(fit.maturities, fit.residuals_pct, basefmt="grey")
    title = f"RMS error {fit.rms_error_pct:.3f}%"
    plot.set(xlabel="Years", ylabel=f"{subject} over market, less 1 (%)", title=title)
