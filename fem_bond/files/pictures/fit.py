"""A calibration's market and model, and the gap between them."""

from pathlib import Path

from fem_bond.files.pictures.canvas import panels
from fem_bond.studies.calibration.result import Calibrated


def fit_picture(result: Calibrated, path: Path) -> None:
    fits = [
        (fit, label)
        for fit, label in ((result.curve_fit, "Discount factor"), (result.quote_fit, "Spread (bp)"))
        if fit
    ]
    with panels(result.case.name, 2 * len(fits), path) as places:
        for fit, label in fits:
            plot = next(places)()
            plot.plot(fit.maturities, fit.model, label="model")
            plot.plot(fit.maturities, fit.market, "o", color="black", markersize=4, label="market")
            plot.set(xlabel="Years", ylabel=label, title=label)
            plot.legend()
            plot = next(places)()
            plot.stem(fit.maturities, fit.residuals_pct, basefmt="grey")
            plot.set(
                xlabel="Years",
                ylabel="Model over market, less 1 (%)",
                title=f"RMS error {fit.rms_error_pct:.3f}%",
            )
