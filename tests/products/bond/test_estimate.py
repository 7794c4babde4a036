"""The error estimate where runs could agree on a wrong price, against finite differences."""

import pytest

import fem_bond
from tests.support import references
from tests.support.cases import FLAT, STOCK, VASICEK, assert_covers, calls, case
from tests.support.draws import GROUPS, draw
from tests.support.references import stored_price

NOW = [{"from": 0, "price": 100}]
FORCED = {"conversion": {"ratio": 1}, "call": [{"from": 0, "price": 130}]}
FALLING = {"model": "vasicek", "r0": 0.08, "kappa": 0.3, "theta": 0.02}
SAFE = {"model": "hazard", "hazard": 0.01}
CALM = {"maturity": 10, "coupon": 0.05, "frequency": 1, "call": NOW}
BARRIER = {"model": "black-cox", "barrier": 0}

HARD = {
    "just below forced conversion": case(FLAT, STOCK | {"s0": 129.8}, **FORCED),
    "a cent below it": case(FLAT, STOCK | {"s0": 129.99}, 0.001, **FORCED),
    "near it, loosely": case(FLAT, STOCK | {"s0": 124, "beta": -0.5}, 0.1, **FORCED),
    "forced tomorrow": case(
        FLAT, STOCK | {"s0": 109}, conversion={"ratio": 1}, call=calls(1 / 365, price=105)
    ),
    "just below a soft call's trigger": case(
        FLAT, STOCK | {"s0": 149.5}, maturity=5.09, **FORCED | {"call": [NOW[0] | {"trigger": 1.5}]}
    ),
    "no rate volatility": case(FALLING | {"volatility": 0}, SAFE, **CALM),
    "little rate volatility": case(FALLING | {"volatility": 1e-4}, SAFE, **CALM),
    "beside a barrier": case(FLAT, BARRIER | {"w0": 0.05}),
    "all but on one": case(FLAT, BARRIER | {"w0": 0.001}, call=[{"from": 1, "price": 100}]),
    "a barrier that steps": case(FLAT, BARRIER | {"w0": 0.03, "step": 1.2, "step_date": 1.9}),
    "nearly worth calling now": case(VASICEK, SAFE, maturity=10, coupon=0.066, call=NOW),
    "a window of a week": case(
        VASICEK, SAFE, maturity=20, coupon=0.05, call=[NOW[0] | {"to": 7 / 365}]
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_it_covers_the_error_of_a_hard_case(name):
    result = fem_bond.price(HARD[name])
    reference = stored_price(HARD[name], result.tolerance / 50, most_work=1e7)
    assert reference.accuracy < result.tolerance / 10
    assert_covers(result, *reference)


SLICE = [first + index for first, kinds in GROUPS.items() for index in range(2 * len(kinds))]


@pytest.mark.parametrize("seed", SLICE)
def test_it_covers_the_error_of_a_sample_of_the_validation_study(seed):
    document = draw(seed)
    assert_covers(fem_bond.price(document), *references.stored()[seed, references.digest(document)])
