"""Our values beside the papers' tables:  python -m benchmarks.papers [PART ...]"""

import sys

import numpy as np

import fem_bond
from benchmarks.timing import heading, row
from tests.support import closed_forms, ford

THESIS_ZEROS = (
    1.006751,
    1.009062,
    1.007495,
    1.002601,
    0.994902,
    0.984889,
    0.973024,
    0.959738,
    0.945429,
    0.930463,
)
THESIS_BONDS = {
    "ubs": {
        90: (102.499496, 102.603837, 102.616859, 102.619028, 102.618959),
        720: (102.500663, 102.606518, 102.618587, 102.620248, 102.620094),
    },
    "jpm": {
        90: (103.725041, 103.596891, 103.572191, 103.570225, 103.570524),
        720: (103.794298, 103.602461, 103.577110, 103.574772, 103.575161),
    },
}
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


def zeros() -> None:
    case = fem_bond.load_case("zero-curve", {"solver.tolerance": 1e-5})
    heading("Years", "Thesis", "Ours", "Vasicek's formula")
    for years, (printed, ours) in enumerate(
        zip(THESIS_ZEROS, fem_bond.price(case, detail=True).u1, strict=True), 1
    ):
        row(
            years,
            f"{printed:.6f}",
            f"{ours:.6f}",
            f"{closed_forms.discount(case.rates.to_dict(), years):.6f}",
        )


def bonds() -> None:
    meshes = (4, 8, 16, 32, 64)
    heading("Bond", "Steps a year", "By", *(f"Mesh {mesh}" for mesh in meshes))
    for name, printed in THESIS_BONDS.items():
        rows = fem_bond.converge(
            fem_bond.load_case(name, solver="thesis"), meshes, printed, jobs=2
        ).rows
        for steps, values in printed.items():
            row(name, steps, "thesis", *(f"{value:.6f}" for value in values))
            row(
                "", "", "ours", *(f"{run.value:.6f}" for run in rows if run.steps_per_year == steps)
            )
    print()
    heading("Bond", "Adaptive, to 1e-6", "Monte Carlo")
    for name in THESIS_BONDS:
        exact = fem_bond.price(fem_bond.load_case(name, {"solver.tolerance": 1e-6}))
        simulated = fem_bond.price(fem_bond.load_case(name, solver="monte-carlo"))
        row(
            name,
            f"{exact.dirty_price:.6f}",
            f"{simulated.dirty_price:.5f} +/- {simulated.standard_error:.5f}",
        )


def fits() -> None:
    """Each fitted case is priced again to 0.002 bp. Banks have a flat rate of 0, sovereigns 1%."""

    def error(name: str, bounds: dict[str, list[float]] | None) -> str:
        settings = {"quotes": f"cds-{name}.csv", "accrual_on_default": False, "bounds": bounds}
        rates = {"model": "flat", "rate": 0.01 if "-" in name else 0.0}
        fit = fem_bond.calibrate(
            {"rates": rates, "credit": {"model": "jdcev"}, "calibration": settings}
        )
        spreads = fem_bond.price(
            fem_bond.load_case(fit.case, {"solver.tolerance": 0.002})
        ).spread_bp
        return f"{100 * np.sqrt(np.mean((np.array(spreads) / fit.quote_fit.market - 1) ** 2)):.3f}"

    heading("Quotes", "Thesis", "Wide bounds", "Default bounds")
    for name, printed in THESIS_FITS.items():
        row(name, f"{printed:.3f}", error(name, WIDE), error(name, None))


def _beside(first: str, models: tuple[str, ...], exact: dict, printed: dict | None, value) -> None:
    heading(first, *models)
    gaps = []
    for key, expected in exact.items():
        ours = [value(ford.MODELS[name], key) for name in models]
        gaps += np.abs(np.subtract(ours, expected)).tolist()
        before = [f"{cell:.2f} / " for cell in printed[key]] if printed else [""] * len(ours)
        row(
            str(key).strip("()"),
            *(f"{text}{cell:.2f}" for text, cell in zip(before, ours, strict=True)),
        )
    print(
        "\nLargest distance from the independent values, which have two decimals:"
        f" {max(gaps):.3f}\n"
    )


def options() -> None:
    def volatility(model: dict, key: tuple[int, int]) -> float:
        return (
            100
            * fem_bond.price(ford.option(model, expiry=key[0], maturity=key[1])).implied_volatility
        )

    def price(model: dict, strike: int) -> float:
        return fem_bond.price(ford.option(model, strike_bp=strike)).price_bp

    _beside(
        "Expiry, maturity",
        ford.VOLATILITY_MODELS,
        ford.VOLATILITIES,
        ford.PRINTED_VOLATILITIES,
        volatility,
    )
    _beside("Strike (bp)", ford.PRICE_MODELS, ford.PRICES, ford.PRINTED_PRICES, price)


def cva() -> None:
    _beside(
        "rho",
        ford.CVA_MODELS,
        ford.CVAS,
        None,
        lambda model, rho: fem_bond.price(ford.swap(model, rho)).cva_bp,
    )


if __name__ == "__main__":
    for part in (zeros, bonds, fits, options, cva):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
            print()
