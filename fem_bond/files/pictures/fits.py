"""Plots of a calibration: the model through the market's quotes, and the residuals."""

from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array, Mask
from fem_bond.files.pictures.axes import Plot, as_percent, thinned
from fem_bond.files.pictures.canvas import Panel
from fem_bond.results.renderers import printable
from fem_bond.schema.errors import cut_short
from fem_bond.studies.calibration.fits import BondFit, Fit, MeshFit, OptionFit, SwaptionFit
from fem_bond.studies.calibration.result import Calibrated

_MOST_NAMED = 4  # the richest and cheapest bonds, whose names still fit beside their points
_LONGEST_NAME = 16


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
    if swaptions := result.swaption_fit:
        panels.append(Panel(partial(_swaptions, swaptions)))
    if options := result.option_fit:
        panels.append(Panel(partial(_options, options)))
    if bonds := result.bond_fit:
        panels += [Panel(partial(_bond_curve, bonds)), Panel(partial(_rich_and_cheap, bonds))]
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


def _swaptions(fit: SwaptionFit, plot: Plot) -> None:
    expiries = np.array(fit.maturities)
    tenors = np.array(fit.tenors)
    if len(set(fit.tenors)) == len(tenors):
        _line_through(fit, expiries, expiries > 0, "co-terminal", plot)
    else:
        for tenor in thinned(sorted(set(fit.tenors))):
            _line_through(fit, expiries, tenors == tenor, f"{tenor:.3g}Y swap", plot)
    plot.set(xlabel="Expiry (years)", ylabel="Normal volatility (bp)")
    plot.set_title("Swaptions: the model through the quotes")
    plot.legend(fontsize="small")


def _options(fit: OptionFit, plot: Plot) -> None:
    strikes = np.array(fit.strikes)
    for expiry in thinned(sorted(set(fit.maturities))):
        _line_through(fit, strikes, np.equal(fit.maturities, expiry), f"{expiry:.2g} years", plot)
    _mark_left_out(fit, strikes, np.array(fit.market), plot)
    as_percent(plot.yaxis)
    plot.set(xlabel="Strike", ylabel="Implied volatility")
    plot.set_title("Options: the model through the quotes")
    plot.legend(fontsize="small")


def _line_through(fit: Fit, x: Array, chosen: Mask, label: str, plot: Plot) -> None:
    """Draw the model as a line and the market as dots, for the chosen quotes."""
    order = np.flatnonzero(chosen)[np.argsort(x[chosen])]
    (line,) = plot.plot(x[order], np.take(fit.model, order), label=label)
    plot.plot(x[order], np.take(fit.market, order), "o", color=line.get_color(), markersize=3)


def _bond_curve(fit: BondFit, plot: Plot) -> None:
    """Draw the issuer's curve, and each bond as far above it as it is cheap."""
    times = np.array(fit.maturities)
    spreads = np.interp(times, fit.curve_times, fit.curve_spread_bp) - fit.rich_bp
    plot.plot(fit.curve_times, fit.curve_spread_bp, label="model")
    plot.plot(times, spreads, "o", color="black", markersize=4, label="bonds")
    _mark_left_out(fit, times, spreads, plot)
    plot.set(xlabel="Years", ylabel="Mean hazard rate times loss (bp)", title="The issuer's curve")
    plot.legend()


def _rich_and_cheap(fit: BondFit, plot: Plot) -> None:
    plot.stem(fit.maturities, fit.rich_bp, basefmt="grey")
    for index in np.argsort(np.abs(fit.rich_bp))[-_MOST_NAMED:].tolist():
        is_rich = fit.rich_bp[index] > 0
        plot.annotate(
            printable(cut_short(fit.ids[index], _LONGEST_NAME)),
            (fit.maturities[index], fit.rich_bp[index]),
            xytext=(0, 5 if is_rich else -11),
            textcoords="offset points",
            fontsize="x-small",
            ha="center",
            parse_math=False,
        )
    plot.margins(0.1)
    plot.set(xlabel="Years", ylabel="Rich (bp)", title=f"RMS error {fit.rms_error_bp:.1f} bp")


def _mark_left_out(fit: MeshFit, x: Array, y: Array, plot: Plot) -> None:
    if any(fit.left_out):
        plot.plot(
            x[fit.left_out], y[fit.left_out], "x", color="crimson", markersize=9, label="left out"
        )
