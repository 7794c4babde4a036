"""Every compiled build against the NumPy reference."""

import os
import subprocess
import sys

import numpy as np
import pytest

import fem_bond
from fem_bond.fem import kernel
from fem_bond.fem.arrays import constant, steady
from fem_bond.fem.axis import Factor, Jumps, Term
from fem_bond.fem.elements.line import Axis, NoAxis
from fem_bond.fem.elements.space import Space
from fem_bond.fem.equation import Coupling, Equation, Field
from fem_bond.fem.kernel.interface import LOWER, UPPER, ObstacleSteps, Steps
from fem_bond.studies.convergence.runs import prepared
from tests.support.steps import name_of, operator_of, taken

REFERENCE = kernel.reference_build()
each_build = pytest.mark.parametrize("build", kernel.compiled_builds(), ids=name_of)
STEPS = 5


@pytest.mark.skipif(not os.environ.get("CI"), reason="an install may have had no C compiler")
def test_the_compiled_kernel_was_built():
    assert fem_bond.price("ubs").kernel == "compiled"


def random_space(random):
    """One or two axes of uneven cells, in numbers that leave the last strip full or not."""

    def vertices(low, high):
        steps = random.uniform(0.2, 2.0, random.integers(2, 10))
        return low + (high - low) * np.append(0.0, np.cumsum(steps)) / steps.sum()

    weight = (lambda x: x / (1 + x)) if random.random() < 0.5 else None
    y_axis = Axis(vertices(-1, 1)) if random.random() < 0.7 else NoAxis()
    return Space(Axis(vertices(0.2, 3.0), weight), y_axis)


def random_equation(random, space, fields):
    in_x = Term(lambda x: 0.3 * x**2, lambda x: 0.1 * x, lambda x: 0.2 / x), Term(drift=np.sin)
    factors = [Factor(None, in_x)]
    couplings = [Coupling(Jumps(0.3, steady(1.0)))]
    if space.y_axis.cells:
        factors.append(Factor(None, (Term(constant(0.05), decay=lambda y: y),)))
        couplings.append(Coupling(Term(drift=lambda x: 0.1 * x), Term(drift=constant(1.0))))
    some = tuple(coupling for coupling in couplings if random.random() < 0.6)
    return Equation(tuple(factors), couplings=some, fields=fields)


def random_steps(random, operator, bounded=None):
    equation, (rows, columns) = operator.equation, operator.space.shape
    fields = len(equation.fields)

    def motions():
        moves = random.normal(size=(STEPS, 4)) * (random.random((STEPS, 4)) < 0.7)
        return moves * random.choice([0.02, 0.5])

    source = random.normal(size=(STEPS, fields, rows, random.choice([1, columns])))
    return Steps(
        length=random.uniform(0.01, 0.3, STEPS),
        payment=random.choice([0.0, 0.5], STEPS),
        entering=motions(),
        leaving=motions(),
        damped=random.random(STEPS) < 0.5,
        rates=random.uniform(0.2, 1, (STEPS, 3 + len(equation.couplings))),
        dirichlet=random.integers(0, 3, (STEPS, fields)),
        passes=random.choice([2, 4]),
        source=source if random.random() < 0.7 else None,
        bounded=bounded,
    )


def assert_same_steps(build, operator, steps, values):
    (ours, our_history), (theirs, their_history) = (
        taken(module, operator, steps, values) for module in (build, REFERENCE)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)
    for name in ("values", "mean", "reaction"):
        np.testing.assert_allclose(
            getattr(our_history, name), getattr(their_history, name), rtol=1e-8, atol=1e-8
        )
    assert np.array_equal(build.Stepper(operator).advance(values, steps, 0, STEPS, None), ours)
    return our_history, their_history


@each_build
@pytest.mark.parametrize("transposed", [False, True], ids=["backward", "transposed"])
def test_steps_without_an_obstacle(build, transposed):
    tied = (Field(), Field(), Field(beyond=0, switch=(2.0, 1)))
    for seed in range(40):
        random = np.random.default_rng(seed)
        space = random_space(random)
        equation = random_equation(random, space, tied[: random.choice([1, 3])])
        operator = operator_of(equation, space, transposed)
        values = random.normal(size=(len(equation.fields), *space.shape))
        assert_same_steps(build, operator, random_steps(random, operator), values)


@each_build
@pytest.mark.parametrize("transposed", [False, True], ids=["backward", "transposed"])
def test_steps_with_an_obstacle(build, transposed):
    """The bounds vary with the step and, or not, with the field and each coordinate."""
    sides = set()
    for seed in range(40):
        random = np.random.default_rng(seed)
        space = random_space(random)
        equation = random_equation(random, space, (Field(),) * random.integers(1, 3))
        operator = operator_of(equation, space, transposed)
        shape = (STEPS, 2, len(equation.fields), *space.shape)
        bounds = {}
        for name, side in (("lower", LOWER), ("upper", UPPER)):
            varying = [size if random.random() < 0.6 else 1 for size in shape[1:]]
            levels = side * random.normal(0.4, 0.3, (STEPS, *varying))
            levels[random.random(STEPS) < 0.2] = side * np.inf
            bounds[name] = np.broadcast_to(levels, shape)
        iterations, after_knot = random.integers(1, 4, STEPS), random.random(STEPS) < 0.5
        steps = random_steps(
            random, operator, ObstacleSteps(**bounds, iterations=iterations, after_knot=after_knot)
        )
        ours, theirs = assert_same_steps(build, operator, steps, random.normal(size=shape[2:]))
        firmly = np.abs(theirs.reaction) > 1e-6
        assert np.array_equal(ours.side[firmly], theirs.side[firmly])
        sides |= set(np.unique(ours.side))
    assert sides == {LOWER, 0, UPPER}


@each_build
def test_the_projection_within_limits(build):
    for seed in range(40):
        random = np.random.default_rng(seed)
        space = random_space(random)
        x, y = space.nodes.x, space.nodes.y
        values = np.array([np.sin(random.uniform(1, 3) * x + y) for _ in range(2)])
        limits = [(UPPER, 0.5), (LOWER, 0.4 * x - 1), (LOWER, -0.6), (UPPER, 0.6 + 0.2 * x * y)]
        limits = [limit for limit in limits if random.random() < 0.7]
        np.testing.assert_allclose(
            build.project_within(space, values, limits),
            REFERENCE.project_within(space, values, limits),
            atol=1e-10,
        )


@each_build
@pytest.mark.parametrize(
    "name", ["jpm-callable", "convertible", "step-down", "greece-cev", "ubs-cds", "ford-cva"]
)
def test_whole_runs(build, name):
    values = []
    for module in (build, REFERENCE):
        with kernel.using(module):
            valuation, resolution = prepared(fem_bond.load_case(name), 8, 4)
            values.append(valuation.run(resolution))
            assert fem_bond.price("term-sheet").kernel == module.NAME
    assert values[0] == pytest.approx(values[1], rel=1e-9)


def test_the_environment_can_ask_for_the_reference():
    command = [sys.executable, "-m", "fem_bond", "--version"]
    asked = os.environ | {"FEM_BOND_KERNEL": "numpy"}
    printed = subprocess.run(command, env=asked, capture_output=True, text=True, check=True).stdout
    assert printed == f"fem-bond {fem_bond.__version__} (numpy kernel)\n"
