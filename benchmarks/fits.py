"""Fits to the market: their speed, and how often their errors hold.  python -m benchmarks.fits"""

import sys
from collections import defaultdict
from functools import partial

import numpy as np
from joblib import Parallel, delayed

import fem_bond
from benchmarks.speed import compare, missed
from benchmarks.timing import best, heading, machine, row, shown
from fem_bond.pricing.exact_fit import exact_fit
from tests.support import markets
from tests.support.cases import HULL_WHITE, JDCEV

IMPLIED = {
    "step-down": "credit.b2",
    "high-yield-callable": "credit.b2",
    "convertible": "credit.volatility",
    "term-sheet": "credit.basis",
    "make-whole": "credit.basis",
    "agency": "credit.hazard",
    "jpm": "credit.b2",
}
SEEDS = {"swaptions": 400, "bonds, in price": 400, "bonds, in spread": 400, "options": 100}


def issuer(credit, key):
    """A case with 30 bonds of which every other is callable, and a callable of middling life."""
    noise = np.random.default_rng(0).standard_normal
    case = {
        "rates": HULL_WHITE | {"curve": "usd-curve.csv"},
        "credit": credit | {key: markets.PIECES},
    }
    rows = []
    for index in range(30):
        maturity = 2 + index / 3
        bond = {"maturity": maturity, "coupon": 0.05 + 0.005 * (index % 6), "frequency": 2}
        if index % 2:
            bond["call"] = [{"from": maturity / 2, "price": 101}]
        price = fem_bond.price(case | {"bond": bond}).clean_price
        rows.append(bond | {"market_price": price + 0.1 * noise()})
    one = {name: rows[15][name] for name in ("maturity", "coupon", "frequency", "call")}
    return case | {"credit": credit, "bond": one, "calibration": {"bonds": rows}}, case | {
        "bond": one
    }


def afresh(name, **options):
    """A price that gains nothing from an earlier fit to the same quotes."""
    exact_fit.cache_clear()
    fem_bond.price(name, **options)


def speed():
    heading("Work", "Takes", "Against", "Which takes", "Ratio")
    for name, key in IMPLIED.items():
        price = fem_bond.price(name).clean_price
        implied = best(partial(afresh, name, market_price=price - 2, imply=key))
        plain = best(partial(afresh, name))
        compare(f"`{name}`, with `--imply {key}`", implied, "Its price", plain, 3)
    stock = {key: value for key, value in JDCEV.items() if key != "b2"}
    for credit, key in (({"model": "hazard"}, "hazard"), (stock, "b")):
        case, one = issuer(credit, key)
        seconds = best(partial(fem_bond.calibrate, case), 2)
        what = f"A `{credit['model']}` curve from 30 bonds, 15 of them callable"
        compare(what, seconds, "One callable", best(partial(fem_bond.price, one)), 100)
    print()
    heading("Fit", "Time")
    for what, case, limit in (
        ("16 swaptions", markets.swaption_case(markets.swaptions()), 1),
        ("18 options, with b(t) repricing three CDS", markets.option_case(markets.options()), 10),
        ("`acme-market`", "acme-market", np.inf),
    ):
        seconds = best(partial(fem_bond.calibrate, case), 1)
        row(what, shown(seconds))
        if seconds > limit:
            missed.append(f"{what}: {seconds:.1f} s is past {limit}")


def coverage():
    heading("Noisy quotes", "Seeds", "Figure", "Within two errors")
    for kind, count in SEEDS.items():
        shares = defaultdict(list)
        for found in Parallel(-1)(
            delayed(markets.within_two_errors)(kind, seed) for seed in range(1000, 1000 + count)
        ):
            for name, holds in found.items():
                shares[name.partition("[")[0]].append(holds)
        for name, outcomes in shares.items():
            row(kind.capitalize(), count, f"`{name}`", f"{np.mean(outcomes):.1%}")


if __name__ == "__main__":
    print(machine())
    for part in (speed, coverage):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print()
            part()
    sys.exit("\n".join(missed) or None)
