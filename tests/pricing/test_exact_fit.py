"""jdcev on CDS quotes."""

import re

import numpy as np
import pytest

import fem_bond
from tests.support.cases import FLAT, HULL_WHITE, VASICEK, assert_covers, case, refusal
from tests.support.closed_forms import cds_spread, jdcev_survival

QUOTES = [[1, 120], [3, 175], [5, 230], [7, 255]]
STOCK = {"model": "jdcev", "s0": 40, "volatility": 0.3, "beta": 0.5, "c": 0.1, "rho": -0.4}
FITTED = STOCK | {"quotes": QUOTES}


def repriced(rates, credit, **cds):
    document = {"rates": rates, "credit": credit, "cds": cds, "solver": {"tolerance": 0.005}}
    return fem_bond.price(document)


@pytest.mark.parametrize(
    ("rates", "keys"),
    [
        (HULL_WHITE, {}),
        (VASICEK, {"rho": 0.7, "beta": -0.5, "c": 0.02, "volatility": 0.15}),
        (FLAT, {"barrier": 4, "c": 0.05}),
        (FLAT, {"beta": 1, "recovery": 0.25}),
    ],
    ids=["hull-white", "skewed", "barrier", "lognormal"],
)
def test_the_model_reprices_its_quotes(rates, keys):
    maturities, spreads = zip(*QUOTES, strict=True)
    recovery = keys.get("recovery", 0.4)
    found = repriced(rates, FITTED | keys, maturities=maturities, recovery=recovery)
    assert found.spread_bp == pytest.approx(spreads, abs=0.01)


def test_the_model_reprices_standard_quotes():
    points = [["1Y", 900], ["3Y", 820], ["5Y", 780]]
    credit = STOCK | {"quotes": {"points": points, "convention": "standard"}}
    cds = {"maturities": ["1Y", "3Y", "5Y"], "convention": "standard"}
    document = {"valuation_date": "2026-01-15", "rates": HULL_WHITE, "credit": credit, "cds": cds}
    found = fem_bond.price(document | {"solver": {"tolerance": 0.005}})
    assert found.spread_bp == pytest.approx([900, 820, 780], abs=0.01)


def test_quotes_from_a_constant_b_give_that_b_and_its_price_back():
    plain = STOCK | {"b2": 0.015}
    spreads = repriced(FLAT, plain, maturities=[1, 3, 5]).spread_bp
    fitted = STOCK | {"quotes": np.column_stack([[1, 3, 5], spreads]).tolist()}
    assert fem_bond.load_case(case(FLAT, fitted)).fit.model.curve.hazards == pytest.approx(
        [0.015] * 3, abs=3e-6
    )
    found = repriced(FLAT, fitted, maturities=[4], accrual_on_default=False)
    exact = cds_spread(FLAT, lambda time: jdcev_survival(plain, FLAT["rate"], time), 4)
    assert found.spread_bp[0] == pytest.approx(exact, abs=0.02)


def test_a_quote_that_needs_a_negative_b_is_named_with_the_largest_c():
    message = refusal(case(FLAT, FITTED | {"c": 0.5}))
    assert "credit.quotes" in message
    assert "120" in message
    largest = float(re.search(r"c can be at most ([\d.]+)", message)[1])
    assert fem_bond.price(case(FLAT, FITTED | {"c": largest})).converged
    assert "negative b(t)" in refusal(case(FLAT, FITTED | {"c": 1.07 * largest}))


def test_risk_keeps_the_fitted_b_fixed():
    """So the stock moves the price, as it does where b is given."""
    model = fem_bond.load_case(case(FLAT, STOCK | {"quotes": [[5, 230]]})).fit.model
    given = fem_bond.price(case(FLAT, STOCK | {"b2": model.curve.hazards[0]}), risk=True)
    fitted = fem_bond.price(case(FLAT, STOCK | {"quotes": [[5, 230]]}), risk=True)
    assert_covers(fitted, given.dirty_price, given.error_estimate)
    for name in ("dv01", "cs01", "stock_delta"):
        assert getattr(fitted, name) == pytest.approx(getattr(given, name), rel=1e-3)


def test_a_simulation_of_the_fitted_model_agrees():
    document = case(VASICEK, FITTED)
    simulated = fem_bond.price(document | {"solver": {"method": "monte-carlo", "paths": 20_000}})
    distance = abs(simulated.dirty_price - fem_bond.price(document).dirty_price)
    assert distance < 4 * simulated.standard_error + 0.001


def test_b_cannot_be_given_as_well():
    assert "credit.b2 = 0.01: cannot go with quotes" in refusal(case(FLAT, FITTED | {"b2": 0.01}))
