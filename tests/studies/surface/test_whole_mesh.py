"""The solve's own mesh as a surface, its picture, and the way on to scikit-fem."""

import numpy as np
import pytest
from skfem import Functional

import fem_bond
from fem_bond.studies.surface.to_skfem import on_basis
from tests.support import closed_forms


@pytest.mark.parametrize("name", ["high-yield", "distressed", "agency", "greece-cev"])
def test_the_whole_mesh_is_that_of_the_price_and_holds_its_value(name):
    surface = fem_bond.surface(name, whole_mesh=True)
    price = fem_bond.price(name)
    cells = {axis: len(points) // 2 for axis, points in surface.axes.items()}
    assert cells == price.resolution["cells"]
    basis, values = surface.to_skfem()
    today = np.array([[surface.today[axis]] for axis in surface.axes])
    assert basis.probes(today) @ values == pytest.approx(price.dirty_price, abs=1e-9)


def test_at_a_later_time_the_nodes_have_moved_with_the_mean_rate():
    case = fem_bond.load_case("zero-curve")
    surface = fem_bond.surface(case, times=[0, 3.2], whole_mesh=True)
    near = np.abs(surface.rate - case.rates.today) < 0.03
    paid = np.array(case.flows.times)
    exact = [
        case.flows.amounts[paid > 3.2]
        @ [
            closed_forms.discount(case.rates.to_dict() | {"r0": rate}, t - 3.2)
            for t in paid[paid > 3.2]
        ]
        for rate in surface.short_rate[near, 1]
    ]
    assert surface.short_rate[:, 0] == pytest.approx(surface.rate)
    assert surface.dirty_price[near, 1] == pytest.approx(exact, abs=2e-3)


def test_a_spread_in_default_is_pointed_out():
    surface = fem_bond.surface("quanto", whole_mesh=True)
    assert "in default" in surface.warnings[0]
    assert surface.spread_bp[0] == surface.spread_bp[1] > surface.spread_bp[2]


def test_a_window_cannot_go_with_the_whole_mesh():
    with pytest.raises(fem_bond.CaseError, match="has no window"):
        fem_bond.surface("ubs", stock=(0.5, 2), whole_mesh=True)


def test_scikit_fem_integrates_a_biquadratic_exactly_though_inner_nodes_are_off_centre():
    x = np.linspace(0, 2, 7) ** 2
    y = np.linspace(-1, 2, 5)
    basis, values = on_basis([x, y], np.outer(x**2, y**2 + y))
    integral = Functional(lambda w: w.u).assemble(basis, u=basis.interpolate(values))
    assert integral == pytest.approx(64 / 3 * 4.5)


def test_an_unknown_field_is_refused_with_those_that_there_are():
    with pytest.raises(fem_bond.CaseError, match="spread_bp"):
        fem_bond.surface("ubs-cds").to_skfem()


def test_the_picture_has_each_cell_edge_the_boundary_and_today(run, figures):
    run("export jpm-callable --mesh 8 --whole-mesh -o mesh.png")
    whole = figures[0].axes[0]
    assert sum(line.get_linewidth() < 0.5 for line in whole.lines) == 2 * 9
    labels = [text.get_text() for text in whole.get_legend().get_texts()]
    assert labels[0] == "today"
    assert labels[1].startswith("call, t = ")


def test_a_dated_bonds_pictures_give_dates(run, figures):
    run("export step-down --set rates.volatility=0 --tolerance 1 --times 0,2027-06-01 -o dated.png")
    curves, *over_time = figures[0].axes
    labels = [text.get_text() for text in curves.get_legend().get_texts()]
    assert labels[:2] == ["2026-01-15", "2027-06-01"]
    assert over_time
    for plot in over_time:
        ticks = {label.get_text(): label.get_position()[0] for label in plot.get_xticklabels()}
        assert plot.get_xlabel() == "Date"
        assert ticks["2028"] == pytest.approx((365 + 351) / 365)
