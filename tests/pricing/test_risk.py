import math

import pytest

import fem_bond
from tests.support import closed_forms
from tests.support.cases import FLAT, JDCEV, VASICEK, case, dirty, refusal


def exact(rates=FLAT, **credit):
    return closed_forms.exact_price(case(rates, {"model": "hazard", "hazard": 0.02} | credit))


def test_the_flat_case_meets_its_closed_forms():
    result, h = fem_bond.price(case(), risk=True), 1e-3
    down, price, up = (exact(FLAT | {"rate": 0.03 + shift}) for shift in (-h, 0, h))
    assert result.dv01 == pytest.approx((down - up) / (2 * h) * 1e-4, rel=1e-4)
    assert result.effective_duration == pytest.approx((down - up) / (2 * h) / price, rel=1e-4)
    assert result.convexity == pytest.approx((down - 2 * price + up) / h**2 / price, rel=1e-3)
    assert result.cs01 == pytest.approx(
        (exact(hazard=0.019) - exact(hazard=0.021)) / 20 / 0.6, rel=1e-4
    )
    assert result.jump_to_default == pytest.approx(40 - price, abs=1e-3)
    assert result.stock_delta == result.stock_gamma == result.rate_vega == 0


def test_stock_greeks_and_shifts_of_the_drift_meet_the_bessel_formula():
    def price(rate=0.03, **keys):
        return closed_forms.exact_price(case(FLAT | {"rate": rate}, JDCEV | keys))

    result = fem_bond.price(case(FLAT, JDCEV), risk=True)
    down, middle, up = (price(s0=s0) for s0 in (24.9, 25, 25.1))
    assert result.stock_delta == pytest.approx((up - down) / 0.2, rel=1e-3)
    assert result.stock_gamma == pytest.approx((up - 2 * middle + down) / 0.01, rel=5e-3)
    assert result.dv01 == pytest.approx((price(0.029) - price(0.031)) / 20, rel=1e-3)
    assert result.cs01 == pytest.approx((price(b2=0.009) - price(b2=0.011)) / 20 / 0.6, rel=1e-3)


@pytest.mark.parametrize("volatility", [0.015, 0.0])
def test_rate_vega_meets_vasiceks_formula(volatility):
    down, up = (exact(VASICEK | {"volatility": volatility + size}) for size in (-1e-4, 1e-4))
    result = fem_bond.price(case(VASICEK | {"volatility": volatility}), risk=True)
    assert result.rate_vega == pytest.approx((up - down) / 2, rel=2e-3, abs=1e-7)


def test_a_callables_risk_is_smooth_in_the_rate():
    call = [{"at": time, "price": 100} for time in (2, 3, 4)]
    low, middle, high = (
        fem_bond.price(case(VASICEK | {"r0": r0}, call=call), risk=True)
        for r0 in (0.039, 0.04, 0.041)
    )
    assert middle.effective_duration == pytest.approx(
        (low.effective_duration + high.effective_duration) / 2, abs=2e-3
    )
    assert middle.convexity == pytest.approx((low.convexity + high.convexity) / 2, abs=1)
    assert middle.convexity < 0


@pytest.mark.parametrize("spread", [-0.004, 0.0123, 0.35])
def test_the_spread_is_added_to_the_discount_rate_alone(spread):
    bond = case()["bond"]
    quote = closed_forms.bond_price(
        FLAT | {"rate": 0.03 + spread}, bond, lambda t: closed_forms.jdcev_survival(JDCEV, 0.03, t)
    )
    assert fem_bond.price(case(FLAT, JDCEV), market_price=quote).oas_bp == pytest.approx(
        1e4 * spread, abs=0.1
    )


def test_the_spread_of_a_callable_reprices_it():
    call = [{"from": 2, "price": 100}]
    spread = fem_bond.price(case(VASICEK, call=call), market_price=95).oas_bp / 1e4
    shifted = VASICEK | {"r0": 0.04 + spread, "theta": 0.045 + spread}
    assert dirty(case(shifted, call=call)) == pytest.approx(95, abs=2e-3)


def test_a_price_that_no_spread_gives_is_refused():
    assert "market_price = 105: no spread" in refusal(
        case(call=[{"from": 0, "price": 100}]), market_price=105
    )


def test_survival_runs_past_the_maturity():
    result = fem_bond.price(case(), survival=[0, "6M", 10])
    assert result.survival == pytest.approx([1, math.exp(-0.01), math.exp(-0.2)], abs=1e-5)


def test_cs01_reaches_the_intensity_that_risky_dates_see():
    def priced(hazard, **options):
        credit = {"model": "hazard", "hazard": hazard, "risky_dates": [{"at": 1, "psi": 2}]}
        return fem_bond.price(case(credit=credit, tolerance=1e-6), **options)

    expected = (priced(0.019).dirty_price - priced(0.021).dirty_price) / 20 / 0.6
    assert priced(0.02, risk=True).cs01 == pytest.approx(expected, rel=1e-3)


def test_a_bump_across_a_kink_gets_a_warning():
    document = case(coupon=0.05, frequency=1, call=[{"at": 0.02, "price": 102.9}])
    assert "kink" in fem_bond.price(document, risk=True).warnings[0]


def test_a_bond_at_its_open_call_price_has_no_spread_to_speak_of():
    result = fem_bond.price(case(call=[{"from": 0, "price": 100}]), market_price=100)
    assert result.oas_bp == 0
    assert "poorly determined" in result.warnings[0]
