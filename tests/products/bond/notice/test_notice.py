"""Calls with notice, on real terms. The references are by finite differences."""

import numpy as np
import pytest

import fem_bond
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.stepping.characteristics import MovedNodes
from fem_bond.pricing.settings import Mesh
from fem_bond.products.bond.notice.payments import CalledPayments
from fem_bond.products.bond.notice.shared import SharedNotice
from fem_bond.products.bond.notice.sweeps import CalledSweeps
from fem_bond.products.registry import product_of
from tests.support.cases import FORD, assert_covers
from tests.support.references import stored_price

KNOWN_RATES = {"rates.volatility": 0}
SHORT = {"bond.maturity": "2029-06-01", "bond.call": [{"from": "2027-06-01", "price": 100}]}


def test_the_bundled_step_down_bond():
    # fem-bond price step-down --solver finite-differences --set solver.budget=5000
    assert_covers(fem_bond.price("step-down"), 99.37250, 1.1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        KNOWN_RATES,
        {"credit": {"model": "hazard", "quotes": FORD}},
        KNOWN_RATES | {"bond.amortisation": [{"at": "2028-03-10", "amount": 40}]},
        KNOWN_RATES | {"bond.put": [{"at": "2028-02-01", "price": 96}]},
        KNOWN_RATES | {"credit.risky_dates": [{"at": "2028-02-01", "phi": 0.05}]},
        KNOWN_RATES | {"bond.coupon": 0.02, "bond.conversion": {"ratio": 2.5}},
        KNOWN_RATES | {"bond.call_notice": "200d", "bond.frequency": 4, "credit.barrier": 12},
    ],
    ids=["stock", "hazard-curve", "amortising", "put", "risky-date", "convertible", "long"],
)
def test_one_factor_meets_finite_differences(keys):
    case = fem_bond.load_case("step-down", SHORT | keys)
    result = fem_bond.price(case)
    assert_covers(result, *stored_price(case, result.tolerance / 10))


def test_the_price_converges_as_the_steps_double():
    """Near default, the issuer would take any error of the side solves as a cheap call."""
    valuation = product_of(fem_bond.load_case("step-down")).valuation(Mesh())
    prices = [valuation.run(Resolution((32, 8), splits))[0] for splits in (1, 2, 4, 8)]
    assert np.ptp(prices) < 1e-3
    assert abs(prices[-1] - prices[-2]) < 1e-4


@pytest.mark.parametrize("time", [2.5, 2.83, 4.0, 4.97])
def test_the_table_of_a_called_bond_converges_to_its_own_sweep(time):
    keys = {"credit.a1": 0.2, "bond.amortisation": [{"at": "2030-02-01", "amount": 40}]}
    valuation = product_of(fem_bond.load_case("step-down", keys)).valuation(Mesh())
    resolution = Resolution((32, 8), splits=32)
    operator = valuation.market.discretisation.operator(resolution)
    steps = resolution.timeline(valuation.outline)
    swept = CalledSweeps(valuation.bond, operator, steps, 32, SharedNotice()).at(time, 70.0)
    errors = []
    for refinement in (2, 16):
        tabled = np.empty((1, 1, *swept.shape))
        table = CalledPayments(valuation.bond, operator, refinement, SharedNotice())
        still = MovedNodes(operator.space, np.zeros((1, 1, 4)))
        call = np.array([[time]]), np.array([[70.0]])
        table.fill(tabled, *call, None, still, table.weigh(*call, still.exponents))
        errors.append(np.abs(tabled[0, 0] - swept)[:, operator.space.x_axis.nodes > 0.5].max())
    assert errors[1] < min(errors[0] / 8, 5e-5)
