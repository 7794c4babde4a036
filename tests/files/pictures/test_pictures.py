"""Each picture draws the numbers of its result, in the right places."""

from pathlib import Path

import numpy as np
import pytest
import tomlkit

import fem_bond
from tests.support.references import stored_price


def line(plot, label):
    (found,) = (each for each in plot.lines if each.get_label() == label)
    return found.get_xydata()


def test_a_curve_shows_each_time_and_today(run, figures):
    run("export agency --times 0,2 -o s.png")
    surface = fem_bond.surface("agency", times=[0, 2])
    curves, _ = figures[0].axes
    assert (curves.get_xlabel(), curves.get_ylabel()) == ("Short rate", "Dirty price")
    for index, label in enumerate(["t = 0", "t = 2"]):
        expected = np.column_stack([surface.rate, surface.dirty_price[:, index]])
        np.testing.assert_allclose(line(curves, label), expected)
    assert line(curves, "today")[0, 1] == pytest.approx(97.8955, abs=0.01)


def test_contours_and_boundaries_lie_where_the_price_has_their_value(run, figures):
    from scipy.interpolate import RegularGridInterpolator

    run("export jpm-callable --times 2 -o s.png")
    surface = fem_bond.surface("jpm-callable", times=[2])
    price = RegularGridInterpolator((surface.stock, surface.rate), surface.dirty_price)
    relief, contours, boundaries = figures[0].axes
    assert relief.get_zlabel() == "Dirty price"
    assert (contours.get_xlabel(), contours.get_ylabel()) == ("Stock", "Short rate")

    lines = contours.collections[1]
    drawn = [pair for pair in zip(lines.levels, lines.get_paths(), strict=True) if len(pair[1])]
    assert len(drawn) > 5
    for level, path in drawn:
        assert price(path.vertices) == pytest.approx(level, abs=1e-3)

    shaded, boundary = (each.get_paths()[0] for each in boundaries.collections)
    below = boundary.vertices - np.array([0, 1e-3])
    above = boundary.vertices + np.array([0, 1e-3])
    assert price(below) == pytest.approx(100, abs=0.01)
    assert price(above).max() < 99.9
    assert shaded.contains_point(below[len(below) // 2])
    assert not shaded.contains_point(above[len(above) // 2])


def test_charts_get_a_panel_each(run, figures):
    run("export greece-cev -o s.png")
    charts = fem_bond.surface("greece-cev", charts=True).charts
    for plot, chart in zip(figures[0].axes[1:], charts, strict=True):
        assert plot.get_title() == chart.title
        np.testing.assert_allclose(plot.lines[0].get_ydata(), chart.lines[""])
        assert [mark.get_xdata()[0] for mark in plot.lines[1:]] == list(chart.marks)


def test_a_fit_shows_market_model_and_residuals(run_json, figures):
    fit = run_json("calibrate ford-calibration -o fit.png")["quote_fit"]
    spreads, residuals = figures[0].axes
    assert line(spreads, "market").tolist()[2] == [5, 191.9]
    assert line(spreads, "model")[:, 1].tolist() == fit["model"]
    assert residuals.lines[0].get_ydata().tolist() == fit["residuals_pct"]


def drawn_boundary(plot):
    return max((each.get_paths()[0].vertices for each in plot.collections[1::2]), key=len)


def test_a_windows_boundary_has_no_ripples(run, figures):
    run("export high-yield-callable --times 4 --mesh 32 --set solver.budget=5 -o s.png")
    points = drawn_boundary(figures[0].axes[2])
    stock, rate = points[np.argsort(points[:, 0])].T
    slopes = np.diff(np.interp(np.linspace(stock[0], stock[-1], 40), stock, rate))
    assert slopes.min() > 0
    assert (slopes[1:] < 1.1 * slopes[:-1]).all()


def test_one_factor_gets_its_boundary_over_time(run, figures):
    rates = {"model": "vasicek", "r0": 0.04, "kappa": 0.1, "theta": 0.05, "volatility": 0.012}
    bond = {"maturity": 5, "coupon": 0.05, "frequency": 2, "call": [{"from": 0, "price": 100}]}
    Path("c.toml").write_text(tomlkit.dumps({"rates": rates, "bond": bond}))
    run("export c.toml -o s.png")
    plot = figures[0].axes[1]
    assert (plot.get_xlabel(), plot.get_ylabel()) == ("Years", "Short rate")
    years, boundary = drawn_boundary(plot).T
    assert years.max() > 4.95

    def root_of_gap(rate):
        case = {"rates": rates | {"r0": rate}, "bond": bond}
        return np.sqrt(100 - stored_price(case, 1e-4).price)

    today = boundary[years.argmin()]
    near, middle, far = (root_of_gap(today + distance) for distance in (0.002, 0.004, 0.006))
    in_basis_points = 20 * (3 * near - 3 * middle + far) / (middle - near)
    assert abs(in_basis_points) < 2


def test_a_bermudans_boundary_is_where_holding_is_worth_the_call(run, figures):
    run("export agency -o s.png")
    (ends,) = (each for each in figures[0].axes[1].lines if each.get_marker() == "o")
    years, rates = ends.get_xydata().T
    assert years.tolist() == np.arange(2, 10, 0.5).tolist()
    case = fem_bond.load_case("agency")
    last_period = case.rates.zero_bond(9.5, 10.0, rates[-1] - case.rates.level(9.5))
    assert (100 + 50 * case.bond.coupon) * last_period == pytest.approx(100, abs=1e-3)
