import numpy as np
import pytest

from fem_bond.fem.arrays import constant, steady
from fem_bond.fem.axis import Factor, Term
from fem_bond.fem.elements import banded
from fem_bond.fem.elements.line import Axis, NoAxis
from fem_bond.fem.elements.space import Space
from fem_bond.fem.equation import Coupling, Equation
from fem_bond.fem.kernel.interface import EXTRAPOLATION, GAMMA, ObstacleSteps
from tests.support.steps import KERNELS, name_of, one_step, operator_of, taken

IN_X = Term(constant(0.5), np.sin)
IN_Y = Term(constant(0.3), decay=lambda y: y)
SLOPE = Term(drift=constant(1.0))
WEIGHT = 0.05


def bounded_step(module, factors, iterations):
    x, y = Axis(np.linspace(-2, 2, 25)), Axis(np.linspace(-1, 1, 13)) if factors == 2 else NoAxis()
    couplings = (Coupling(Term(drift=constant(0.5)), SLOPE),) * (factors - 1)
    equation = Equation(
        (Factor(None, (IN_X,)), Factor(None, (IN_Y,)))[:factors], steady(0.1), couplings
    )
    space = Space(x, y)
    known = 2 * np.sin(2 * space.nodes.x + space.nodes.y)
    lower, upper = -0.8 + 0.1 * space.nodes.x + 0 * known, np.ones(space.shape)
    operator = operator_of(equation, space)
    ends = (np.broadcast_to(bound, (1, 2, 1, *space.shape)) for bound in (lower, upper))
    bounded = ObstacleSteps(
        *ends, iterations=np.array([iterations]), after_knot=np.ones(1, dtype=bool)
    )
    steps = one_step(operator, WEIGHT / GAMMA, source=4 * known[None, None], bounded=bounded)
    return space, known, (lower, upper), taken(module, operator, steps, known[None])[1]


@pytest.mark.parametrize("module", KERNELS, ids=name_of)
@pytest.mark.parametrize(("factors", "iterations"), [(1, 1), (2, 500)])
def test_the_residual_vanishes(module, factors, iterations):
    """By dense matrices: the bounds hold, and so does the equation where none is touched."""
    space, known, bounds, history = bounded_step(module, factors, iterations)
    x, y, rows = space.x_axis, space.y_axis, np.diagflat(space.y_volumes)

    def matrix(axis, term):
        return banded.dense(axis.assemble(term))

    mass = np.kron(rows, banded.dense(x.mass))
    generator = np.kron(rows, matrix(x, IN_X)) - 0.1 * mass
    if factors == 2:
        generator += np.kron(matrix(y, IN_Y), banded.dense(x.mass))
        generator += 0.5 * np.kron(matrix(y, SLOPE), matrix(x, SLOPE))

    entered = np.clip(known, *bounds)
    second = history.values[0, 0]
    first = (history.mean[0, 0] - GAMMA * second) / (1 - GAMMA)
    residuals = []
    for start, solved in ((entered, first), (entered + EXTRAPOLATION * (first - entered), second)):
        load = mass @ (start + 4 * WEIGHT * known).ravel()
        residual = (mass - WEIGHT * generator) @ solved.ravel() - load
        residuals.append(residual.reshape(space.shape))
        assert np.abs(np.clip(solved - residuals[-1], *bounds) - solved).max() < 1e-9

    assert set(np.unique(history.side)) == {-1, 0, 1}
    clipping = (mass @ (entered - known).ravel()).reshape(space.shape)
    reaction = clipping + EXTRAPOLATION * residuals[0] + residuals[1]
    np.testing.assert_allclose(history.reaction[0, 0], reaction, atol=1e-9)
