"""Perpetual bonds, against closed forms and the second method."""

import math

import numpy as np
import pytest

import fem_bond
from tests.support.cases import (
    FLAT,
    HAZARD,
    JDCEV,
    STOCK,
    VASICEK,
    assert_covers,
    case,
    dirty,
    refusal,
)
from tests.support.finite_differences import reference_price

YEARLY = [{"from": 5, "every": "1Y", "price": 100}]


def perpetual(rates=FLAT, credit=HAZARD, tolerance=None, **bond):
    return case(rates, credit, tolerance, **{"maturity": "perpetual"} | bond)


def perpetuity(rate, hazard, coupon=0.06, frequency=2, recovery=0.4):
    decay = rate + hazard
    return 100 * (coupon / frequency / math.expm1(decay / frequency) + recovery * hazard / decay)


@pytest.mark.parametrize(("rate", "hazard"), [(0.03, 0.02), (0.002, 0.001), (-0.01, 0.03)])
def test_on_flat_rates_it_meets_its_closed_form(rate, hazard):
    document = perpetual(FLAT | {"rate": rate}, HAZARD | {"hazard": hazard})
    result = fem_bond.price(document)
    assert_covers(result, perpetuity(rate, hazard))
    assert result.error_by_cause["horizon"] > 0


def test_under_vasicek_it_is_the_sum_of_its_zero_coupon_bonds():
    r0, kappa, theta, sigma = (VASICEK[key] for key in ("r0", "kappa", "theta", "volatility"))
    times = np.arange(1, 4001) / 2
    duration = -np.expm1(-kappa * times) / kappa
    long_yield = theta - sigma**2 / kappa**2 / 2
    logs = long_yield * (duration - times) - sigma**2 * duration**2 / kappa / 4 - duration * r0
    exact = 3 * np.exp(logs - 0.02 * times).sum()
    assert_covers(fem_bond.price(perpetual(VASICEK, recovery=0)), exact)
    table = fem_bond.converge(perpetual(VASICEK, recovery=0))
    assert abs(table.extrapolated - exact) <= table.extrapolated_error


def test_its_risk_and_its_spread_reach_past_the_horizon():
    rates = FLAT | {"rate": 0.015}
    credit = HAZARD | {"hazard": 0.005}
    market_price = perpetuity(0.015 - 0.008, 0.005)
    result = fem_bond.price(perpetual(rates, credit), risk=True, market_price=market_price)
    assert result.oas_bp == pytest.approx(-80, abs=1e-3)
    dv01 = (perpetuity(0.0149, 0.005) - perpetuity(0.0151, 0.005)) / 2
    assert result.dv01 == pytest.approx(dv01, rel=1e-3)


@pytest.mark.parametrize("credit", [HAZARD, JDCEV], ids=["hazard", "jdcev"])
def test_the_cut_of_a_callable_is_within_the_estimate(credit):
    rates = VASICEK if credit is HAZARD else FLAT | {"rate": 0.05}
    document = perpetual(rates, credit, 0.01, frequency=1, coupon=0.07, call=YEARLY)
    long_bond = document | {"bond": document["bond"] | {"maturity": 200}}
    assert_covers(fem_bond.price(document), *reference_price(long_bond, 1e-3, most_work=1e7))


def test_a_scenario_that_needs_a_later_horizon_gets_one():
    document = perpetual(FLAT | {"rate": 0.06}, JDCEV, 0.01, frequency=1)
    (moved,) = fem_bond.price(document, scenario=["rates=-400bp"]).scenarios
    by_hand = dirty(document | {"rates": FLAT | {"rate": 0.02}})
    assert moved.dirty_price == pytest.approx(by_hand, abs=0.02)


@pytest.mark.parametrize("rate", [0, -0.01])
def test_one_without_a_finite_value_is_refused(rate):
    document = {"rates": FLAT | {"rate": rate}, "bond": {"maturity": "perpetual", "coupon": 0.05}}
    assert "does not converge" in refusal(document)


def test_a_call_gives_a_value_to_one_that_would_have_none():
    bond = {"maturity": "perpetual", "coupon": 0.05, "call": YEARLY}
    result = fem_bond.price({"rates": FLAT | {"rate": 0}, "bond": bond})
    assert_covers(result, 125)
    assert result.straight_price is None
    assert "no finite value" in result.warnings[-1]


def test_its_yield_is_the_worst_of_the_calls_and_of_never_being_called():
    document = perpetual(frequency=1, call=YEARLY)
    cheap = fem_bond.price(document, market_price=80).at_market
    assert cheap.yield_to_maturity is None
    assert cheap.yield_to_worst == pytest.approx(6 / 80, abs=1e-9)
    at_five_per_cent = sum(6 / 1.05**year for year in range(1, 6)) + 100 / 1.05**5
    dear = fem_bond.price(document, market_price=at_five_per_cent).at_market
    assert dear.yield_to_worst == pytest.approx(0.05, abs=1e-9)


def test_dated_coupons_run_on_from_the_first():
    document = perpetual(first_coupon_date="2025-09-15", frequency=1, recovery=0)
    result = fem_bond.price(document | {"valuation_date": "2026-01-15"})
    days = np.array([np.datetime64(f"{year}-09-15") for year in range(2026, 3000)])
    times = (days - np.datetime64("2026-01-15")).astype(float) / 365
    assert_covers(result, 6 * np.exp(-0.05 * times).sum())
    assert result.accrued == pytest.approx(2.0)


def test_without_a_coupon_date_a_real_one_gets_a_warning():
    def warnings(**bond):
        return fem_bond.price(perpetual(**bond) | {"valuation_date": "2026-01-15"}).warnings

    assert "first_coupon_date" in warnings(call=[{"at": "2031-06-15", "price": 100}])[0]
    assert not warnings(call=YEARLY)
    assert not warnings(first_coupon_date="2025-06-15")


def test_it_counts_in_a_fit_to_bonds():
    rows = [
        {"maturity": "PERP", "coupon": coupon, "price": perpetuity(0.03, 0.02, coupon)}
        for coupon in (0.04, 0.07)
    ]
    document = perpetual(credit={"model": "hazard"}) | {"calibration": {"bonds": {"points": rows}}}
    assert fem_bond.calibrate(document).price == pytest.approx(perpetuity(0.03, 0.02), abs=0.01)


def test_a_later_surface_does_not_see_the_cut():
    document = perpetual(VASICEK | {"r0": 0.045}, frequency=1, call=[YEARLY[0] | {"from": 1}])
    surface = fem_bond.surface(document, times=[10.5, 90.5])
    early, late = surface.fields["dirty_price"].T
    assert np.abs(early - late).max() < 0.02


def test_a_hazard_is_implied_from_its_price():
    result = fem_bond.price(perpetual(), market_price=perpetuity(0.03, 0.05), imply="credit.hazard")
    assert result.implied_value == pytest.approx(0.05, abs=1e-5)


def test_a_book_reads_vendors_ways_to_write_one(tmp_path):
    book = tmp_path / "book.csv"
    book.write_text(
        "id,maturity,coupon,perpetual,maturity type\n"
        "a,PERP,6%,,\nb,,6%,Y,\nc,12/31/9999,6%,,\nd,9999-12-31,6%,,\ne,,6%,,PERPETUAL\n"
        "f,5,6%,Y,\n"
    )
    *rows, contradictory = fem_bond.price_book(case(), book).rows
    assert [row.dirty_price for row in rows] == pytest.approx(
        [perpetuity(0.03, 0.02)] * 5, abs=1e-3
    )
    assert "contradicts" in contradictory.error


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"redemption": 104}, "redemption"),
        ({"make_whole": "25bp"}, "make_whole.to"),
        ({"day_count": "ACT/ACT"}, "first_coupon_date"),
    ],
)
def test_terms_that_need_a_maturity_are_refused(keys, named):
    assert named in refusal(perpetual(**keys))


def test_a_report_names_the_horizon_among_the_causes(run, tmp_path):
    page = tmp_path / "report.html"
    assert run(f"report perpetual --tolerance 0.1 -o {page}").exit_code == 0
    assert "perpetual is cut off" in page.read_text(encoding="utf-8")


def test_a_convertible_one_is_worth_as_much_as_one_of_a_century():
    credit = STOCK | {"dividend_yield": 0.03}
    document = perpetual(FLAT | {"rate": 0.04}, credit, frequency=1, conversion={"ratio": 1})
    century = document | {"bond": document["bond"] | {"maturity": 120}}
    assert dirty(document) == pytest.approx(dirty(century), abs=0.02)


def test_its_calendar_reaches_as_far_as_its_horizon():
    terms = {
        "issue_date": "2020-03-15",
        "frequency": 1,
        "calendar": "TARGET",
        "business_day": "following",
    }
    document = perpetual(FLAT | {"rate": 0.01}, HAZARD | {"hazard": 0.005}, **terms)
    result = fem_bond.price(document | {"valuation_date": "2026-03-16"})
    assert result.dirty_price == pytest.approx(perpetuity(0.01, 0.005, frequency=1), rel=1e-3)


def test_without_a_coupon_it_has_no_yield():
    assert fem_bond.price(perpetual(coupon=0)).yield_to_worst is None


def test_a_floater_at_no_margin_is_worth_par():
    result = fem_bond.price(perpetual(VASICEK, None, coupon=0, frequency=4, floating={"margin": 0}))
    assert_covers(result, 100)
    assert result.discount_margin_bp == pytest.approx(0, abs=0.01)
