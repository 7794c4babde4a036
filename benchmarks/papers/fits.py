"""The thesis's calibrations. Errors are relative, as a root mean square in per cent."""

import numpy as np
from scipy.optimize import least_squares

import fem_bond
from benchmarks.timing import heading, row
from fem_bond.products.registry import product_of
from fem_bond.studies.calibration.targets.cds import SpreadTarget
from tests.support import thesis

# RMS errors in per cent, from the market and model columns that the thesis prints.
THESIS_FITS = {
    "ubs": 0.674,
    "bnp": 1.777,
    "caixa": 1.610,
    "citigroup": 1.271,
    "commerzbank": 0.764,
    "mediobanca": 0.332,
    "deutsche": 1.067,
    "italy-2011": 0.579,
    "italy-2017": 0.499,
    "france-2011": 0.695,
    "france-2017": 0.588,
    "portugal-2011": 0.503,
    "portugal-2017": 1.093,
    "spain-2011": 0.392,
    "spain-2017": 0.303,
}
WIDE = {
    "credit.beta": [-3, 0.99],
    "credit.c": [1e-4, 20],
    "credit.a2": [0, 2],
    "credit.a1": [-1, 1],
}
# Its correlated fits of tables 3.3 and 3.5; those of tables 7.1 to 7.5 are correlated already.
CORRELATED_FITS = {"ubs": 0.677, "bnp": 1.800}
# The exchange rate's volatility, correlation and jump, as printed below each sovereign's table.
FX = {
    "italy-2011": (0.94, -0.41, 1.0),
    "italy-2017": (1.068, 0.24, 0.54),
    "france-2011": (0.08, -0.6, 0.84),
    "france-2017": (0.4, 0.07, 0.7),
    "portugal-2011": (0.013, -0.66, 0.99),
    "portugal-2017": (0.78, -0.65, 0.7),
    "spain-2011": (0.03, -0.6, 0.5),
    "spain-2017": (0.6, -0.38, 0.96),
}
PORTUGAL = {"a1": 0.012, "a2": 0.1, "beta": -0.64, "b1": 0.05, "b2": 0.1, "c": 10.7}
KEYS = [f"credit.{key}" for key in PORTUGAL]
SOVEREIGN_RATE = 0.01  # assumed, in both currencies: the thesis prints none


def _case(name: str, bounds: dict | None = WIDE, free: list[str] = KEYS, **tables: object) -> dict:
    settings = {"quotes": f"cds-{name}.csv", "accrual_on_default": False}
    return {
        "rates": {"model": "flat", "rate": SOVEREIGN_RATE if name in FX else 0.0},
        "credit": {"model": "jdcev"},
        "calibration": settings | {"bounds": bounds, "free": free},
    } | tables


def _fx(name: str) -> dict:
    keys = dict(zip(("volatility", "rho", "jump"), FX[name], strict=True))
    return keys | {"foreign_rate": SOVEREIGN_RATE}


def _rms(spreads, quotes) -> str:
    return f"{100 * np.sqrt(np.mean((np.array(spreads) / quotes - 1) ** 2)):.3f}"


def _error(fit: fem_bond.Calibrated) -> str:
    """Of the fitted case, priced again to 0.002 bp."""
    again = fem_bond.price(fem_bond.load_case(fit.case, {"solver.tolerance": 0.002}))
    return _rms(again.spread_bp, fit.quote_fit.market)


def fits() -> None:
    heading("Quotes", "Thesis", "Wide bounds", "Default bounds")
    for name, printed in THESIS_FITS.items():
        found = (fem_bond.calibrate(_case(name, bounds)) for bounds in (WIDE, None))
        row(name, f"{printed:.3f}", *map(_error, found))


def correlated() -> None:
    heading("Quotes", "Thesis", "Ours", "Fitted rho", "Seconds")
    for name in (name for name in THESIS_FITS if name not in FX):
        fit = fem_bond.calibrate(_case(name, free=[*KEYS, "credit.rho"], rates=thesis.RATES))
        printed = CORRELATED_FITS.get(name, THESIS_FITS[name])
        rho = f"{fit.parameters['credit.rho']:z.2f}"
        remark = ", not identified" if "credit.rho" in fit.unidentified else ""
        row(name, f"{printed:.3f}", _error(fit), rho + remark, f"{fit.seconds:.0f}")


def quanto() -> None:
    heading("Quotes", "Thesis", "Ours", "Seconds")
    for name in FX:
        fit = fem_bond.calibrate(_case(name, free=[*KEYS, "fx.rho"], fx=_fx(name)))
        row(name, f"{THESIS_FITS[name]:.3f}", _error(fit), f"{fit.seconds:.0f}")


def portugal() -> None:
    """Why its 2011 quotes fit worse here: a(t) and b(t) may not go below 0."""
    name = "portugal-2011"
    fit = fem_bond.calibrate(_case(name))
    quotes = np.array(fit.quote_fit.market)
    printed = fem_bond.load_case(fit.case, {f"credit.{key}": PORTUGAL[key] for key in PORTUGAL})
    heading("Parameters", "Error")
    row("The thesis's, as it reports them", f"{THESIS_FITS[name]:.3f}")
    for solver in ("adaptive", "expansion"):
        result = fem_bond.price(fem_bond.load_case(printed, {"fx": _fx(name)}, solver=solver))
        row(f"The thesis's, by the {solver} solver", _rms(result.spread_bp, quotes))
    row(f"Ours, with {' and '.join(fit.at_bounds)} on their bounds", _error(fit))
    series = fem_bond.calibrate(_case(name, solver="expansion"))
    row("Ours, fitted by the expansion", f"{series.rms_error_pct:.3f}")

    target = SpreadTarget(product_of(fit.case), quotes)

    def spreads(values: np.ndarray) -> np.ndarray:
        credit = fit.case.credit.changed(**dict(zip(PORTUGAL, values.tolist(), strict=True)))
        return target.closed_form(fit.case.changed(credit=credit))

    start = np.array([fit.parameters[key] for key in KEYS]) + 1e-6
    start[0] *= 1.2  # a(t) then crosses 0 before the last quote
    bounds = ([-1, 0, -3, -1, 0, 1e-4], [1, 3, 0.9, 1, 1, 20])
    free = least_squares(lambda values: spreads(values) / quotes - 1, start, bounds=bounds).x
    crossing = -free[1] / free[0]
    row(
        f"Ours, if a(t) may cross 0, as it does at {crossing:.1f} years",
        _rms(spreads(free), quotes),
    )

    curve = {"model": "hazard", "quotes": f"cds-{name}.csv"}
    plain = fem_bond.price(fem_bond.load_case(fit.case, {"credit": curve}))
    hazards = -np.diff(np.log(plain.survival)) / np.diff(plain.maturities)
    print("\nThe quotes' hazard rates, by quarter:", *(f"{each:.0%}" for each in hazards))
