"""Simulated prices and survival, and their standard errors."""

from math import exp

import numpy as np
import pytest

import fem_bond
from tests.support import closed_forms
from tests.support.cases import FLAT, JDCEV, case
from tests.support.known import PRICES


@pytest.mark.parametrize("name", ["jpm", "high-yield"])
def test_monte_carlo_agrees_within_its_standard_error(name):
    document = fem_bond.load_case(name, {"solver.paths": 20_000}, solver="monte-carlo")
    result = fem_bond.price(document)
    assert abs(result.dirty_price - PRICES[name].price) < 3.5 * result.standard_error
    assert result.standard_error < {"jpm": 5e-4, "high-yield": 0.1}[name]


def test_monte_carlo_is_seeded_and_its_standard_error_is_the_spread_between_seeds():
    def run(seed):
        keys = {"solver.paths": 1000, "solver.seed": seed, "solver.steps_per_year": 8}
        return fem_bond.price(fem_bond.load_case("high-yield", keys, solver="monte-carlo"))

    results = [run(seed) for seed in range(40)]
    assert run(0).dirty_price == results[0].dirty_price
    spread = np.std([result.dirty_price for result in results], ddof=1)
    assert spread == pytest.approx(np.mean([result.standard_error for result in results]), rel=0.3)


def test_simulated_survival_has_the_standard_error_that_its_seeds_show():
    def run(seed):
        solver = {"method": "monte-carlo", "paths": 500, "seed": seed, "steps_per_year": 8}
        return fem_bond.price(case(FLAT, JDCEV) | {"solver": solver}, survival=[4, 5])

    results = [run(seed) for seed in range(40)]
    survival = np.array([result.survival for result in results])
    stated = np.mean([result.survival_standard_errors for result in results], axis=0)
    assert survival.std(axis=0, ddof=1) == pytest.approx(stated, rel=0.3)
    exact = closed_forms.jdcev_survival(JDCEV, 0.03, 5)
    assert survival[:, 1].mean() == pytest.approx(exact, abs=stated[1])
    assert "Standard error" in results[0].report().tables[0].header


def test_the_standard_error_allows_for_a_default_that_no_path_meets():
    stock = {"model": "jdcev", "volatility": 0.18, "beta": 1, "barrier": 0.47}
    document = case(FLAT, stock, 1e-5, maturity=1, frequency=1)
    exact = fem_bond.price(document).dirty_price
    assert 106 * exp(-0.03) - exact > 5e-4
    for seed in range(5):
        solver = {"method": "monte-carlo", "paths": 1000, "seed": seed}
        result = fem_bond.price(document | {"solver": solver})
        assert abs(result.dirty_price - exact) < 3 * result.standard_error


def test_monte_carlo_warns_of_a_step_that_biases_it():
    credit = {"model": "jdcev", "volatility": 0.15, "beta": -2, "c": 3, "b2": 0.3}
    document = case(FLAT, credit, frequency=1) | {
        "solver": {"method": "monte-carlo", "steps_per_year": 1}
    }
    result = fem_bond.price(document)
    assert abs(result.dirty_price - closed_forms.exact_price(document)) > 4 * result.standard_error
    assert "bias" in result.warnings[0]


@pytest.mark.parametrize(
    ("volatility", "beta", "c"),
    [(0.4, -3, 0.05), (1.0, -1, 0.05), (0.6, 0.5, 0), (0.4, 0, 0), (0.8, 0.7, 0.6)],
)
def test_monte_carlo_follows_a_stock_that_comes_near_zero(volatility, beta, c):
    credit = {"model": "jdcev", "volatility": volatility, "beta": beta, "c": c}
    document = case(FLAT, credit) | {
        "solver": {"method": "monte-carlo", "paths": 10_000, "steps_per_year": 24}
    }
    result = fem_bond.price(document)
    assert (
        abs(result.dirty_price - closed_forms.exact_price(document))
        < 3.5 * result.standard_error
        < 1.2
    )
