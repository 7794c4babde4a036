"""CDS. Figures that are written out come from programs outside this project, which use no finite
elements: finite differences for spreads, and their own series and bootstrap for the rest."""

import math
from functools import partial

import pytest

import fem_bond
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import solve
from fem_bond.products.cds.sweep import CdsSweep
from tests.support import closed_forms
from tests.support.cases import (
    FLAT,
    FORD,
    HAZARD,
    HULL_WHITE,
    JDCEV,
    MODERATE_JDCEV,
    VASICEK,
    refusal,
)
from tests.support.known import PRICES

STRONG = {
    "rates": {"model": "vasicek", "r0": 0.02, "kappa": 0.15, "theta": 0.04, "volatility": 0.03},
    "credit": {
        "model": "jdcev",
        "a1": 0.02,
        "a2": 0.35,
        "b1": 0.002,
        "b2": 0.01,
        "c": 1,
        "beta": 0.3,
        "rho": -0.8,
    },
    "cds": {"maturities": [1, 3, 5], "accrual_on_default": False},
}
MODERATE = STRONG | {
    "rates": STRONG["rates"] | {"volatility": 0.015},
    "credit": MODERATE_JDCEV,
}


def cds(rates, credit, maturities=(1, 3, 5), **keys):
    return {"rates": rates, "credit": credit, "cds": {"maturities": maturities} | keys}


@pytest.mark.parametrize(
    "credit",
    [
        JDCEV,
        JDCEV | {"beta": -2, "s0": 1, "a2": 0.1},
        {"model": "jdcev", "a1": -0.11, "a2": 0.93, "b2": 0.004, "c": 1e-4, "beta": 0.84},
    ],
    ids=["high-yield", "steep", "diffuses-to-zero"],
)
def test_spreads_and_survival_meet_the_bessel_formula(credit):
    result = fem_bond.price(cds(FLAT, credit, (0.6, 3, 6), accrual_on_default=False))
    survival = partial(closed_forms.jdcev_survival, credit, 0.03)
    expected = [closed_forms.cds_spread(FLAT, survival, maturity) for maturity in result.maturities]
    assert result.spread_bp == pytest.approx(expected, abs=result.error_estimate)
    assert result.survival == pytest.approx(
        [survival(time) for time in result.maturities], abs=1e-5
    )


def test_correlation_meets_finite_differences():
    result = fem_bond.price(STRONG)
    assert result.spread_bp == pytest.approx(
        [848.99644, 861.70991, 832.73682], abs=result.error_estimate + 1e-4
    )
    assert result.survival == pytest.approx([0.870161563, 0.652518192, 0.503776438], abs=1e-5)


def test_with_accrual_and_no_discounting_the_spread_is_the_loss_rate():
    assert fem_bond.price(cds(FLAT | {"rate": 0}, HAZARD)).spread_bp == pytest.approx(
        [120] * 3, abs=1e-3
    )


@pytest.mark.parametrize("accrual", [True, False])
def test_the_transposed_sweep_agrees_with_backward_ones(accrual):
    risky = JDCEV | {"risky_dates": [{"at": 1, "phi": 0.03, "psi": 1}, {"at": 1.6, "phi": 0.02}]}
    case = fem_bond.load_case(cds(VASICEK, risky, [3], accrual_on_default=accrual))
    backward = solve(
        lambda mesh: CdsSweep(case.market(mesh), case.terms), Mesh(), case.solver, 0.05
    )
    assert fem_bond.price(case).spread_bp == pytest.approx(backward.values, abs=0.05)


def test_a_quanto_meets_finite_differences():
    assert fem_bond.price("quanto").spread_bp == pytest.approx(
        [621.30389, 784.07472, 825.38647], abs=0.05
    )


def test_a_quanto_without_correlation_meets_the_bessel_formula_under_both_measures():
    case = fem_bond.load_case("quanto", {"fx.rho": 0})
    result, credit = fem_bond.price(case), case.credit.to_dict()
    for jump, found in ((0.5, result.survival), (0.0, result.domestic_survival)):
        assert found == pytest.approx(
            [closed_forms.jdcev_survival(credit, 0.03, t, jump) for t in (1, 3, 5)], abs=1e-5
        )


@pytest.mark.parametrize(
    "document",
    [STRONG, "quanto", cds(VASICEK, JDCEV | {"barrier": 12})],
    ids=["correlated", "quanto", "barrier"],
)
def test_monte_carlo_agrees(document):
    simulated = fem_bond.price(
        fem_bond.load_case(document, {"solver.paths": 20_000}, solver="monte-carlo")
    )
    exact = fem_bond.price(fem_bond.load_case(document, {"solver.tolerance": 0.5}))
    assert simulated.spread_bp == pytest.approx(exact.spread_bp, abs=3.5 * simulated.standard_error)
    assert simulated.standard_error < 0.02 * max(exact.spread_bp)


@pytest.mark.parametrize(
    ("centre", "order", "expected"),
    [
        ("mean", 0, 271.56817),
        ("mean", 1, 258.18872),
        ("mean", 2, 271.16547),
        ("frozen", 0, 203.17268),
        ("frozen", 2, 271.20574),
    ],
)
def test_the_expansion_meets_independent_values(centre, order, expected):
    solver = {"method": "expansion", "order": order, "centre": centre}
    result = fem_bond.price(MODERATE | {"solver": solver})
    assert result.spread_bp[-1] == pytest.approx(expected, abs=1e-4)
    exact = (230.19026, 251.75165, 271.69056)
    error = max(abs(found - true) for found, true in zip(result.spread_bp, exact, strict=True))
    assert error <= result.error_estimate < error + 0.1


def test_the_expansions_survival_error_falls_like_the_cube_of_time():
    def error(time):
        series = fem_bond.price(cds(FLAT, JDCEV, [time]) | {"solver": {"method": "expansion"}})
        return series.survival[0] - closed_forms.jdcev_survival(JDCEV, 0.03, time)

    assert math.log2(error(0.1) / error(0.05)) == pytest.approx(3, abs=0.15)


def test_the_expansion_warns_where_it_cannot_see_default_and_not_where_it_can():
    hidden = cds(FLAT, {"model": "jdcev", "a2": 0.4, "beta": 0}) | {
        "solver": {"method": "expansion"}
    }
    assert "cannot be trusted" in fem_bond.price(hidden).warnings[0]
    safe = fem_bond.price(fem_bond.load_case("ubs", solver="expansion"))
    assert safe.dirty_price == pytest.approx(PRICES["ubs"].price, abs=2e-3)
    assert not safe.warnings


def test_the_bootstrap_meets_independent_hazard_rates():
    case = fem_bond.load_case(cds(FLAT | {"rate": 0}, {"model": "hazard", "quotes": FORD}))
    expected = [0.00305, 0.03296914, 0.04713273, 0.08254387, 0.05357979]
    assert case.credit.curve(case.rates).hazards == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("risky", [[], [{"at": 2, "phi": 0.01, "psi": 0.2}]])
def test_the_engine_reprices_bootstrapped_quotes(risky):
    credit = {"model": "hazard", "quotes": FORD, "risky_dates": risky}
    result = fem_bond.price(cds(HULL_WHITE, credit, [time for time, _ in FORD]))
    assert result.spread_bp == pytest.approx(
        [spread for _, spread in FORD], abs=result.error_estimate
    )


def test_the_quote_that_implies_a_negative_hazard_is_named():
    message = refusal(cds(FLAT, {"model": "hazard", "quotes": [[1, 500], [2, 100]]}))
    assert "credit.quotes = [2.0, 100.0]: implies a negative hazard" in message
