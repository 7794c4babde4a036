"""What a bond pays at its end: a redemption price, or a share of its value at default."""

import math

import pytest

import fem_bond
from tests.support.cases import (
    FLAT,
    HAZARD,
    JDCEV,
    VASICEK,
    WINDOW,
    assert_covers,
    calls,
    case,
    dirty,
    refusal,
)
from tests.support.finite_differences import reference_price

MARKET = {"recovery_of": "market"}
CIR = {"model": "cir", "x0": 0.03, "kappa": 0.4, "theta": 0.05, "volatility": 0.15}
SOLVENCY = {
    "model": "solvency",
    "s0": 1,
    "volatility": 0.2,
    "thresholds": [0.9, 0.7],
    "shock_intensity": 0.5,
    "b": 0.01,
}


def test_a_premium_at_maturity_is_lost_at_default():
    assert_covers(
        fem_bond.price(case(redemption=110)),
        dirty(case(tolerance=1e-7)) + 10 * math.exp(-0.25),
        1e-7,
    )


def test_the_yield_is_to_the_redemption_price():
    result = fem_bond.price(case(coupon=0, frequency=1, redemption=120), market_price=90)
    assert result.at_market.yield_to_maturity == pytest.approx((120 / 90) ** 0.2 - 1)


def test_a_make_whole_discounts_the_redemption_price():
    """Without default and at no spread, it then pays just what the bond is worth."""
    document = case(VASICEK, None, redemption=110)
    whole = case(VASICEK, None, redemption=110, make_whole=0)
    assert dirty(whole) == pytest.approx(dirty(document), abs=2e-3)


def test_a_book_prices_each_row_by_its_own_rules():
    rows = [
        {"maturity": 5, "redemption": redemption, "recovery_of": rule, **call}
        for redemption in (100, 108)
        for rule in ("face", "market")
        for call in ({}, {"call": calls(3, 5, price=103)})
    ]
    book = fem_bond.price_book(case(VASICEK), rows)
    alone = [dirty(case(VASICEK, **row)) for row in rows]
    assert [row.dirty_price for row in book.rows] == pytest.approx(alone, abs=2e-3)


@pytest.mark.parametrize("rights", [{}, {"call": WINDOW, "call_notice": "30d"}])
def test_recovery_of_value_is_no_recovery_at_a_lower_hazard(rights):
    lower = case(VASICEK, HAZARD | {"hazard": 0.6 * 0.02}, 1e-4, recovery=0, **rights)
    assert_covers(fem_bond.price(case(VASICEK, **MARKET, **rights)), dirty(lower), 1e-4)


def test_a_risky_date_takes_the_loss_times_its_chance():
    credit = HAZARD | {"risky_dates": [{"at": 2, "phi": 0.3}]}
    kept = 1 - 0.6 * -math.expm1(-0.3)
    result = fem_bond.price(case(FLAT, credit, coupon=0, **MARKET), detail=True, risk=True)
    assert_covers(result, 100 * kept * math.exp(-5 * (0.03 + 0.012)))
    assert result.jump_to_default == pytest.approx(-0.6 * result.dirty_price)
    assert result.cs01 == pytest.approx(5e-4 * result.dirty_price, rel=1e-3)
    assert sum(event.present_value or 0 for event in result.events) == pytest.approx(
        result.dirty_price
    )


def test_the_chance_of_default_is_not_scaled():
    credit = HAZARD | {"risky_dates": [{"at": 2, "phi": 0.3}]}
    result = fem_bond.price(case(FLAT, credit, call=calls(3, price=150), **MARKET), detail=True)
    assert result.ending_probabilities["default"] == pytest.approx(-math.expm1(-0.4), abs=1e-3)


@pytest.mark.parametrize(
    "credit",
    [JDCEV, CIR, SOLVENCY, {"model": "merton", "w0": 2, "debt_date": 3, "threshold": 0}],
    ids=lambda credit: credit["model"],
)
def test_recovery_of_value_meets_finite_differences(credit):
    document = case(FLAT, credit, **MARKET)
    assert_covers(fem_bond.price(document), *reference_price(document, 1e-4, most_work=1e7))


def test_with_all_its_value_recovered_a_sovereign_is_free_of_default():
    assert_covers(
        fem_bond.price(case(FLAT, SOLVENCY, recovery=1, **MARKET)),
        dirty(case(FLAT, None, 1e-7)),
        1e-6,
    )


def test_a_barrier_recovers_nothing_and_says_so():
    barrier = {"model": "black-cox", "w0": 2, "barrier": 0}
    result = fem_bond.price(case(FLAT, barrier, **MARKET))
    assert result.dirty_price == pytest.approx(dirty(case(FLAT, barrier, recovery=0)), abs=2e-3)
    assert "recovers nothing" in result.warnings[0]


def test_solvers_that_add_up_legs_refuse_it():
    document = case(**MARKET) | {"solver": {"method": "monte-carlo"}}
    assert "recovery of market value" in refusal(document)


def test_a_call_that_undercuts_the_redemption_gets_a_warning():
    assert "never paid" in fem_bond.price(case(redemption=110, call=WINDOW)).warnings[0]
