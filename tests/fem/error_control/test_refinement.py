"""The error control, on made-up runs whose true error is known."""

import numpy as np
import pytest

from fem_bond.fem.error_control.goal import Goal
from fem_bond.fem.error_control.refinement import refine
from fem_bond.fem.resolution import Resolution


def goal(space_order, time_order, leak=0.0, budget=1e12):
    def run(resolution):
        first, second = resolution.cells
        reach = resolution.reach * (1.4 if resolution.extended else 1)
        error = 0.3 * first**-space_order - 5 * second**-4.0 + 0.02 * resolution.splits**-time_order
        return np.array([1 + error + leak * np.exp(-reach)])

    return Goal(run, np.array([1e-3]), (0, 1), lambda r: r.cells[0] * r.cells[1] * r.splits, budget)


@pytest.mark.parametrize(
    ("space_order", "time_order"), [(4.0, 2.0), (2.0, 2.0), (1.2, 1.5), (1.0, 1.0)]
)
def test_the_estimate_covers_the_error_at_any_order(space_order, time_order):
    estimate = refine(goal(space_order, time_order), Resolution(splits=4))
    assert abs(estimate.values - 1) <= estimate.error <= 1e-3


def test_a_domain_that_is_too_small_is_widened():
    estimate = refine(goal(4.0, 2.0, leak=10.0), Resolution(splits=4))
    assert estimate.resolution.reach > 10
    assert abs(estimate.values - 1) <= estimate.error <= 1e-3


def test_past_the_budget_the_estimate_is_large_but_true():
    estimate = refine(goal(1.0, 2.0, budget=1e4), Resolution(splits=4))
    assert 1e-3 < abs(estimate.values - 1) <= estimate.error
