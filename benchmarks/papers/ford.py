"""The tables and the CVA of Mbaye and Vrins."""

from functools import partial

import numpy as np

import fem_bond
from benchmarks.timing import heading, row
from tests.support import ford


def _beside(first: str, models: tuple[str, ...], exact: dict, printed: dict | None, value) -> None:
    heading(first, *models)
    ours = {key: [value(ford.MODELS[name], key) for name in models] for key in exact}
    for key, values in ours.items():
        before = [f"{cell:.2f} / " for cell in printed[key]] if printed else [""] * len(models)
        cells = (f"{text}{cell:.2f}" for text, cell in zip(before, values, strict=True))
        row(str(key).strip("()"), *cells)
    print()
    for name, table in (("independent", exact), ("printed", printed)):
        if table:
            gap = np.abs(np.subtract(list(ours.values()), list(table.values()))).max()
            print(f"Largest distance from the {name} values, which have two decimals: {gap:.3f}")
    print()


def _volatility(accrual: bool, model: dict, dates: tuple[int, int]) -> float:
    case = ford.option(model, expiry=dates[0], maturity=dates[1], accrual_on_default=accrual)
    return 100 * fem_bond.price(case).implied_volatility


def _price(accrual: bool, model: dict, strike: int) -> float:
    return fem_bond.price(ford.option(model, strike_bp=strike, accrual_on_default=accrual)).price_bp


def options() -> None:
    for accrual, volatilities, prices in (
        (False, ford.VOLATILITIES_WITHOUT_ACCRUAL, ford.PRICES_WITHOUT_ACCRUAL),
        (True, ford.VOLATILITIES, ford.PRICES),
    ):
        print(f"{'With' if accrual else 'Without'} accrual on default\n")
        volatility = partial(_volatility, accrual)
        printed = ford.PRINTED_VOLATILITIES
        _beside("Expiry, maturity", ford.VOLATILITY_MODELS, volatilities, printed, volatility)
        price = partial(_price, accrual)
        _beside("Strike (bp)", ford.PRICE_MODELS, prices, ford.PRINTED_PRICES, price)


def cva() -> None:
    def value(model: dict, rho: float) -> float:
        return fem_bond.price(ford.swap(model, rho)).cva_bp

    _beside("rho", ford.CVA_MODELS, ford.CVAS, None, value)
