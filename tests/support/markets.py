"""Quotes that come from known keys without finite elements, and cases that fit them with noise."""

import math
from functools import cache

import numpy as np

import fem_bond
from tests.support import closed_forms, quantlib
from tests.support.cases import FLAT, HULL_WHITE

PIECES = [[3, 0.015], [7, 0.03], [12, 0.04]]
# Calls under JDCEV with these keys, by finite differences. The CDS quotes are that model's too.
STOCK_KEYS = {"credit.volatility": 0.4, "credit.beta": 0.5, "credit.c": 0.25}
STOCK_QUOTES = [[1, 311.12], [3, 341.26], [5, 362.05]]
STRIKES = (12.5, 17.5, 21.25, 25, 30, 37.5)
SKEWS = {
    0.5: (0.7274, 0.5497, 0.4802, 0.4398, 0.4067, 0.3757),
    1: (0.6608, 0.5435, 0.4903, 0.4538, 0.4201, 0.3863),
    2: (0.6335, 0.5480, 0.5042, 0.4711, 0.4378, 0.4022),
}


@cache
def swaptions():
    return [
        [expiry, tenor, quantlib.swaption_volatility(HULL_WHITE, expiry, tenor)]
        for expiry in (1, 2, 5, 7)
        for tenor in (1, 2, 5, 10)
    ]


def swaption_case(points, **keys):
    rates = {"model": "hull-white", "curve": HULL_WHITE["curve"]}
    return {"rates": rates, "calibration": {"swaptions": points, **keys}}


def survival(time):
    starts = [0, *(end for end, _ in PIECES[:-1])]
    ends = [*starts[1:], math.inf]
    pieces = zip(starts, ends, PIECES, strict=True)
    return math.exp(-sum(rate * max(min(time, end) - start, 0) for start, end, (_, rate) in pieces))


def straight_price(maturity, coupon):
    """The clean price of a bond that has just paid a coupon."""
    bond = {"maturity": maturity, "coupon": coupon, "frequency": 2, "recovery": 0.4}
    return closed_forms.bond_price(FLAT, bond, survival, jumps=(3, 7))


@cache
def bonds():
    terms = [(half / 2, 0.04 + 0.005 * (half % 5)) for half in range(2, 25)]
    return [
        {
            "id": f"B{time:g}",
            "maturity": time,
            "coupon": rate,
            "market_price": straight_price(time, rate),
        }
        for time, rate in terms
    ]


def bond_case(rows, **keys):
    return {
        "rates": FLAT,
        "credit": {"model": "hazard"},
        "bond": {"maturity": 6, "coupon": 0.05, "frequency": 2},
        "calibration": {"bonds": rows, **keys},
    }


def options():
    return [
        [expiry, strike, volatility]
        for expiry, skew in SKEWS.items()
        for strike, volatility in zip(STRIKES, skew, strict=True)
    ]


def option_case(rows, **keys):
    credit = {"model": "jdcev", "s0": 25, "quotes": STOCK_QUOTES}
    return {
        "rates": FLAT | {"rate": 0.04},
        "credit": credit,
        "calibration": {"options": rows, **keys},
    }


def noisy(kind, seed):
    """A case whose quotes have seeded noise, and the true keys."""
    noise = np.random.default_rng(seed).standard_normal
    if kind == "swaptions":
        points = [
            [expiry, tenor, volatility + 2 * noise()] for expiry, tenor, volatility in swaptions()
        ]
        return swaption_case(points), {
            f"rates.{key}": HULL_WHITE[key] for key in ("kappa", "volatility")
        }
    if kind == "options":
        rows = [
            [expiry, strike, volatility + 0.005 * noise()]
            for expiry, strike, volatility in options()
        ]
        return option_case(rows), STOCK_KEYS
    size = {
        "bonds, in price": lambda _row: 0.15,
        "bonds, in spread": lambda row: 0.04 * row["maturity"],
    }
    rows = [
        row | {"market_price": row["market_price"] + size[kind](row) * noise()} for row in bonds()
    ]
    true = {f"credit.hazard[{place}]": rate for place, (_, rate) in enumerate(PIECES, 1)}
    return bond_case(rows, knots=[end for end, _ in PIECES]), true


def within_two_errors(kind, seed):
    """For each key, whether its true value is within two standard errors of the fitted one."""
    case, true = noisy(kind, seed)
    fit = fem_bond.calibrate(case)
    found = {
        key: abs(fit.parameters[key] - true[key]) <= 2 * fit.parameter_errors[key] for key in true
    }
    if fit.price_range:
        low, high = fit.price_range
        found["price_range"] = low <= straight_price(6, 0.05) <= high
    return found
