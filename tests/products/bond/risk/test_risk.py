import math

import numpy as np
import pytest

import fem_bond
from tests.support import closed_forms
from tests.support.cases import (
    FLAT,
    HAZARD,
    HULL_WHITE,
    JDCEV,
    STOCK,
    VASICEK,
    WINDOW,
    calls,
    case,
    dated,
    dirty,
    refusal,
)
from tests.support.references import stored_price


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


FALLING = {"model": "vasicek", "r0": 0.09, "kappa": 0.5, "theta": 0.01, "volatility": 0}


def moved(rates, shift):
    return rates | {key: rates[key] + shift for key in ("rate", "r0", "theta") if key in rates}


def by_finite_differences(document):
    """DV01 with its accuracy, and convexity, from five prices by the finite-difference solver."""
    h = 0.002
    shifted = (document | {"rates": moved(document["rates"], k * h)} for k in range(-2, 3))
    prices, accuracies = np.transpose([stored_price(each, 2e-5, 2e6) for each in shifted])
    dv01 = prices @ [-1, 8, 0, -8, 1] / (12 * h) * 1e-4
    convexity = prices @ [-1, 16, -30, 16, -1] / (12 * h**2) / prices[2]
    return dv01, accuracies.max() / h * 1e-4, convexity


def test_each_error_estimate_covers_a_closed_form():
    result, h = fem_bond.price(case(VASICEK), risk=True), 1e-4
    down, price, up = (exact(moved(VASICEK, shift)) for shift in (-h, 0, h))
    true = {
        "dv01": (down - up) / 2,
        "effective_duration": (down - up) / (2 * h) / price,
        "convexity": (down - 2 * price + up) / h**2 / price,
        "cs01": (exact(VASICEK, hazard=0.0199) - exact(VASICEK, hazard=0.0201)) / 2 / 0.6,
        "jump_to_default": 40 - price,
    }
    for name, value in true.items():
        assert abs(getattr(result, name) - value) <= result.risk_errors[name] < 0.01 * abs(value)


@pytest.mark.parametrize(
    "document",
    [
        case(VASICEK, call=WINDOW),
        case(FALLING, maturity=10, coupon=0.055, call=[{"from": 0.3, "price": 100}]),
        case(FLAT, JDCEV, coupon=0.08, call=WINDOW, put=calls(1, price=97)),
        case(FLAT, STOCK | {"s0": 118}, conversion={"ratio": 1}, call=[{"from": 0, "price": 120}]),
        case(VASICEK, HAZARD | {"hazard": 0.003}, coupon=0.05, make_whole="40bp"),
        case(VASICEK, call=calls(3), floating={"from": 3, "margin": 0.01, "floor": 0.05}),
    ],
    ids=["window", "no-noise", "stock", "forced-conversion", "make-whole", "floating"],
)
def test_slope_and_convexity_with_rights_meet_finite_differences(document):
    dv01, accuracy, convexity = by_finite_differences(document)
    result = fem_bond.price(document, risk=True)
    assert abs(result.dv01 - dv01) <= result.risk_errors["dv01"] + accuracy
    assert abs(result.convexity - convexity) <= result.risk_errors["convexity"] + 0.5
    assert not result.warnings


@pytest.mark.parametrize("credit", [HAZARD, JDCEV], ids=["one-factor", "two-factor"])
def test_a_windows_convexity_is_smooth_over_steps_of_five_basis_points(credit):
    documents = (case(moved(VASICEK, 5e-4 * k), credit, coupon=0.07, call=WINDOW) for k in range(6))
    found = [fem_bond.price(each, risk=True).convexity for each in documents]
    assert np.abs(np.diff(found, 2)).max() < 0.6
    assert max(found) < -5


@pytest.mark.parametrize(
    "terms",
    [{}, {"call": WINDOW, "call_notice": "30d"}, {"floating": {"from": 2, "reset": "3Y"}}],
    ids=["straight", "notice", "reset"],
)
def test_key_rates_add_up_and_each_is_its_tent_on_the_curve(terms):
    times = [1, 2, 4, 10, 30]
    document = case(HULL_WHITE, JDCEV | {"rho": 0} if not terms else HAZARD, **terms)
    result = fem_bond.price(document, key_rates=[30, "12M", 2, 4, 10])
    assert result.key_rate_times == times
    assert sum(result.key_rate_dv01) == pytest.approx(result.dv01, rel=1e-12)
    assert result.key_rate_dv01[-1] == 0

    def with_tent(heights):
        pillars = np.arange(1, 61) / 12
        tent = np.interp(pillars, times, heights)
        curve = [closed_forms.discount(HULL_WHITE, t) for t in pillars] * np.exp(-tent * pillars)
        rates = HULL_WHITE | {"curve": np.column_stack([pillars, curve])}
        return dirty(document | {"rates": rates, "solver": {"tolerance": 1e-4}})

    errors = result.risk_errors["key_rate_dv01"]
    for index, heights in enumerate(0.001 * np.eye(5)[:4]):
        by_hand = (with_tent(-heights) - with_tent(heights)) / 20
        assert abs(result.key_rate_dv01[index] - by_hand) <= errors[index] + 1e-5
        assert errors[index] < 0.02 * result.dv01


def test_at_the_markets_price_a_callable_is_the_one_at_that_spread():
    steps = [{"from": 2, "coupon": 0.08}]
    terms = {"maturity": 10, "call": calls(2, 3, 4, 5), "coupon_steps": steps}
    result = fem_bond.price(case(VASICEK, **terms), market_price=90, key_rates=[2, 10])
    wider = fem_bond.price(case(moved(VASICEK, result.oas_bp / 1e4), **terms), key_rates=[2, 10])
    at_market = result.at_market
    assert (at_market.clean_price, wider.clean_price) == pytest.approx((90, 90), abs=2e-3)
    assert at_market.effective_duration > result.effective_duration + 1
    for name in ("effective_duration", "convexity", "cs01", "key_rate_dv01", "yield_to_worst"):
        assert getattr(at_market, name) == pytest.approx(getattr(wider, name), rel=0.01)
    assert result.dv01 == fem_bond.price(case(VASICEK, **terms), risk=True).dv01


def test_without_default_the_z_spread_is_the_oas():
    result = fem_bond.price(dated(HULL_WHITE, None, settlement_days=3), market_price=101)
    assert result.at_market.z_spread_bp == pytest.approx(result.oas_bp, abs=0.02)
    assert result.at_market.dv01 is None


def test_the_oas_takes_few_runs(monkeypatch):
    from fem_bond.products.bond.backward.sweep import BondSweep

    spreads = set()
    run = BondSweep.run
    monkeypatch.setattr(
        BondSweep, "run", lambda self, r: spreads.add(self.market.scenario.spread) or run(self, r)
    )
    fem_bond.price("high-yield-callable", market_price=90)
    assert 2 < len(spreads) <= 6


def test_on_a_fixed_mesh_the_estimate_of_dv01_covers_the_meshs_error():
    document = case(VASICEK, call=WINDOW)
    coarse = fem_bond.price(fem_bond.load_case(document, mesh=6), risk=True)
    dv01, accuracy, _ = by_finite_differences(document)
    error = abs(coarse.dv01 - dv01)
    assert 1e-4 < error <= coarse.risk_errors["dv01"] + accuracy < 3 * error


def test_a_greek_beside_forced_conversion_does_not_take_the_budget():
    stock = STOCK | {"s0": 119.5, "beta": 0.7}
    rights = {"conversion": {"ratio": 1}, "call": [{"from": 0, "price": 120}]}
    document = case(VASICEK, stock, 0.01, **rights)
    result = fem_bond.price(document, risk=True)
    assert result.converged
    assert result.resolution["cells"]["stock"] <= 512
    below, above = (
        stored_price(document | {"credit": stock | {"s0": s0}}, 1e-4, 2e7) for s0 in (119.2, 119.8)
    )
    accuracy = (below.accuracy + above.accuracy) / 0.6
    slope = (above.price - below.price) / 0.6
    assert abs(result.stock_delta - slope) <= result.risk_errors["stock_delta"] + accuracy < 0.05
