import numpy as np
import pytest

from fem_bond.fem import lines
from fem_bond.fem.arrays import constant, steady
from fem_bond.fem.axis import Axis, Jumps, Term
from fem_bond.fem.characteristics import Characteristics
from fem_bond.fem.operator import Operator, Resolvent
from fem_bond.fem.problem import Coupling, Equation, Factor, Field
from fem_bond.fem.space import Space
from tests.support.plain import Plain

X, Y = np.array([0.2, 0.5, 0.7, 1.0, 1.4, 2.1, 3.0]), np.linspace(-1, 1, 6) ** 3
RANDOM = np.random.default_rng(1)


def equation(**keys):
    along = Term(lambda x: 0.3 * x**2, lambda x: 0.1 * x, lambda x: 0.2 / x)
    across = Term(constant(0.05), decay=lambda y: y)
    mixed = Coupling(Term(drift=lambda x: 0.1 * x), Term(drift=constant(1.0)))
    return Equation(
        (Factor(None, (along,)), Factor(None, (across,))), steady(0.04), (mixed,), **keys
    )


def test_fast_path_equals_a_plain_biquadratic_assembly():
    space, step = Space(Axis(X), Axis(Y)), 0.2
    values = RANDOM.normal(size=space.shape)
    operator = Operator(equation(), space)
    modes = operator.to_modes @ values[None]
    fast = operator.from_modes @ (
        2 * Resolvent(operator, 0, step, step / 2, passes=40)(modes, modes) - modes
    )

    plain = Plain(X, Y, intorder=9)
    mass, generator = plain.matrices(
        a=lambda x: 0.3 * x**2,
        slope=lambda x: 0.6 * x,
        b=lambda x: 0.1 * x,
        m=lambda x: 0.1 * x,
        d=0.05,
        k=lambda x, y: 0.04 + 0.2 / x + y,
    )
    np.testing.assert_allclose(
        fast[0], plain.crank_nicolson(mass, generator, values, step), atol=1e-10
    )


def test_two_passes_of_the_coupling_err_at_third_order():
    space = Space(Axis(X), Axis(np.linspace(-1, 1, 6)))
    operator = Operator(equation(), space)
    modes = operator.to_modes @ (np.sin(space.nodes.x) * np.cos(space.nodes.y))[None]

    def gap(step):
        short, full = (Resolvent(operator, 0, step, step / 2, n)(modes, modes) for n in (2, 40))
        return np.abs(short - full).max()

    assert np.log2(gap(2e-3) / gap(1e-3)) == pytest.approx(3, abs=0.2)


def inner(space, first, second):
    return (space.load(first) * second).sum()


def test_the_transposed_solve_is_the_adjoint_with_coupled_fields():
    fields = (
        Field(lambda _: 0.2),
        Field(lambda _: 0.7),
        Field(lambda _: 0.7, beyond=0, switch=(2.0, 1)),
    )
    space = Space(Axis(X, lambda x: x / (1 + x)), Axis(Y))
    u, p = RANDOM.normal(size=(2, 3, *space.shape))
    results = []
    for values, transposed in ((u, False), (p, True)):
        operator = Operator(equation(fields=fields), space, transposed)
        modes = operator.to_modes @ values
        results.append(operator.from_modes @ Resolvent(operator, 0, 0.1, 0.05, 40)(modes, modes))
    assert inner(space, results[0], p) == pytest.approx(inner(space, u, results[1]), rel=1e-10)


def stretching(start, end, x, y):
    return x * np.exp((0.1 + y) * (end - start)), y * np.exp(start - end)


def test_pushing_a_density_forward_is_the_adjoint_of_the_transport():
    space = Space(Axis(X, lambda x: x / (1 + x)), Axis(Y))
    u, p = RANDOM.normal(size=(2, 1, *space.shape))
    flow = Characteristics(space, stretching)
    assert inner(space, flow.pull_back(u, 0, 0.3), p) == pytest.approx(
        inner(space, u, flow.push_forward(p, 0, 0.3))
    )


def test_transport_is_exact_for_a_biquadratic_function():
    space = Space(Axis(np.linspace(-1, 1, 5)), Axis(Y))

    def inwards(start, end, x, y):
        return 0.8 * x + 0.1, 0.5 * y

    def function(x, y):
        return ((1 + x + x * x) * (2 - y * y))[None]

    moved = Characteristics(space, inwards).pull_back(function(space.nodes.x, space.nodes.y), 0, 1)
    np.testing.assert_allclose(
        moved, function(*inwards(0, 1, space.nodes.x, space.nodes.y)), atol=1e-12
    )


@pytest.mark.parametrize("cells", [2, 7, 150])
def test_line_solves_agree_with_a_dense_solve(cells):
    axis = Axis(np.cumsum(RANDOM.uniform(0.5, 1.5, cells + 1)))
    bands = axis.mass - axis.assemble(Term(constant(1.0), np.sin))
    load, held = RANDOM.normal(size=(3, len(axis.nodes))), RANDOM.random((3, len(axis.nodes))) < 0.3
    for line, solved, rows in zip(load, lines.Lines(bands, held).solve(load), held, strict=True):
        matrix = np.where(rows[:, None], np.eye(len(rows)), lines.dense(bands))
        np.testing.assert_allclose(solved, np.linalg.solve(matrix, line), atol=1e-11)


def test_jumps_average_an_exponential():
    axis = Axis(np.linspace(0, 20, 201))
    values = np.exp(-axis.nodes)
    jumped = axis.solve_mass(axis.multiplier(Jumps(0.5, steady(1.0)), transposed=False)(values))
    np.testing.assert_allclose(jumped, (1 / 1.5 - 1) * values, atol=1e-4)
