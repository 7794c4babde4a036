"""Floating, fixed-to-floating and reset coupons."""

import math

import pytest
from scipy.stats import norm

import fem_bond
from tests.support.cases import (
    FLAT,
    FORD,
    HAZARD,
    HULL_WHITE,
    JDCEV,
    VASICEK,
    assert_covers,
    calls,
    case,
    dated,
    dirty,
    refusal,
)
from tests.support.closed_forms import discount
from tests.support.references import stored_price

NO_DEFAULT = {"model": "hazard", "hazard": 0}


def floater(rates=VASICEK, credit=HAZARD, tolerance=None, **floating):
    return case(rates, credit, tolerance, coupon=0, floating=floating)


@pytest.mark.parametrize("rates", [FLAT, VASICEK, HULL_WHITE], ids=lambda rates: rates["model"])
@pytest.mark.parametrize("keys", [{}, {"frequency": 4}, {"reset": "30M"}], ids=str)
def test_without_default_or_margin_it_is_worth_par(rates, keys):
    assert_covers(fem_bond.price(floater(rates, NO_DEFAULT, 1e-5, **keys)), 100)


@pytest.mark.parametrize("day_count", ["ACT/360", "30/360", "ACT/ACT"])
def test_a_dated_floater_is_worth_par_under_any_day_count(day_count):
    document = dated(HULL_WHITE, NO_DEFAULT, coupon=0, floating={"day_count": day_count})
    assert_covers(fem_bond.price(document), 100)


def test_a_running_coupon_is_paid_as_it_was_fixed():
    keys = {"frequency": 4, "day_count": "ACT/360", "current_rate": "5%"}
    result = fem_bond.price(dated(HULL_WHITE, NO_DEFAULT, "2026-02-20", coupon=0, floating=keys))
    assert result.accrued == pytest.approx(5 * 36 / 360)
    assert_covers(result, (100 + 5 * 90 / 360) * discount(HULL_WHITE, 54 / 365))


def caplets(rates, strike, maturity, period):
    """Each is a put on a zero-coupon bond (Jamshidian, 1989)."""
    kappa = rates["kappa"]
    total = 0.0
    for index in range(round(maturity / period)):
        start = index * period
        at_start = discount(rates, start)
        at_end = (1 + strike * period) * discount(rates, start + period)
        spread = rates["volatility"] * math.sqrt(-math.expm1(-2 * kappa * start) / (2 * kappa))
        spread = max(spread * -math.expm1(-kappa * period) / kappa, 1e-12)
        distance = math.log(at_end / at_start) / spread + spread / 2
        total += at_start * norm.cdf(spread - distance) - at_end * norm.cdf(-distance)
    return 100 * total


@pytest.mark.parametrize("rates", [VASICEK, HULL_WHITE], ids=lambda rates: rates["model"])
def test_a_collar_meets_jamshidians_caplets_at_second_order(rates):
    floor, cap, margin = 0.045, 0.06, 0.01
    annuity = sum(discount(rates, index / 2) / 2 for index in range(1, 11))
    exact = 100 * (floor * annuity + discount(rates, 5))
    exact += caplets(rates, floor - margin, 5, 0.5) - caplets(rates, cap - margin, 5, 0.5)
    document = floater(rates, NO_DEFAULT, 1e-4, margin=margin, floor=floor, cap=cap)
    assert_covers(fem_bond.price(document), exact)
    coarse, fine = (run.value - exact for run in fem_bond.converge(document, [256], [8, 32]).rows)
    assert abs(fine) < abs(coarse) / 4**1.8


@pytest.mark.parametrize(
    "credit",
    [
        {"model": "hazard", "quotes": FORD, "risky_dates": [{"at": 2.2, "phi": 0.03}]},
        {"model": "cir", "x0": 0.02, "kappa": 0.3, "theta": 0.03, "volatility": 0.1},
        {"model": "merton", "w0": 2, "debt_date": 3, "threshold": 0},
        {"model": "black-cox", "w0": 3, "barrier": 0},
        fem_bond.load_case("greece-gbm").to_dict()["credit"],
        {"model": "phi-martingale", "eta": 0.1, "quotes": FORD},
        fem_bond.load_case("ford-option").to_dict()["credit"],
    ],
    ids=lambda credit: credit["model"],
)
def test_default_that_ignores_rates_leaves_each_coupon_at_its_forward(credit):
    forwards = [discount(VASICEK, year) / discount(VASICEK, year + 1) - 1 for year in range(4)]
    steps = [{"from": year, "coupon": rate + 0.02} for year, rate in enumerate(forwards)]
    terms = {"maturity": 4, "frequency": 1, "tolerance": 0.005}
    fixed = fem_bond.price(case(VASICEK, credit, **terms, coupon_steps=steps))
    result = fem_bond.price(case(VASICEK, credit, **terms, coupon=0, floating={"margin": 0.02}))
    assert_covers(result, fixed.dirty_price, fixed.error_estimate)
    assert result.yield_to_maturity == pytest.approx(fixed.yield_to_maturity, abs=5e-5)


@pytest.mark.parametrize(
    "terms",
    [
        {"call": calls(3, 4), "floating": {"from": 3, "margin": 0.02, "floor": 0.05}},
        {"put": calls(2, price=98), "floating": {"from": 2, "margin": 0.03, "reset": "18M"}},
        {"floating": {"from": 1, "margin": 0.02, "floor": 0.06, "cap": 0.08}},
        {"call": calls(3), "call_notice": "30d", "floating": {"from": 3, "margin": 0.04}},
    ],
    ids=["floored", "reset", "collar", "notice"],
)
def test_with_two_factors_it_meets_finite_differences(terms):
    document = case(VASICEK, JDCEV, 0.01, **terms, coupon=0.075)
    assert_covers(fem_bond.price(document), *stored_price(document, 0.002))


def test_a_floater_has_spread_risk_but_next_to_no_duration():
    result = fem_bond.price(floater(VASICEK, NO_DEFAULT), risk=True, market_price=99)
    assert result.effective_duration == pytest.approx(0, abs=1e-3)
    annuity = sum(discount(VASICEK, index / 2) / 2 for index in range(1, 11))
    assert result.oas_bp == pytest.approx(100 / annuity, rel=0.03)


def test_the_events_have_the_coupons_at_forward_rates_and_a_row_for_the_cap():
    events = fem_bond.price(floater(VASICEK, NO_DEFAULT, 1e-4, cap=0.05), detail=True).events
    (beyond,) = (each.present_value for each in events if "beyond forwards" in each.event)
    assert beyond == pytest.approx(-caplets(VASICEK, 0.05, 5, 0.5), abs=1e-3)
    assert sum(each.present_value for each in events) - beyond == pytest.approx(100, abs=1e-3)


def test_a_fixed_to_floating_bond_lists_its_forward_coupons_and_its_call():
    result = fem_bond.price("fixed-to-floating", detail=True)
    assert sum(event.event == "coupon, forward" for event in result.events) == 4
    assert 0.3 < result.ending_probabilities["call"] < 0.9


def test_rights_count_on_reset_dates_only():
    keys = {"floating": {"from": 3, "margin": 0.02}}
    window = fem_bond.price(case(VASICEK, call=[{"from": 3, "price": 100}], **keys))
    dates = fem_bond.price(case(VASICEK, call=calls(3, 3.5, 4, 4.5), **keys))
    assert window.dirty_price == pytest.approx(dates.dirty_price, abs=1e-9)
    assert "only reset dates count for calls" in window.warnings[0]
    assert not dates.warnings


def test_a_coupon_that_is_not_used_gets_a_warning():
    result = fem_bond.price(case(floating={"margin": 0.01}))
    assert "bond.coupon is not used" in result.warnings[0]
    assert result.dirty_price == dirty(floater(FLAT, margin=0.01))


@pytest.mark.parametrize(
    ("bond", "words"),
    [
        ({"floating": {}, "maturity": 4.8}, "floating.current_rate: is missing"),
        ({"floating": {"floor": 0.05, "cap": 0.04}}, "is above the cap"),
        ({"floating": {"reset": "8M"}}, "whole number of the coupon's periods"),
        ({"floating": {"from": 6}}, "floating.from = 6: must be before the maturity"),
        ({"floating": {"margin": 125}}, "125bp"),
        ({"floating": {"index": "CPI"}}, "is not modelled"),
        ({"floating": {"from": 2}, "make_whole": 0.002}, "must end by the time that the coupon"),
        ({"floating": {}, "call": calls(3), "call_notice": "9M"}, "shorter than a reset period"),
    ],
)
def test_bad_terms_are_refused_by_name(bond, words):
    assert words in refusal(case(**bond))


def test_solvers_for_known_payments_refuse_it():
    assert "not a floating coupon" in refusal(floater(), {"solver.method": "monte-carlo"})


def test_a_margin_that_steps_is_paid_from_that_reset_on():
    floating = {"margin": 0, "margin_steps": [{"from": 3, "margin": 0.01}]}
    document = case(FLAT, None, coupon=0, frequency=1, floating=floating)
    assert_covers(fem_bond.price(document), 100 + math.exp(-0.12) + math.exp(-0.15))
    late = floating | {"margin_steps": [{"from": 4.5, "margin": 0.01}]}
    assert "margin_steps[1].from" in refusal(case(coupon=0, frequency=1, floating=late))
