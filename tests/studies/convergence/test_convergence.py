"""What `converge` says of its runs."""

from pathlib import Path

import numpy as np
import pytest

import fem_bond
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.market import Market
from fem_bond.studies.convergence.norms import Norms
from fem_bond.studies.convergence.orders import Series
from tests.support import closed_forms
from tests.support.cases import FLAT, HAZARD, case
from tests.support.known import PRICES


@pytest.mark.parametrize(
    ("name", "meshes", "steps_per_year"),
    [
        ("jpm", (8, 16), (3, 6)),  # two runs each way, so at the scheme's own orders
        ("jpm", (16, 32, 64), (2, 4, 8)),
        ("high-yield", (16, 32, 64), (4, 8, 16)),
    ],
)
def test_the_extrapolated_value_meets_the_known_price_and_gains_on_the_finest_run(
    name, meshes, steps_per_year
):
    table = fem_bond.converge(name, meshes, steps_per_year)
    known = PRICES[name]
    error = abs(table.extrapolated - known.price)
    assert error < 2e-5 + known.accuracy
    assert error < abs(table.rows[-1].value - known.price) / 4
    assert error <= table.extrapolated_error + known.accuracy
    assert table.extrapolated_error < 1e-3


def test_extrapolation_in_space_alone_gains_on_the_finest_mesh():
    table = fem_bond.converge("high-yield", meshes=[8, 16, 32], steps_per_year=[128])
    known = PRICES["high-yield"].price
    assert abs(table.extrapolated - known) < abs(table.rows[-1].value - known) / 2


def test_the_extrapolated_error_counts_the_trapezoid_that_all_runs_share():
    case = fem_bond.load_case("jpm", solver="thesis")
    table = fem_bond.converge(case, meshes=[8, 16, 32], steps_per_year=[8, 16, 32])
    assert 0.008 < abs(table.extrapolated - PRICES["jpm"].price) <= table.extrapolated_error


@pytest.mark.parametrize("order", [1, 2, 3.5])
def test_a_regular_series_gives_its_order_and_its_limit(order):
    series = Series("space", [(cells, 7 + cells**-order) for cells in (6, 10, 24)], nominal=4)
    assert series.irregularity is None
    assert series.order == pytest.approx(order, abs=1e-3)
    assert series.points[-1][1] + series.correction(smooth=False) == pytest.approx(7, abs=1e-5)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([1.0, 1.1, 1.09], "change sign"),
        ([1.0, 1.1, 1.3], "-1.00 is no order"),
        ([1.0, 1.1, 1.1001], "9.97 is no order"),
    ],
)
def test_an_irregular_series_is_named_and_not_extrapolated(values, words):
    series = Series("space", list(zip([4, 8, 16], values, strict=True)), nominal=4)
    assert words in series.irregularity
    assert series.correction(smooth=True) == 0


def test_irregular_runs_that_miss_the_tolerance_get_a_warning_and_regular_ones_none():
    coarse = fem_bond.converge("agency", meshes=[4, 5, 6], steps_per_year=[4])
    assert "not yet regular enough to show an order in space" in coarse.warnings[0]
    assert coarse.extrapolated == coarse.rows[-1].value
    regular = fem_bond.converge("high-yield", meshes=[16, 32, 64], steps_per_year=[8, 16, 32])
    assert not regular.warnings


def test_the_plots_have_every_run_and_reference_slopes(run, figures):
    run("converge jpm --meshes 8,16,32 --steps-per-year 8,16,32 -o orders.png")
    for plot, expected in zip(figures[0].axes, [(2, 4), (1, 2)], strict=True):
        lines = [np.log(line.get_xydata().T) for line in plot.lines]
        observed, *slopes = (-np.polyfit(x, y, 1)[0] for x, y in lines)
        assert lines[0].shape == (2, 3)
        assert slopes == pytest.approx(expected)
        assert observed == pytest.approx(expected[1], abs=1)


def test_the_norms_are_the_distance_from_a_closed_form_and_show_the_orders():
    case = fem_bond.load_case("zero-curve")
    table = fem_bond.converge(case, [4, 8, 16, 128], [8, 16, 32, 256], rate=(-0.05, 0.05))
    assert table.window == {"rate": [-0.05, 0.05]}
    assert (table.rows[-1].l2_error, table.rows[-1].max_error) == (0, 0)
    in_space, in_time = table.series
    for series, runs, order in ((in_space, table.by_mesh, 3), (in_time, table.by_step, 2)):
        found = series.orders_of_norms([run.l2_error for run in runs])[2]
        assert found == pytest.approx(order, abs=0.35)

    coarse = fem_bond.load_case(case, {"solver.steps_per_year": 256}, mesh=4)
    sweep = Norms.over(coarse, None, (-0.05, 0.05)).valuation(coarse, coarse.mesh)
    values = sweep.run(Resolution((4, 4), 1, 256))
    rates = [case.rates.to_dict() | {"r0": rate} for rate in sweep.axes["rate"]]
    flows = case.flows
    exact = [flows.amounts @ [closed_forms.discount(r, t) for t in flows.times] for r in rates]
    errors = values - exact
    assert table.by_mesh[0].max_error == pytest.approx(np.abs(errors).max(), rel=1e-3)
    assert table.by_mesh[0].l2_error == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-2)
    slopes = 0.1 * np.gradient(errors, sweep.axes["rate"])  # on a window of length 1
    h1_error = np.sqrt(np.mean(errors**2 + slopes**2))
    assert table.by_mesh[0].h1_error == pytest.approx(h1_error, rel=1e-2)


@pytest.mark.parametrize("name", ["ubs --solver thesis", "ubs-cds", "ford-option", "jpm-callable"])
def test_norms_add_three_columns_and_change_no_value(name, run_json):
    line = f"converge {name} --meshes 4,8,16 --steps-per-year 4"
    plain = run_json(f"{line} -o plain.csv")["rows"]
    rows = run_json(f"{line} --norms -o norms.csv -o norms.png")["rows"]
    assert [row["value"] for row in rows] == [row["value"] for row in plain]
    assert rows[0]["max_error"] > rows[0]["l2_error"] > rows[1]["l2_error"] > 0
    before, after = (Path(f"{each}.csv").read_text().split()[0] for each in ("plain", "norms"))
    assert after == f"{before},l2_error,max_error,h1_error"


@pytest.mark.parametrize("name", ["ubs", "agency", "term-sheet"])
def test_an_irregular_order_within_the_tolerance_is_a_remark(name, run):
    result = run(f"converge {name} -o table.md -o table.tex")
    assert not result.stderr
    assert f"fem-bond converge {name} --meshes auto" in result.stdout
    assert all(
        "not yet regular enough" in Path(f"table.{end}").read_text() for end in ("md", "tex")
    )


def test_the_same_runs_warn_under_a_tolerance_that_they_miss():
    (warning,) = fem_bond.converge(
        fem_bond.load_case("agency", {"solver.tolerance": 1e-6})
    ).warnings
    assert "past the tolerance of 1e-06" in warning


@pytest.mark.parametrize("name", ["term-sheet", "roll-over"])
def test_auto_refines_until_the_orders_are_the_theorys(name, run_json):
    table = run_json(f"converge {name} --meshes auto")
    assert table["l2_order_in_space"] == pytest.approx(3, abs=0.3)
    assert table["h1_order_in_space"] == pytest.approx(2, abs=0.3)
    assert table["l2_order_in_time"] == pytest.approx(2, abs=0.2)
    assert not table["warnings"]
    assert not any("settle" in remark for remark in table["remarks"])


def test_auto_reports_first_order_if_each_step_takes_its_rate_at_one_end(monkeypatch):
    monkeypatch.setattr(Market, "mean_rate", lambda self, _start, end: self.short_rate(end))
    table = fem_bond.converge("zero-curve", "auto")
    assert table.l2_order_in_time == pytest.approx(1, abs=0.1)
    assert any("order in time has settled at 1.0" in remark for remark in table.remarks)


def test_auto_stops_at_its_budget_and_says_what_has_not_settled(monkeypatch):
    monkeypatch.setattr("fem_bond.studies.convergence.runs._SETTLING_BUDGET", 0.0)
    table = fem_bond.converge("jpm-callable", "auto")
    assert table.rows[-1].mesh == 32
    assert any(remark.startswith("Not settled") for remark in table.remarks)
    assert any("free boundary" in remark for remark in table.remarks)


def test_auto_without_a_factor_gives_the_plain_table():
    assert fem_bond.converge(case(FLAT, HAZARD), "auto").window is None


def test_runs_that_leave_the_cases_mesh_or_hardly_differ_in_steps_are_pointed_out():
    loaded = fem_bond.load_case("term-sheet", mesh=16)
    said = " ".join(fem_bond.converge(loaded, [16], [1, 2]).remarks)
    assert "cells of their own" in said
    assert "dates set most of the steps" in said
    assert not fem_bond.converge("roll-over", [16], [12, 24]).remarks
