"""The estimates of the OAS and of each risk figure, against finite differences."""

from dataclasses import replace

import pytest

import fem_bond
from fem_bond.finite_differences.solver import extrapolated_price
from fem_bond.pricing.solving import numerics
from tests.support import risk_references
from tests.support.cases import FLAT, HAZARD, HULL_WHITE, JDCEV, STOCK, VASICEK, calls, case
from tests.support.finite_differences import inputs

SAFE_STOCK = JDCEV | {"a2": 1.75, "b2": 0.008, "c": 0.08, "rho": -0.2}


def true_price(bond, accuracy):
    with numerics():
        return extrapolated_price(bond, accuracy, budget=10)


def test_the_oas_of_a_bond_that_the_model_would_call_today():
    """The model's price is then the call's cash on any mesh, and says nothing of the errors."""
    document = case(VASICEK, SAFE_STOCK, maturity=3, coupon=0.07, call=[{"from": 0, "price": 100}])
    true = true_price(replace(inputs(document), spread=0.025), 1e-4)
    result = fem_bond.price(document, market_price=true.price)
    assert result.dirty_price == pytest.approx(100)
    slope = 0.01  # per basis point; the duration is above a year
    assert abs(result.oas_bp - 250) <= result.oas_error_bp + true.error / slope < 0.15


def test_a_delta_at_the_market_is_that_at_the_oas_where_the_price_hardly_depends_on_it():
    rights = {"conversion": {"ratio": 1.28}, "call": [{"from": 0, "price": 100, "trigger": 1.3}]}
    document = case(FLAT, STOCK | {"s0": 100}, 0.01, maturity=2, put=calls(0.12), **rights)
    bond = replace(inputs(document), spread=0.025)
    result = fem_bond.price(document, market_price=true_price(bond, 1e-5).price, risk=True)
    with numerics():
        true = risk_references.slope(bond, 16, *risk_references.bumps_for(bond)["stock_delta"])
    estimate = result.at_market.risk_errors["stock_delta"]
    assert abs(result.at_market.stock_delta - true.price) <= estimate + true.accuracy < 0.02


@pytest.mark.parametrize("figure", ["dv01", "cs01", "rate_vega"])
def test_slopes_with_a_put_and_calls(figure):
    rights = {"put": calls(3), "call": calls(*range(4, 20), price=101)}
    document = case(HULL_WHITE, HAZARD, maturity=20, coupon=0.06, frequency=1, **rights)
    result = fem_bond.price(document, risk=True)
    bond = inputs(document)
    with numerics():
        true = risk_references.slope(bond, 8, *risk_references.bumps_for(bond)[figure])
    assert abs(getattr(result, figure) - true.price) <= result.risk_errors[figure] + true.accuracy
