import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fem_bond
from tests.support import closed_forms
from tests.support.cases import (
    FLAT,
    HAZARD,
    HULL_WHITE,
    JDCEV,
    VASICEK,
    assert_covers,
    case,
    dirty,
    refusal,
)
from tests.support.known import PRICES

UBS = PRICES["ubs"].price
JPM = PRICES["jpm"].price
HIGH_YIELD = PRICES["high-yield"].price


@pytest.mark.parametrize("name", PRICES)
def test_bundled_bonds_meet_finite_differences(name):
    assert_covers(fem_bond.price(name), *PRICES[name])


def test_a_tight_tolerance_is_met():
    assert_covers(fem_bond.price(fem_bond.load_case("jpm", {"solver.tolerance": 1e-6})), JPM, 1e-7)


@pytest.mark.parametrize("coupon", [0, 0.05])
def test_flat_rate_and_hazard(coupon):
    alive = np.exp(-0.05 * np.arange(1, 6))
    exact = 100 * (coupon * alive.sum() + alive[-1] + 0.4 * 0.02 / 0.05 * (1 - alive[-1]))
    assert dirty(case(tolerance=1e-7, coupon=coupon, frequency=1)) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("kappa", [1e-7, 0])
def test_vasicek_without_reversion(kappa):
    rates = {"model": "vasicek", "r0": 0.05, "kappa": kappa, "theta": 0.03, "volatility": 0.01}
    exact = 100 * closed_forms.discount(rates, 10)
    assert dirty(case(rates, None, 1e-6, maturity=10, coupon=0)) == pytest.approx(exact, abs=1e-6)


@settings(max_examples=25)
@given(
    maturity=st.floats(0.25, 50),
    kappa=st.floats(0.03, 2),
    volatility=st.floats(0, 0.015),
    r0=st.floats(-0.02, 0.1),
    hazard=st.floats(0, 0.5),
    coupon=st.floats(0, 0.12),
)
def test_vasicek_with_a_constant_hazard(maturity, kappa, volatility, r0, hazard, coupon):
    rates = VASICEK | {"kappa": kappa, "volatility": volatility, "r0": r0}
    document = case(
        rates, {"model": "hazard", "hazard": hazard}, maturity=round(maturity, 3), coupon=coupon
    )
    assert_covers(fem_bond.price(document), closed_forms.exact_price(document), 1e-7)


@settings(max_examples=25)
@given(
    maturity=st.floats(0.25, 30),
    beta=st.floats(-3, 0.95),
    volatility=st.floats(0.05, 1.2),
    c=st.floats(0, 2),
    s0=st.floats(0.05, 200),
    rate=st.floats(-0.01, 0.08),
)
def test_jdcev_with_a_flat_rate(maturity, beta, volatility, c, s0, rate):
    credit = {
        "model": "jdcev",
        "s0": s0,
        "volatility": volatility,
        "beta": beta,
        "c": c,
        "b2": 0.01,
    }
    document = case(FLAT | {"rate": rate}, credit, maturity=round(maturity, 3), frequency=1)
    assert_covers(fem_bond.price(document), closed_forms.exact_price(document), 1e-7)


def test_hull_white_reprices_its_curve_and_extends_it():
    result = fem_bond.price(case(HULL_WHITE, None, maturity=12, frequency=1), detail=True)
    assert result.u1 == pytest.approx(
        [closed_forms.discount(HULL_WHITE, t) for t in result.dates], abs=1e-6
    )
    assert "curve ends at 10" in result.warnings[0]


def test_a_barrier_under_a_lognormal_stock():
    from scipy.stats import norm

    drift, sigma, level = 0.03 - 0.3**2 / 2, 0.3, math.log(0.6)

    def survival(t):
        above, mirrored = ((drift * t + side * level) / (sigma * math.sqrt(t)) for side in (-1, 1))
        return norm.cdf(above) - math.exp(2 * drift * level / sigma**2) * norm.cdf(mirrored)

    document = case(credit={"model": "jdcev", "volatility": sigma, "beta": 1, "barrier": 0.6})
    assert_covers(
        fem_bond.price(document), closed_forms.bond_price(FLAT, document["bond"], survival)
    )


def test_the_thesis_solver_takes_formula_4_2_3_by_the_trapezoid():
    """u1 and u2 have the source of `known.PRICES`, and the price is the formula on them."""
    result = fem_bond.price(fem_bond.load_case("jpm", solver="thesis"))
    assert result.dirty_price == pytest.approx(103.562221, abs=1e-5)
    assert result.u1 == pytest.approx(
        [0.981284265, 0.958879412, 0.932851111, 0.90325694, 0.870167994], abs=1e-7
    )
    assert result.u2 == pytest.approx(
        [0.016997081, 0.018665473, 0.019805168, 0.020497437, 0.020809048], abs=1e-7
    )
    assert result.error_estimate == pytest.approx(103.562221 - JPM, abs=3e-4)
    assert not result.missed_tolerance


def test_more_trapezoid_points_quarter_its_error():
    def error(points):
        return (
            dirty(
                fem_bond.load_case(
                    "ubs", {"solver.trapezoid_points": points}, solver="thesis", mesh=16
                )
            )
            - UBS
        )

    assert error(0) / error(1) == pytest.approx(4, abs=0.1)


def test_the_dated_events_add_up_to_the_price():
    result = fem_bond.price(
        case(VASICEK, JDCEV, maturity=2.3, amortisation=[{"at": 1.3, "amount": 40}]), detail=True
    )
    assert sum(event.present_value for event in result.events) == pytest.approx(
        result.dirty_price, abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "keys", "causes"),
    [
        ("jpm", {}, {"stock", "rate", "steps"}),
        ("agency", {}, {"rate", "steps"}),
        ("jpm", {"mesh.cells": 4}, {"fixed"}),
        ("ubs-cds", {}, {"stock", "rate", "steps"}),
    ],
)
def test_the_errors_by_cause_add_up_to_the_estimate(name, keys, causes):
    result = fem_bond.price(fem_bond.load_case(name, keys))
    assert causes <= result.error_by_cause.keys()
    measured = sum(error for cause, error in result.error_by_cause.items() if cause != "margin")
    assert result.error_estimate == pytest.approx(max(measured, result.tolerance / 10), rel=1e-4)
    assert measured + result.error_by_cause["margin"] == pytest.approx(result.error_estimate)
    if keys:
        distance = abs(result.dirty_price - PRICES[name].price)
        assert result.error_by_cause["fixed"] == pytest.approx(distance, abs=1e-4)


def test_a_fixed_mesh_states_its_whole_error():
    result = fem_bond.price(fem_bond.load_case("high-yield", {"mesh.stock": [15, 40]}, mesh=16))
    error = abs(result.dirty_price - HIGH_YIELD)
    assert 0.1 < error <= result.error_estimate < error + 1e-3
    assert not result.converged
    assert "may be off" in result.warnings[0]


@pytest.mark.parametrize("edge", [1.0, 1.0 - 1e-15])
def test_today_on_the_edge_of_a_mesh_prices_with_a_warning(edge):
    result = fem_bond.price(fem_bond.load_case("ubs", {"mesh.stock": [0.2, edge]}, mesh=8))
    assert "on the edge" in result.warnings[0]
    assert abs(result.dirty_price - UBS) <= result.error_estimate


def test_today_outside_a_mesh_is_refused_with_its_bounds():
    assert "outside 2 to 3" in refusal("ubs", {"mesh.stock": [2, 3]})


@pytest.mark.parametrize("shape", ["smooth", "stepped"])
def test_thousands_of_pillars_add_few_steps(shape):
    times = np.linspace(0, 10, 3001)[1:]
    forwards = 0.045 - 0.02 * np.exp(-times) if shape == "smooth" else 0.02 + 0.01 * (times // 1.3)
    curve = np.column_stack([times, np.exp(-np.cumsum(forwards) / 300)]).tolist()
    document = case(HULL_WHITE | {"curve": curve}, HAZARD, maturity=8)
    result = fem_bond.price(document)
    discounts = np.interp(np.linspace(0, 8, 24001), [0, *times], [0, *np.cumsum(forwards) / 300])
    alive = np.exp(-discounts - 0.02 * np.linspace(0, 8, 24001))
    exact = 3 * alive[1500::1500].sum() + 100 * alive[-1] + 40 * 0.02 * np.trapezoid(alive) / 3000
    assert_covers(result, exact)
    assert result.resolution["steps"] < 300
