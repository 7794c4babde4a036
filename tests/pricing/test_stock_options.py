"""Options from the transposed sweep, against closed forms."""

import numpy as np
import pytest
from scipy.stats import ncx2, norm

import fem_bond
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import solve
from fem_bond.pricing.stock_options import EuropeanOptions, OptionPrices
from tests.support.cases import FLAT, HULL_WHITE, STOCK, case

EXPIRIES = np.repeat([0.05, 0.5, 2.0], 3)
STRIKES = 100 * np.exp(np.tile([-0.4, 0.0, 0.4], 3) * np.sqrt(EXPIRIES))
RATE = FLAT["rate"]


def valuation(rates, credit):
    loaded = fem_bond.load_case(case(rates, credit))
    forwards = loaded.credit.forward_prices(loaded.rates, EXPIRIES)
    options = EuropeanOptions(
        EXPIRIES, STRIKES, STRIKES > 100, forwards, loaded.rates.discount(EXPIRIES)
    )
    return OptionPrices(loaded.market(Mesh(), 2.0), options, np.ones(9)), options


def black(forwards, variances):
    upper = np.log(forwards / STRIKES) / np.sqrt(variances) + np.sqrt(variances) / 2
    return forwards * norm.cdf(upper) - STRIKES * norm.cdf(upper - np.sqrt(variances))


def merton(options, hazard=0.02, variances=0.09 * EXPIRIES):
    alive = np.exp(-hazard * EXPIRIES)
    return options.discounts * alive * black(options.forwards / alive, variances)


def cev(_options, beta=0.4):
    """Schroder's formula, for a stock that is absorbed at 0."""
    power = 2 * (1 - beta)
    scale = 2 * RATE / ((0.3 * 100 ** (1 - beta)) ** 2 * power * np.expm1(RATE * power * EXPIRIES))
    x = scale * 100**power * np.exp(RATE * power * EXPIRIES)
    y = scale * STRIKES**power
    shares = 100 * ncx2.sf(2 * y, 2 + 2 / power, 2 * x)
    return shares - STRIKES * np.exp(-RATE * EXPIRIES) * ncx2.cdf(2 * x, 2 / power, 2 * y)


def with_hull_white(options, rho=-0.6):
    kappa, volatility = HULL_WHITE["kappa"], HULL_WHITE["volatility"]
    once, twice = (-np.expm1(-speed * EXPIRIES) / speed for speed in (kappa, 2 * kappa))
    of_rate = (volatility / kappa) ** 2 * (EXPIRIES - 2 * once + twice)
    mixed = 2 * rho * 0.3 * volatility / kappa * (EXPIRIES - once)
    return merton(options, variances=0.09 * EXPIRIES + of_rate + mixed)


def by_parity(options, calls):
    return calls - ~options.is_call * options.discounts * (options.forwards - STRIKES)


@pytest.mark.parametrize(
    ("rates", "credit", "formula"),
    [
        (FLAT, STOCK | {"dividend_yield": 0.02}, merton),
        (FLAT, STOCK | {"b2": 0, "beta": 0.4}, cev),
        (HULL_WHITE, STOCK | {"rho": -0.6}, with_hull_white),
    ],
    ids=["constant-hazard", "cev", "correlated-rates"],
)
def test_the_prices_are_within_their_estimates_of_the_formula(rates, credit, formula):
    prices, options = valuation(rates, credit)
    solved = solve(lambda _mesh: prices, Mesh(), Solver(), 1e-3)
    assert solved.converged
    assert (np.abs(solved.values - by_parity(options, formula(options))) <= solved.errors).all()


def test_they_are_of_second_order_in_time():
    prices, options = valuation(FLAT, STOCK)
    exact = by_parity(options, merton(options))
    coarse, fine = (
        np.abs(prices.run(Resolution((512, 8), splits)) - exact).max() for splits in (2, 8)
    )
    assert fine < coarse / 4**1.8


def test_blacks_formula_is_inverted_from_a_poor_guess():
    _, options = valuation(FLAT, STOCK)
    volatilities = np.linspace(0.1, 1.5, 9)
    prices = by_parity(
        options, options.discounts * black(options.forwards, volatilities**2 * EXPIRIES)
    )
    assert options.implied_volatilities(prices, np.full(9, 0.4)) == pytest.approx(
        volatilities, abs=1e-7
    )
