"""Floaters' dates, repayments between coupons, month ends, and the figures that dealers quote.

Values that are given to six decimals are by hand or from QuantLib 1.44.
"""

from datetime import date

import pytest
import QuantLib as ql

import fem_bond
from tests.support.cases import FLAT, HULL_WHITE, assert_covers
from tests.support.market import saved

EURO = {
    "frequency": 4,
    "day_count": "ACT/360",
    "calendar": "TARGET",
    "business_day": "modified-following",
    "settlement_days": 2,
}


def priced(today, rates=FLAT, market_price=None, **bond):
    return fem_bond.price(
        {"valuation_date": today, "rates": rates, "bond": bond}, market_price=market_price
    )


def test_a_rate_that_is_fixed_before_its_period_is_the_buyers():
    floating = {"margin": 0.01, "current_rate": 0.043, "accrual_dates": "unadjusted"}
    result = priced("2026-04-14", **EURO, maturity="2029-01-15", floating=floating)
    assert result.accrued == pytest.approx(4.3 / 360)
    assert_covers(result, 102.763052, 2e-3)


def test_a_floater_may_accrue_between_moved_dates_and_says_so_if_that_is_left_open():
    terms = EURO | {"maturity": "2029-02-14", "floating": {"margin": 0.012, "current_rate": 0.044}}
    assert "accrual_dates" in priced("2026-03-10", **terms).warnings[0]
    terms["floating"]["accrual_dates"] = "adjusted"
    result = priced("2026-03-10", **terms)
    assert (result.accrued, result.warnings) == (pytest.approx(4.4 * 24 / 360), ())
    assert_covers(result, 103.734198, 1e-6)


def test_the_running_rate_is_held_within_the_collar():
    floating = {"margin": 0.002, "floor": 0, "current_rate": -0.004}
    result = priced("2026-03-10", maturity="2029-01-15", frequency=4, floating=floating)
    assert result.accrued == 0
    assert "floor" in result.warnings[0]


def test_a_repayment_between_coupon_dates_takes_its_interest_with_it():
    terms = {"maturity": "2029-05-15", "coupon": 0.06, "frequency": 2}
    terms["amortisation"] = [{"at": "2027-02-15", "amount": 40}]
    after = priced("2027-03-15", **terms)
    assert after.accrued == pytest.approx(2.0)
    assert_covers(after, 108.183485, 1e-6)
    flows = priced("2027-01-15", **terms).case.terms.flows
    assert flows.amounts[:2] == pytest.approx([40 + 40 * 0.06 / 4, 60 * 0.03])
    assert flows.owed(flows.times[0], before=True) == pytest.approx(1.5)
    assert flows.owed(flows.times[0]) == pytest.approx(0.9)


def test_calls_that_recur_from_a_coupon_date_keep_to_the_coupons():
    call = [{"from": "2025-02-28", "every": "6M", "price": 100}]
    result = priced(
        "2026-03-10",
        maturity="2031-08-31",
        coupon=0.09,
        frequency=2,
        day_count="ACT/ACT",
        call=call,
    )
    terms = result.case.terms
    assert [each.start for each in terms.rights.calls.all] == terms.flows.times[:-1]
    assert_covers(result, 103.016143, 1e-6)


@pytest.mark.parametrize(
    ("today", "maturity"),
    [
        ("2026-08-31", "2027-02-28"),
        ("2026-02-28", "2028-02-29"),
        ("2026-04-30", "2026-10-31"),
        ("2026-08-30", "2028-08-30"),
    ],
)
def test_a_par_bond_is_worth_par_on_its_curve_at_a_months_end(today, maturity):
    curve = {
        "points": [["6M", 4.4], ["1Y", 4.3], ["2Y", 4.4], ["5Y", 4.3]],
        "type": "par",
        "unit": "%",
    }
    terms = {"coupon": 0.044, "frequency": 2, "day_count": "ACT/ACT", "end_of_month": True}
    assert_covers(priced(today, HULL_WHITE | {"curve": curve}, maturity=maturity, **terms), 100)


def test_the_street_yield_to_a_call_in_the_running_period_is_simple():
    terms = {"maturity": "2033-05-15", "coupon": 0.095, "frequency": 2}
    result = priced(
        "2026-03-16", market_price=100.3, call=[{"at": "2026-05-15", "price": 100}], **terms
    )
    simple = (104.75 / (100.3 + 9.5 * 121 / 360) - 1) * 360 / 59
    assert result.at_market.street_yield_to_worst == pytest.approx(simple, abs=1e-12)


def test_the_street_yield_to_a_later_call_is_that_of_a_bond_due_then_whatever_the_holidays():
    terms = {"coupon": 0.07, "frequency": 2, "calendar": "US", "business_day": "following"}
    call = [{"at": "2028-07-15", "price": 100}]  # a Saturday
    result = priced("2026-03-16", market_price=102, maturity="2033-07-15", call=call, **terms)
    shorter = priced("2026-03-16", market_price=102, maturity="2028-07-15", **terms)
    assert result.at_market.street_yield_to_worst == pytest.approx(
        shorter.at_market.street_yield, abs=1e-12
    )


def test_modified_duration_is_quantlibs_and_simple_in_the_last_period():
    result = priced("2026-03-16", market_price=95, maturity="2031-01-15", coupon=0.06, frequency=2)
    days = ql.Thirty360(ql.Thirty360.BondBasis)
    schedule = ql.MakeSchedule(ql.Date(15, 1, 2026), ql.Date(15, 1, 2031), ql.Period(ql.Semiannual))
    rate = ql.InterestRate(result.at_market.street_yield, days, ql.Compounded, ql.Semiannual)
    bond = ql.FixedRateBond(0, 100, schedule, [0.06], days, ql.Unadjusted)
    theirs = ql.BondFunctions.duration(
        bond, rate, ql.Duration.Modified, ql.Date.from_date(date(2026, 3, 16))
    )
    assert result.at_market.modified_duration == pytest.approx(theirs, abs=1e-9)
    last = priced(
        "2026-03-16", market_price=98, maturity="2026-12-15", coupon=0.09, day_count="ACT/ACT"
    )
    assert last.at_market.modified_duration == pytest.approx(0.690381, abs=1e-6)


def test_a_floater_at_par_has_its_margin_as_discount_margin():
    terms = {
        "maturity": "2031-03-16",
        "frequency": 4,
        "day_count": "ACT/360",
        "floating": {"margin": 0.021},
    }
    result = priced("2026-03-16", HULL_WHITE, market_price=100, **terms)
    assert result.at_market.discount_margin_bp == pytest.approx(210, abs=1e-6)
    assert result.discount_margin_bp == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "tenor,quoted_spread,coupon_bp\n1Y,60,100\n3Y,170,100\n5Y,290,100\n",
        "tenor,quote,coupon,quote_type\n1Y,60,1%,Quoted"
        " Spread\n3Y,170,1%,conventional\n5Y,8.169542,1%,upfront\n",
    ],
)
def test_a_dealers_quoted_spread_stands_for_the_upfront_on_its_own_flat_curve(text):
    credit = {"model": "hazard", "quotes": {"file": saved(text), "convention": "standard"}}
    cds = {"maturities": ["3Y", "5Y"], "convention": "standard", "coupon_bp": 100}
    result = fem_bond.price(
        {"valuation_date": "2026-04-15", "rates": FLAT, "credit": credit, "cds": cds}
    )
    assert result.upfront_pct == pytest.approx([2.054069, 8.169542], abs=1e-3)
