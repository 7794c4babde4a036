"""The second method is itself held to closed forms, and to values from a third."""

import math

import pytest

import fem_bond
from fem_bond.finite_differences.solver import claim_at, extrapolated_price
from tests.support import closed_forms
from tests.support.cases import FLAT, HAZARD, HULL_WHITE, JDCEV, STOCK, VASICEK, case
from tests.support.finite_differences import inputs, reference_price
from tests.support.known import PRICES


@pytest.mark.parametrize(
    ("rates", "credit"),
    [(VASICEK, HAZARD), (HULL_WHITE, HAZARD), (FLAT, JDCEV), (VASICEK, STOCK | {"rho": -0.6})],
    ids=["vasicek", "hull-white", "stock", "two-factors"],
)
def test_it_meets_closed_forms_at_second_order(rates, credit):
    document = case(rates, credit, maturity=3)
    exact = closed_forms.exact_price(document)
    coarse, fine = (claim_at(inputs(document), level).price() - exact for level in (2, 4))
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.25)
    assert abs(fine + (fine - coarse) / 3) < 2e-5


@pytest.mark.parametrize("name", ["jpm", "jpm-callable", "agency", "convertible"])
def test_it_meets_values_from_another_program(name):
    found = reference_price(name, accuracy=1e-4, most_work=1e7)
    assert abs(found.price - PRICES[name].price) <= found.accuracy + PRICES[name].accuracy
    assert found.accuracy < (0.01 if name == "convertible" else 0.001)


def test_a_strong_drift_across_tiny_cells_stays_stable():
    credit = {"model": "cir", "x0": 0.002, "kappa": 1.3, "theta": 0.014, "volatility": 0.18}
    document = case(VASICEK, credit, maturity=2, coupon=0.045, call=[{"from": 0.1, "price": 100}])
    price = claim_at(inputs(document), level=4).price()
    assert price == pytest.approx(fem_bond.price(document).dirty_price, abs=2e-3)


def test_it_reports_no_price_if_its_first_grids_would_pass_the_limit():
    assert extrapolated_price(inputs("jpm-callable"), 1e-3, budget=1, limit=1e-3) is None


def test_a_floater_pays_interest_on_what_it_repays_between_coupons():
    terms = {"floating": {"margin": 0}, "amortisation": [{"at": 3.3, "amount": 50}]}
    document = {"rates": FLAT, "bond": {"maturity": 5, "frequency": 2} | terms}
    rate = FLAT["rate"]
    index = 2 * math.expm1(rate / 2)
    # The rest is worth par, and so would this half be, were its interest paid as it accrued.
    half = math.exp(-3.3 * rate) + 0.3 * index * math.exp(-3.5 * rate) - math.exp(-3 * rate)
    assert reference_price(document).price == pytest.approx(100 + 50 * half, abs=1e-5)
