"""The finite differences as a solver, and as the report's check of a whole price."""

from dataclasses import replace
from typing import Literal

import pytest

import fem_bond
from fem_bond.models import CREDIT
from fem_bond.models.hazard import Hazard
from fem_bond.products.registry import product_of
from tests.support.cases import FLAT, HAZARD, VASICEK, case
from tests.support.known import PRICES

SOLVER = "finite-differences"


def by_finite_differences(source, keys=None, **options):
    return fem_bond.price(fem_bond.load_case(source, keys, solver=SOLVER), **options)


@pytest.mark.parametrize("name", ["agency", "swiss", "jpm-callable"])
def test_the_solver_meets_its_tolerance_and_values_the_rights(name):
    result = by_finite_differences(name)
    assert result.converged
    assert result.error_estimate <= 1e-3
    known = PRICES[name]
    assert abs(result.dirty_price - known.price) <= result.error_estimate + known.accuracy
    assert result.option_value == pytest.approx(fem_bond.price(name).option_value, abs=2e-3)
    assert "by finite differences" in result.report().footer


def test_a_tolerance_past_the_budget_is_a_warning_and_status_3(run):
    line = f"price jpm-callable --solver {SOLVER} --tolerance 1e-7 --set solver.budget=1"
    assert "raise solver.budget" in run(line, status=3).stderr


def test_a_mesh_that_it_does_not_use_is_pointed_out():
    (warning,) = by_finite_differences("agency", {"mesh.cells": 8}).warnings
    assert "choose their own grids" in warning


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("price ubs-cds", "prices bonds, not [cds]"),
        ("price agency --risk", "use the adaptive solver"),
        ("price agency --detail", "for detail, use the adaptive solver"),
        ("export agency -o out.csv", "has no mesh"),
        ("calibrate ubs-calibration", "too slow"),
    ],
)
def test_what_it_cannot_do_is_refused(run, line, told):
    assert told in " ".join(run(f"{line} --solver {SOLVER}", status=2).stderr.split())


@pytest.mark.parametrize("name", ["agency", "jpm-callable", "convertible"])
@pytest.mark.parametrize("shift", [0.0, 0.1, -0.1])
def test_the_check_fails_on_a_price_that_is_a_tenth_off(name, shift):
    result = fem_bond.price(name)
    shifted = replace(result, dirty_price=result.dirty_price + shift)
    *_, check = product_of(result.case).cross_checks(shifted)
    assert check.method == "Finite differences"
    assert check.agrees == (shift == 0)


def test_the_report_names_the_fit_that_both_methods_share():
    review = fem_bond.report(case(FLAT, {"model": "hazard", "quotes": [[5, 150]]}))
    assert [check.agrees for check in review.checks] == [True, True]
    assert [each.figure for each in review.unchecked] == ["The fit to credit.quotes"]


def test_a_users_model_is_refused_by_the_solver_and_named_by_the_report(monkeypatch):
    class Own(Hazard):
        model: Literal["own"] = "own"

    monkeypatch.setitem(CREDIT, "own", Own)
    document = case(VASICEK, HAZARD | {"model": "own"}, call=[{"at": 2, "price": 100}])
    with pytest.raises(fem_bond.CaseError, match="unknown to the finite differences"):
        by_finite_differences(document)
    review = fem_bond.report(document)
    (left_out,) = review.unchecked
    assert "whole price of a bond with calls" in left_out.figure
    assert "credit.model" in left_out.reason
    assert review.to_dict()["unchecked"] == [vars(left_out)]
