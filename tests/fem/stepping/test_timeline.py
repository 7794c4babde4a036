import numpy as np
import pytest

from fem_bond.fem.equation import Equation
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.stepping.step_tables import Obstacle

DAY = 1 / 365


def problem(breaks=(), **more):
    """Four years, with a payment at the end of each."""
    payments = tuple((float(year), 1.0) for year in range(1, 5))
    return Problem(Equation(breaks=breaks), 4.0, payments=payments, **more)


def steps_ending_at(time, problem, splits):
    return problem.plan.step_counts(None, splits)[np.searchsorted(problem.knots, time - 1e-9) - 1]


def test_a_short_interval_is_split_later_than_the_others():
    short = problem(breaks=(2.5 - DAY, 2.5))
    for splits in (1, 4, 8, 64):
        lengths = np.diff(short.plan.timeline(None, splits).times)
        count = steps_ending_at(2.5, short, splits)
        assert DAY / count <= lengths.max()
        assert (count == 1) == (splits <= 8)


@pytest.mark.parametrize(
    ("end", "more"),
    [
        (3.0, {}),
        (2 * DAY, {}),
        (2.5, {"events": (Event(2.5, None, sharp=True),)}),
    ],
    ids=["before a payment", "near today", "before a kink"],
)
def test_a_short_interval_in_which_much_happens_is_always_split(end, more):
    assert steps_ending_at(end, problem(breaks=(end - DAY, end), **more), 8) == 8


def test_the_knots_of_a_short_window_leave_the_steps_before_it_long():
    days = 3.95 + DAY * np.arange(11)
    window = problem(obstacle=Obstacle(days[:-1], days[1:], None))
    assert steps_ending_at(2.0, window, 4) == steps_ending_at(2.0, problem(), 4)


def test_finer_timelines_include_the_times_of_coarser_ones():
    uneven = problem(breaks=(0.3, 2.5 - DAY, 2.5), events=(Event(1.7, None, sharp=True),))
    coarse, fine = (uneven.plan.timeline(None, splits).times for splits in (2, 4))
    assert np.abs(coarse[:, None] - fine).min(axis=1).max() < 1e-12


def test_steps_are_longer_where_the_discount_is_small_unless_values_are_read_there():
    payments = tuple((float(year), 1.0) for year in range(1, 91))
    equation = Equation((), decay=lambda start, end: 0.07, pace=1.0)
    problem = Problem(equation, 90.0, payments=payments, discount=lambda t: np.exp(-0.07 * t))
    assert problem.plan.step_counts(None, 8)[[10, 40, 70]].tolist() == [8, 4, 2]
    assert problem.plan.step_counts(None, 1)[[10, 40, 70]].tolist() == [1, 1, 1]
    assert problem.with_knots([60.0]).plan.step_counts(None, 8)[70] == 8
