import numpy as np
import pytest

from fem_bond.fem.arrays import constant, steady
from fem_bond.fem.axis import Factor, Jumps, Term
from fem_bond.fem.elements import banded
from fem_bond.fem.elements.line import Axis
from fem_bond.fem.elements.space import Space
from fem_bond.fem.equation import Coupling, Equation, Field
from fem_bond.fem.kernel.reference.characteristics import pull_back, push_forward
from fem_bond.fem.kernel.reference.implicit import Resolvent, product
from tests.support.plain import Plain
from tests.support.steps import KERNELS, name_of, one_step, operator_of, taken

X, Y = np.array([0.2, 0.5, 0.7, 1.0, 1.4, 2.1, 3.0]), np.linspace(-1, 1, 6) ** 3
RANDOM = np.random.default_rng(1)


def equation(**keys):
    in_x = Term(lambda x: 0.3 * x**2, lambda x: 0.1 * x, lambda x: 0.2 / x)
    in_y = Term(constant(0.05), decay=lambda y: y)
    mixed = Coupling(Term(drift=lambda x: 0.1 * x), Term(drift=constant(1.0)))
    return Equation((Factor(None, (in_x,)), Factor(None, (in_y,))), steady(0.04), (mixed,), **keys)


def half_step(operator, step, modes, passes):
    """The implicit half of a Crank-Nicolson step."""
    products = [product(factors) for factors in operator.couplings_in_x]
    steps = one_step(operator, step, passes=passes)
    return Resolvent(operator, products, steps, 0, step / 2)(modes, modes)


def test_fast_diagonalisation_equals_a_plain_biquadratic_assembly():
    space, step = Space(Axis(X), Axis(Y)), 0.2
    values = RANDOM.normal(size=space.shape)
    operator = operator_of(equation(), space)
    modes = operator.to_modes @ values[None]
    fast = operator.from_modes @ (2 * half_step(operator, step, modes, 40) - modes)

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
    operator = operator_of(equation(), space)
    modes = operator.to_modes @ (np.sin(space.nodes.x) * np.cos(space.nodes.y))[None]

    def gap(step):
        short, full = (half_step(operator, step, modes, n) for n in (2, 40))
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
        operator = operator_of(equation(fields=fields), space, transposed)
        modes = operator.to_modes @ values
        results.append(operator.from_modes @ half_step(operator, 0.1, modes, 40))
    assert inner(space, results[0], p) == pytest.approx(inner(space, u, results[1]), rel=1e-10)


def test_pushing_a_density_forward_is_the_adjoint_of_the_transport():
    space = Space(Axis(X, lambda x: x / (1 + x)), Axis(Y))
    u, p = RANDOM.normal(size=(2, 1, *space.shape))
    motion = np.array([0.03, 0.3, -0.3, 0.0])
    assert inner(space, pull_back(space, u, motion), p) == pytest.approx(
        inner(space, u, push_forward(space, p, motion))
    )


@pytest.mark.parametrize("module", KERNELS, ids=name_of)
def test_transport_is_exact_for_a_biquadratic_function(module):
    space = Space(Axis(np.linspace(-1, 1, 5)), Axis(Y))
    x, y = space.nodes.x, space.nodes.y

    def function(x, y):
        return ((1 + x + x * x) * (2 - y * y))[None]

    inwards = np.array([[np.log(0.8), 0.0, np.log(0.5), 0.5]])
    operator = operator_of(equation(), space)
    instant = one_step(operator, 1e-300, entering=inwards)
    carried, _ = taken(module, operator, instant, function(x, y))
    np.testing.assert_allclose(carried, function(0.8 * x + 0.1, 0.5 * y), atol=1e-12)


@pytest.mark.parametrize("cells", [2, 7, 150])
def test_line_solves_agree_with_a_dense_solve(cells):
    axis = Axis(np.cumsum(RANDOM.uniform(0.5, 1.5, cells + 1)))
    bands = axis.mass - axis.assemble(Term(constant(1.0), np.sin))
    load, dirichlet = (
        RANDOM.normal(size=(3, len(axis.nodes))),
        RANDOM.random((3, len(axis.nodes))) < 0.3,
    )
    for line, solved, rows in zip(
        load, banded.CondensedSystems(bands, dirichlet).solve(load), dirichlet, strict=True
    ):
        matrix = np.where(rows[:, None], np.eye(len(rows)), banded.dense(bands))
        np.testing.assert_allclose(solved, np.linalg.solve(matrix, line), atol=1e-11)


def test_jumps_average_an_exponential():
    axis = Axis(np.linspace(0, 20, 201))
    values = np.exp(-axis.nodes)
    jumped = axis.solve_mass(product(axis.factors(Jumps(0.5, steady(1.0))))(values))
    np.testing.assert_allclose(jumped, (1 / 1.5 - 1) * values, atol=1e-4)
