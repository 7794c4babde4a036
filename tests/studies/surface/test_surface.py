import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import fem_bond
from tests.support import closed_forms
from tests.support.cases import FLAT, JDCEV, VASICEK, case, dated, dirty
from tests.support.finite_differences import reference_price


@pytest.mark.parametrize(
    ("name", "stock"), [("ubs", (0.05, 4)), ("high-yield", (1, 80)), ("jpm-callable", (0.5, 2))]
)
def test_the_corners_of_a_window_meet_separate_prices(name, stock):
    surface = fem_bond.surface(name, stock=stock, rate=(-0.05, 0.12))
    # With a2 fixed, moving s0 moves along the same surface.
    fixed_a2 = {"credit.volatility": None, "credit.a2": 2.0} if name == "high-yield" else {}
    for i, j in itertools.product((0, -1), repeat=2):
        corner = fem_bond.load_case(
            name, fixed_a2 | {"credit.s0": surface.stock[i], "rates.r0": surface.rate[j]}
        )
        assert surface.dirty_price[i, j] == pytest.approx(
            dirty(corner), abs=min(surface.error_estimate + 1e-3, 0.01)
        )


def test_a_later_time_is_the_shorter_bond_from_that_rate():
    surface = fem_bond.surface(case(VASICEK), rate=(0, 0.1), times=[2, 5])

    def exact(rate):
        return closed_forms.exact_price(case(VASICEK | {"r0": rate}, maturity=3))

    assert surface.dirty_price[::32, 0] == pytest.approx(
        [exact(rate) for rate in surface.rate[::32]], abs=0.01
    )
    assert surface.rate_delta[64, 0] == pytest.approx(
        (exact(0.0501) - exact(0.0499)) / 2e-4, rel=5e-3
    )
    assert surface.dirty_price[:, 1] == pytest.approx(103)


def test_the_stock_derivative_and_the_intensity():
    surface = fem_bond.surface(case(FLAT, JDCEV), stock=(10, 40))
    down, up = (closed_forms.exact_price(case(FLAT, JDCEV | {"s0": s0})) for s0 in (24.9, 25.1))
    assert surface.stock_delta[64] == pytest.approx((up - down) / 0.2, rel=0.01)
    assert surface.intensity == pytest.approx(0.01 + 1 / surface.stock)


def test_the_exercise_region_is_where_the_price_is_the_call_price():
    surface = fem_bond.surface("jpm-callable", times=[2])
    called = surface.exercise == 1
    assert called[:, 0].all()
    assert not called[:, -1].any()
    assert surface.dirty_price[called] == pytest.approx(100, abs=0.01)
    a_step_beyond_the_boundary = surface.dirty_price[:, 1:][~called[:, :-1]]
    assert a_step_beyond_the_boundary.max() < 99.9


def test_the_charts_of_a_solvency_case():
    survival, path, yields = fem_bond.surface("greece-cev", charts=True).charts
    alive = reference_price("greece-cev", accuracy=1e-3).price / 100  # no rates and no recovery
    assert survival.lines[""][-1] == pytest.approx(alive, abs=1e-4)
    assert yields.lines[""][0] == pytest.approx(-np.log(alive) / 10, abs=1e-4)
    assert path.lines[""][np.searchsorted(path.x, path.marks[0])] <= 0.9


def test_the_exposure_profile_integrates_to_the_independent_cva():
    loaded = fem_bond.load_case("ford-cva", {"solver.tolerance": 5})
    exposure, against = fem_bond.surface(loaded, charts=True).charts
    defaults = -np.diff(np.exp(-loaded.credit.curve(loaded.rates).accumulated(exposure.x)))
    profile = exposure.lines[""]
    assert 0.6 * defaults @ (profile[1:] + profile[:-1]) / 2 == pytest.approx(61.75, abs=0.05)
    assert (np.diff(against.lines["tc-jcir"]) > 0).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--stock 2:1", "lower end first"),
        ("--rate 1:5", "in decimals"),
        ("--times 6", "no later than the contract's end"),
        ("--stock 1", "must be LO:HI"),
    ],
)
def test_a_bad_window_is_refused(options, words, run):
    assert words in run(f"export ubs -o s.csv {options}", 2).stderr
    assert not list(Path().iterdir())


def test_todays_point_of_a_dated_surface_is_the_price_for_settlement():
    document = dated(VASICEK, issue_date="2026-03-15")
    assert fem_bond.surface(document).dirty_price[64] == pytest.approx(dirty(document), abs=2e-3)


def test_states_below_a_raised_barrier_have_defaulted():
    credit = {"model": "black-cox", "w0": 2, "barrier": 0, "step": 1, "step_date": 2}
    surface = fem_bond.surface(case(FLAT, credit, put=[{"at": 3, "price": 90}]), times=[3, 5])
    assert surface.dirty_price[0].tolist() == [40, 40]
    assert not surface.exercise[0].any()


def test_a_cds_options_surface_is_its_payoff_at_expiry_and_the_mean_of_that_before():
    """Under the phi-martingale both are integrals of the normal law."""
    loaded = fem_bond.load_case("ford-option")
    surface = fem_bond.surface(loaded, times=[0, 1])
    eta = loaded.credit.eta
    rate = loaded.rates.rate
    times = np.linspace(1, 5, 4001)
    alive_today = np.exp(-loaded.credit.curve(loaded.rates).accumulated(times))
    middles = (times[1:] + times[:-1]) / 2

    def payoff(y):
        alive = norm.cdf((norm.ppf(alive_today) - y[:, None]) / np.exp(-(eta**2) / 2))
        defaults = -np.diff(alive) * np.exp(-rate * (middles - 1))
        premiums = alive[:, 250::250] @ np.exp(-rate * (times[250::250] - 1)) / 4
        annuity = premiums + defaults @ (middles % 0.25)
        return np.maximum(6000 * defaults.sum(axis=1) - 240 * annuity, 0)

    assert surface.price_bp[:, 1] == pytest.approx(payoff(surface.stock), abs=0.01)
    noise = np.linspace(-7, 7, 701)
    deviation = np.sqrt(-np.expm1(-(eta**2)))
    for index in (0, 64, 128):
        mean = np.average(payoff(surface.stock[index] + deviation * noise), weights=norm.pdf(noise))
        assert (
            abs(surface.price_bp[index, 0] - np.exp(-rate) * mean) < surface.error_estimate + 0.01
        )


def test_a_large_surface_is_controlled_on_fewer_points_and_given_on_all(monkeypatch):
    whole = fem_bond.surface("jpm-callable", times=[0, 1])
    monkeypatch.setattr("fem_bond.studies.surface.values._MOST_CONTROLLED", 3000)
    thinned = fem_bond.surface("jpm-callable", times=[0, 1])
    assert thinned.dirty_price == pytest.approx(whole.dirty_price, abs=2 * whole.tolerance)
