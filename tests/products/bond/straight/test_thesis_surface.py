"""The thesis's surface: u1 and u2 for each coupon date, and formula 4.2.3."""

import meshio
import numpy as np
import pytest

import fem_bond
from tests.support import closed_forms


def thesis(name, keys=None, **options):
    return fem_bond.load_case(name, keys, solver="thesis", **options)


def middle(surface, name="dirty_price"):
    values = surface.fields[name]
    return values[tuple(count // 2 for count in values.shape)]


def about_today(case):
    """A window with today's state in its middle."""
    market = case.market(case.mesh)
    rate, state = case.rates.today, market.state
    windows = {"rate": (rate - 0.02, rate + 0.02)}
    if state:
        windows["stock"] = (0.9 * state.level, 1.1 * state.level)
    return {name: windows[name] for name in market.axes}


def test_the_exported_fields_add_up_by_the_formula(run):
    run("export ubs --solver thesis -o s.vtu")
    mesh = meshio.read("s.vtu")
    fields = mesh.point_data
    bond = fem_bond.load_case("ubs").bond
    u1 = [fields[f"u1_{date}"] for date in range(1, 6)]
    u2 = [mesh.points[:, 1], *(fields[f"u2_{date}"] for date in range(1, 6))]
    defaulted = 1 - u1[-1] - np.trapezoid(u2, axis=0)
    price = 100 * (bond.coupon * sum(u1) + u1[-1] + bond.recovery * defaulted)
    np.testing.assert_allclose(fields["dirty_price"], price, rtol=1e-12)


def test_without_default_they_are_vasiceks_price_and_forward_rate():
    case = thesis("zero-curve")
    surface = fem_bond.surface(case, rate=(-0.03, 0.03), times=[0, 2.5, 4])

    def zero(years):
        keys = case.rates.to_dict()
        return np.array([closed_forms.discount(keys | {"r0": r}, years) for r in surface.rate])

    for index, left in enumerate([4, 1.5]):
        np.testing.assert_allclose(surface.u1_4[:, index], zero(left), atol=2e-6)
        slope = (zero(left - 1e-4) - zero(left + 1e-4)) / 2e-4
        np.testing.assert_allclose(surface.u2_4[:, index], slope, atol=2e-6)
    assert (surface.u1_4[:, 2] == 1).all()
    np.testing.assert_allclose(surface.u2_4[:, 2], surface.rate, atol=1e-15)
    assert not surface.u1_2[:, 1:].any()


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("ubs", {}),
        ("ubs", {"credit.barrier": 0.7, "credit.a2": 0.2, "bond.maturity": 2}),
        ("jpm", {"solver.trapezoid_points": 1, "bond.maturity": 2.5}),
        ("term-sheet", {}),
        ("roll-over", {"bond.recovery": 0.4}),
        ("greece-gbm", {"rates.rate": 0.05, "bond.recovery": 0.4, "bond.coupon": 0.05}),
    ],
)
def test_today_it_is_the_price_that_the_transposed_sweep_gives(name, keys):
    case = thesis(name, keys)
    surface = fem_bond.surface(case, **about_today(case))
    price = fem_bond.price(case)
    assert middle(surface) == pytest.approx(price.dirty_price, abs=2e-3)
    for field in ("u1", "u2"):
        found = [middle(surface, f"{field}_{date + 1}") for date in range(len(price.dates))]
        assert found == pytest.approx(getattr(price, field), abs=2e-5)


def test_its_estimate_has_the_trapezoids_error_which_is_of_second_order():
    window = {"stock": (0.5, 2), "rate": (-0.02, 0.04), "times": [0, 2.5, 5]}
    exact = fem_bond.surface(fem_bond.load_case("ubs", {"solver.tolerance": 1e-4}), **window)
    errors = []
    for points in (0, 1):
        surface = fem_bond.surface(thesis("ubs", {"solver.trapezoid_points": points}), **window)
        distances = np.abs(surface.dirty_price - exact.dirty_price)
        assert distances.max() <= surface.error_estimate
        errors.append(distances[..., 0].max())
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.4)


def test_too_many_fields_are_refused_at_once():
    case = thesis("ubs", {"bond.maturity": 30, "bond.frequency": 12})
    with pytest.raises(fem_bond.CaseError, match="values of u1 and u2"):
        fem_bond.surface(case, times=range(20))
