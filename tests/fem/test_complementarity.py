import numpy as np
import pytest

from fem_bond.fem import lines
from fem_bond.fem.arrays import constant, steady
from fem_bond.fem.axis import Axis, Point, Term
from fem_bond.fem.complementarity import Complementarity
from fem_bond.fem.operator import Operator
from fem_bond.fem.problem import Coupling, Equation, Factor
from fem_bond.fem.space import Space

ALONG, ACROSS, SLOPE = (
    Term(constant(0.5), np.sin),
    Term(constant(0.3), decay=lambda y: y),
    Term(drift=constant(1.0)),
)
WEIGHT = 0.05


@pytest.mark.parametrize("factors", [1, 2])
def test_the_residual_vanishes(factors):
    """By dense matrices: the bounds hold, and so does the equation where none is touched."""
    x, y = Axis(np.linspace(-2, 2, 25)), Axis(np.linspace(-1, 1, 13)) if factors == 2 else Point()
    couplings = (Coupling(Term(drift=constant(0.5)), SLOPE),) * (factors - 1)
    equation = Equation(
        (Factor(None, (ALONG,)), Factor(None, (ACROSS,)))[:factors], steady(0.1), couplings
    )
    space = Space(x, y)
    known = 2 * np.sin(2 * space.nodes.x + space.nodes.y)
    lower, upper = -0.8 + 0.1 * space.nodes.x + 0 * known, np.ones(space.shape)
    solve = Complementarity(Operator(equation, space), 0, 1, WEIGHT)
    solved, contact = solve(known, (lower, upper), known, np.zeros(space.shape, dtype=int), 1e-11)

    mass, rows = (
        np.kron(np.diagflat(space.across_volumes), lines.dense(x.mass)),
        np.diagflat(space.across_volumes),
    )
    generator = np.kron(rows, x.matrix(ALONG)) - 0.1 * mass
    if factors == 2:
        generator += np.kron(y.matrix(ACROSS), x.matrix()) + 0.5 * np.kron(
            y.matrix(SLOPE), x.matrix(SLOPE)
        )
    residual = ((mass - WEIGHT * generator) @ solved.ravel() - mass @ known.ravel()).reshape(
        space.shape
    )

    assert set(np.unique(contact.side)) == {-1, 0, 1}
    assert np.abs(np.clip(solved - residual, lower, upper) - solved).max() < 1e-9
    np.testing.assert_allclose(contact.reaction, residual, atol=1e-9)
