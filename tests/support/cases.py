"""Tables that many tests share, and short ways to price with them."""

import pytest

import fem_bond

FLAT = {"model": "flat", "rate": 0.03}
VASICEK = {"model": "vasicek", "r0": 0.04, "kappa": 0.2, "theta": 0.045, "volatility": 0.015}
CURVE = [[1, 0.958], [2, 0.9215], [3, 0.888], [5, 0.822], [7, 0.756], [10, 0.662]]
HULL_WHITE = {"model": "hull-white", "kappa": 0.08, "volatility": 0.011, "curve": CURVE}
HAZARD = {"model": "hazard", "hazard": 0.02}
JDCEV = {"model": "jdcev", "s0": 25.0, "a2": 2.0, "b2": 0.01, "c": 0.25, "beta": 0.5, "rho": -0.5}
MODERATE_JDCEV = {
    "model": "jdcev",
    "a1": 0.01,
    "a2": 0.25,
    "b1": 0.001,
    "b2": 0.005,
    "c": 0.5,
    "beta": 0.5,
    "rho": -0.4,
}
FORD = [[1, 18.3], [3, 136.6], [5, 191.9], [7, 267.6], [10, 280.6]]
BOND = {"maturity": 5, "coupon": 0.06, "frequency": 2, "recovery": 0.4}
STOCK = {"model": "jdcev", "s0": 100, "volatility": 0.3, "beta": 1, "b2": 0.02}
LOGNORMAL = {"model": "jdcev", "s0": 100, "volatility": 0.2, "beta": 1}
WINDOW = [{"from": 2, "to": 5, "price": 100}]


def calls(*times, price=100):
    return [{"at": time, "price": price} for time in times]


def case(rates=FLAT, credit=HAZARD, tolerance=None, **bond):
    return {
        "rates": rates,
        "credit": credit,
        "bond": BOND | bond,
        "solver": {"tolerance": tolerance},
    }


def dated(rates=FLAT, credit=HAZARD, today="2026-01-15", **bond):
    """6% twice a year until 15 January 2031, on 30/360."""
    return case(rates, credit, **{"maturity": "2031-01-15"} | bond) | {"valuation_date": today}


def dirty(document):
    return fem_bond.price(document).dirty_price


def assert_covers(result, exact, accuracy=1e-8):
    """The price is within its own estimate of the exact one, and the estimate within tolerance."""
    assert abs(result.dirty_price - exact) <= result.error_estimate + accuracy
    assert result.converged
    assert result.error_estimate <= result.tolerance


def refusal(document, overrides=None, **options):
    with pytest.raises(fem_bond.CaseError) as caught:
        fem_bond.price(fem_bond.load_case(document, overrides), **options)
    return str(caught.value)
