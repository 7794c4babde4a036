import math
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import norm

import fem_bond
from tests.support import closed_forms
from tests.support.cases import (
    FLAT,
    HAZARD,
    JDCEV,
    LOGNORMAL,
    STOCK,
    VASICEK,
    WINDOW,
    assert_covers,
    calls,
    case,
    dated,
    dirty,
    refusal,
)
from tests.support.known import HIGH_YIELD_WITH_NOTICE, JPM_WITH_A_WINDOW
from tests.support.quantlib import hull_white_tree
from tests.support.references import stored_price


def test_a_window_with_two_factors_meets_finite_differences():
    assert_covers(
        fem_bond.price(fem_bond.load_case("jpm", {"bond.call": WINDOW})), *JPM_WITH_A_WINDOW
    )


def test_notice_with_default_meets_finite_differences():
    schedule = [*calls(3, price=104), *calls(4, price=102), *calls(5)]
    document = fem_bond.load_case("high-yield", {"bond.call": schedule, "bond.call_notice": 0.25})
    assert_covers(fem_bond.price(document), *HIGH_YIELD_WITH_NOTICE)


def test_a_european_call_meets_jamshidians_formula():
    near, far = (closed_forms.discount(VASICEK, time) for time in (2, 5))
    deviation = 0.015 * (1 - math.exp(-0.6)) / 0.2 * math.sqrt((1 - math.exp(-0.8)) / 0.4)
    d1 = math.log(far / (0.88 * near)) / deviation + deviation / 2
    option = far * norm.cdf(d1) - 0.88 * near * norm.cdf(d1 - deviation)
    assert_covers(
        fem_bond.price(case(VASICEK, None, coupon=0, call=calls(2, price=88))), 100 * (far - option)
    )


def bond_and_black_scholes_call(volatility, rate):
    """A five-year zero-coupon bond that converts at the money, without dividends or recovery."""
    deviation = volatility * math.sqrt(5)
    discount = math.exp(-5 * rate)
    d1 = 5 * rate / deviation + deviation / 2
    return 100 * (discount + norm.cdf(d1) - discount * norm.cdf(d1 - deviation))


def test_a_convertible_without_dividends_is_a_bond_and_a_black_scholes_call():
    document = case(FLAT, LOGNORMAL, face=1000, coupon=0, conversion={"ratio": 10})
    assert_covers(fem_bond.price(document), bond_and_black_scholes_call(0.2, 0.03))


def test_hull_white_agrees_with_quantlibs_tree():
    document = fem_bond.load_case("agency").to_dict()
    assert dirty(document) == pytest.approx(hull_white_tree(document, 640), abs=8e-3)


@pytest.mark.parametrize("credit", [HAZARD, JDCEV], ids=["hazard", "jdcev"])
def test_callable_is_below_straight_is_below_puttable(credit):
    straight, called, put = (
        dirty(case(VASICEK, credit, **rights))
        for rights in ({}, {"call": calls(2.2)}, {"put": calls(2.2)})
    )
    assert called + 0.1 < straight < put - 0.1


def test_more_call_dates_never_raise_the_price():
    schedules = [calls(3), calls(2, 3, 4), calls(*np.arange(2, 5, 0.25).tolist()), WINDOW]
    prices = [dirty(case(VASICEK, call=schedule)) for schedule in schedules]
    assert all(fewer > more + 2e-3 for fewer, more in pairwise(prices))


@pytest.mark.parametrize("schedule", [calls(2, 3, price=500), [WINDOW[0] | {"price": 500}]])
def test_a_call_that_is_never_worth_using_changes_nothing(schedule):
    result = fem_bond.price(case(VASICEK, call=schedule))
    assert_covers(result, closed_forms.exact_price(case(VASICEK)))
    assert -1e-3 < result.option_value <= 0


def test_notice_in_a_window_lies_between_many_dates_and_no_notice():
    many = calls(*np.linspace(2, 5, 73).tolist())
    free, window, dates = (
        dirty(case(VASICEK, call=schedule, call_notice=notice))
        for schedule, notice in ((WINDOW, 0), (WINDOW, "90d"), (many, "90d"))
    )
    assert free + 0.02 < window < dates + 1e-3
    assert dates - window < 0.01


def test_a_call_that_leaves_no_time_for_notice_cannot_be_used():
    assert dirty(case(call=calls(0.1, price=50), call_notice=0.25)) == pytest.approx(
        dirty(case()), abs=1e-3
    )


def test_a_put_window_protects_from_a_default_that_can_be_foreseen():
    credit = {"model": "black-cox", "w0": 0, "barrier": -1}
    assert_covers(
        fem_bond.price(case(FLAT | {"rate": 0}, credit, coupon=0, put=[{"from": 0, "price": 100}])),
        100,
    )


@pytest.mark.parametrize(
    "rates",
    [{"model": "flat", "rate": 0.05}, VASICEK | {"r0": 0.05, "theta": 0.05, "volatility": 0}],
)
def test_a_deep_call_with_known_rates(rates):
    document = case(rates, None, 1e-7, maturity=2, coupon=0, call=calls(1, price=50))
    assert dirty(document) == pytest.approx(50 * math.exp(-0.05), abs=1e-7)


def test_a_call_an_instant_after_a_coupon_is_a_call_on_it():
    on, after = (fem_bond.price(case(VASICEK, call=calls(time))) for time in (1, 1 + 1e-9))
    assert (after.dirty_price, after.resolution) == (on.dirty_price, on.resolution)


def days(first, last):
    start, end = date.fromisoformat(first), date.fromisoformat(last)
    return [start + timedelta(days=count) for count in range((end - start).days + 1)]


def test_a_call_moved_day_by_day_across_a_coupon_makes_no_step():
    prices = [
        dirty(dated(coupon=0.1, call=calls(day, price=103)))
        for day in days("2028-01-01", "2028-01-29")
    ]
    assert 0.005 < np.diff(prices).mean() <= np.abs(np.diff(prices)).max() < 0.05


def test_a_call_moved_through_the_ex_coupon_days_pays_interest_once():
    prices = [
        dirty(dated(ex_coupon_days=14, call=calls(day))) for day in days("2026-06-24", "2026-07-22")
    ]
    assert np.abs(np.diff(prices)).max() < 0.02


def test_a_buyer_who_settles_ex_coupon_hands_back_the_unearned_interest_at_a_call():
    document = dated(
        FLAT | {"rate": 0},
        None,
        "2026-07-05",
        ex_coupon_days=14,
        call=calls("2026-07-10", price=90),
    )
    assert dirty(document) == pytest.approx(90 - 6 * 5 / 360, abs=1e-6)


def test_quarterly_daily_and_continuous_calls():
    every_day = days("2028-01-15", "2031-01-14")
    quarterly = [day for day in every_day if day.day == 15 and day.month % 3 == 1]
    schedules = [
        calls(*quarterly),
        calls(*every_day),
        [{"from": "2028-01-15", "to": "2031-01-15", "price": 100}],
    ]
    few, daily, american = (dirty(dated(VASICEK, call=schedule)) for schedule in schedules)
    assert few > daily > american - 1e-3
    assert daily - american < 3e-3


def test_the_face_changes_no_figure_per_hundred():
    results = [
        fem_bond.price(
            dated(VASICEK, face=face, call=calls("2028-01-15", "2029-01-15")),
            risk=True,
            market_price=92,
        )
        for face in (1, 100, 1e6)
    ]
    assert len({(r.dirty_price, r.oas_bp, r.effective_duration) for r in results}) == 1
    assert results[2].market_value == pytest.approx(1e4 * results[2].dirty_price)


@pytest.mark.parametrize(
    ("bond", "words"),
    [
        ({"call": calls(6)}, "bond.call[1].at = 6: is after the maturity"),
        (
            {"call": WINDOW, "put": calls(3, price=101)},
            "bond.put[1].price = 101: is above the call",
        ),
        ({"call": [{"from": 3, "to": 2, "price": 100}]}, "bond.call[1].to"),
        ({"call": calls(2, price=1.01)}, "write 100 for par"),
        ({"call": calls(2), "call_notice": 30}, '"30d"'),
        (
            {"call": [{"at": 2, "price": 100, "make_whole": 0.005}]},
            "a make-whole call is bond.make_whole",
        ),
        ({"soft_call": 130}, "a soft call is a call with a trigger"),
        ({"equity_clawback": 35}, "an equity clawback is not modelled"),
        ({"change_of_control": 101}, "a change-of-control put is not modelled"),
        ({"conversion": {"ratio": 1}}, "the models that can are jdcev"),
    ],
)
def test_bad_rights_are_refused_by_name(bond, words):
    assert words in refusal(case(**bond))


def test_a_bound_that_jumps_is_not_overshot_by_a_convertible_with_notice():
    """A call due on the coupon date costs a coupon more than one due just before it."""
    terms = {"maturity": 2, "frequency": 1, "conversion": {"ratio": 1}, "call_notice": "30d"}
    window = dirty(case(FLAT, STOCK, call=[{"from": 0.98, "to": 1.2, "price": 100}], **terms))
    dates = dirty(case(FLAT, STOCK, call=calls(0.98, 0.99, 0.99999, 1.05, 1.1, 1.15, 1.2), **terms))
    assert window == pytest.approx(dates, abs=0.02)


def test_a_bound_that_jumps_is_not_overshot_at_a_repayment():
    terms = {"coupon": 0.01, "amortisation": [{"at": 2, "amount": 50}], "call_notice": 0.25}
    window = dirty(case(FLAT, None, call=[{"from": 1, "to": 2, "price": 90}], **terms))
    assert window == pytest.approx(
        dirty(case(FLAT, None, call=calls(1.99999, price=90), **terms)), abs=1e-3
    )


@pytest.mark.parametrize("gap", [-2e-7, -1e-7, -1e-9, 1e-9, 1e-7, 2e-7])
def test_dates_that_all_but_coincide_neither_double_nor_lose_an_event(gap):
    repaid = {"amortisation": [{"at": 1.25, "amount": 50}]}
    assert dirty(case(put=calls(1.25 + gap, price=50), **repaid)) == pytest.approx(
        dirty(case(**repaid)), abs=1e-3
    )
    before, near, after = (
        dirty(case(FLAT, HAZARD | {"risky_dates": [{"at": 1 + shift, "phi": 0.1}]}))
        for shift in (-1e-4, gap, 1e-4)
    )
    assert min(abs(near - before), abs(near - after)) < 1e-3


def test_conversion_waits_for_settlement():
    document = dated(
        FLAT,
        STOCK | {"dividend_yield": 0.08, "b2": 0},
        coupon=0,
        issue_date="2026-03-15",
        conversion={"ratio": 3},
    )
    assert dirty(document) == pytest.approx(300 * math.exp(-0.05 * 59 / 365), abs=0.01)


def test_a_very_volatile_convertible_meets_black_scholes():
    document = case(FLAT, STOCK | {"volatility": 1}, coupon=0, recovery=0, conversion={"ratio": 1})
    assert_covers(fem_bond.price(document), bond_and_black_scholes_call(1, 0.05))


@pytest.mark.parametrize("volatility", [1 + 3e-9, 1.3, 1.5, 2])
def test_a_value_that_lies_on_its_obstacle_to_rounding_does_not_stall(volatility):
    """Far up the axis the bond is its shares, and cells there are 1e10 times today's."""
    credit = STOCK | {"volatility": volatility}
    document = case(FLAT, credit, coupon=0, recovery=0, conversion={"ratio": 1})
    assert_covers(fem_bond.price(document), bond_and_black_scholes_call(volatility, 0.05))


def test_a_kink_along_nearly_perfect_correlation_takes_few_cells():
    keys = {"credit.c": 0.6, "credit.volatility": 0.35, "bond.maturity": 3, "bond.coupon": 0.1}
    keys |= {"credit.rho": 0.99, "bond.recovery": 0.4, "bond.call": calls(1, price=101) + calls(2)}
    result = fem_bond.price(fem_bond.load_case("high-yield-callable", keys | {"solver.budget": 40}))
    # Finite differences on 321, 641 and 1281 nodes a side give 100.70566, .70697 and .70759.
    assert_covers(result, 100.7080, 3e-4)


def test_a_payment_at_an_absorbing_zero_is_resolved_however_short_the_interval_before_it():
    credit = {"model": "jdcev", "volatility": 0.31, "beta": -2.3, "c": 0.024}
    document = case(FLAT, credit, maturity=0.37, call=calls(0.25, 0.29, 0.33))
    assert_covers(fem_bond.price(document), *stored_price(document))


@pytest.mark.parametrize("name", ["greece-gbm", "ford-option"])
def test_a_model_that_cannot_say_what_an_issuer_knows_refuses_calls(name):
    keys = {"cds_option": None, "bond.maturity": 5, "bond.call": calls(1)}
    assert "cannot be used with calls and puts" in refusal(name, keys)
