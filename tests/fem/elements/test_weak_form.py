"""The cell matrices, against the textbook and scikit-fem, and the weak form's effect on a price."""

import numpy as np
import pytest
from skfem import Basis, BilinearForm, ElementLineP2, MeshLine
from skfem.helpers import grad

import fem_bond
from fem_bond.fem.axis import Term
from fem_bond.fem.elements import banded
from fem_bond.fem.elements.line import Axis
from fem_bond.fem.elements.weak_form import (
    GAUSS_POINTS,
    CellMatrices,
    generator,
    generator_matrices,
    mass,
    mass_matrices,
)
from tests.support import closed_forms
from tests.support.cases import FLAT, JDCEV, VASICEK, assert_covers, case

# On a cell of length 1, with the nodes from left to right and a row for each test function.
MASS = np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30
STIFFNESS = np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / 3
CONVECTION = np.array([[-3, 4, -1], [-4, 0, 4], [1, -4, 3]]) / 6

GRADED = 0.2 + 3 * np.linspace(0, 1, 8) ** 2


@pytest.mark.parametrize(
    ("matrices", "coefficient", "unit_matrix", "power"),
    [
        (mass_matrices, "m", MASS, 1),
        (generator_matrices, "a", -STIFFNESS, -1),
        (generator_matrices, "da", -CONVECTION, 0),
        (generator_matrices, "b", CONVECTION, 0),
        (generator_matrices, "c", -MASS, 1),
    ],
    ids=["mass", "diffusion", "slope-of-diffusion", "drift", "decay"],
)
def test_a_unit_coefficient_gives_the_textbook_matrix(matrices, coefficient, unit_matrix, power):
    lengths = np.array([[1.0], [0.01], [2.5]])
    found = matrices(lengths, **{coefficient: np.ones((3, len(GAUSS_POINTS)))})
    np.testing.assert_allclose(found, lengths**power * unit_matrix.ravel(), atol=1e-11)


@pytest.mark.parametrize("power", [0, 2], ids=["plain", "weighted"])
def test_a_graded_mesh_gives_the_matrices_of_a_direct_assembly(power):
    """The test functions carry the weight x^power, and the diffusion is 0.3 x^2."""
    basis = Basis(MeshLine(GRADED), ElementLineP2(), intorder=9)
    (x,) = basis.global_coordinates()
    weight = x**power
    coefficients = {
        "a": 0.3 * x**2 * weight,
        "da": 0.3 * (2 + power) * x * weight,
        "b": np.sin(x) * weight,
        "c": 0.2 / x * weight,
    }
    axis = Axis(GRADED, lambda x: x**power)
    term = Term(diffusion=lambda x: 0.3 * x**2, drift=np.sin, decay=lambda x: 0.2 / x)
    left_to_right = np.argsort(basis.doflocs[0])
    for bands, direct in (
        (axis.mass, mass.assemble(basis, m=weight)),
        (axis.assemble(term), generator.assemble(basis, **coefficients)),
    ):
        expected = direct.toarray()[np.ix_(left_to_right, left_to_right)]
        np.testing.assert_allclose(banded.dense(bands), expected, atol=1e-11)


@pytest.mark.parametrize(
    ("document", "factors", "equivalent"),
    [
        # A quarter of the diffusion is half the volatility.
        (
            case(VASICEK | {"volatility": 0.03}),
            {"diffusion": 0.25},
            case(VASICEK | {"volatility": 0.015}),
        ),
        # Along the stock axis, every coefficient is proportional to a2 squared.
        (
            case(FLAT, JDCEV | {"a2": 2.0}),
            {"diffusion": 0.25, "drift": 0.25, "decay": 0.25},
            case(FLAT, JDCEV | {"a2": 1.0}),
        ),
        # With beta = 1/2 the drift and the decay are proportional to c, and the diffusion is not.
        (
            case(FLAT, JDCEV | {"c": 0.25}),
            {"drift": 3, "decay": 3},
            case(FLAT, JDCEV | {"c": 0.75}),
        ),
    ],
    ids=["rate-volatility", "stock-volatility", "intensity"],
)
def test_a_changed_form_gives_the_price_of_the_changed_model(
    document, factors, equivalent, monkeypatch
):
    diffusion, drift, decay = (factors.get(name, 1) for name in ("diffusion", "drift", "decay"))

    @BilinearForm
    def changed(u, v, w):
        du = grad(u)[0]
        dv = grad(v)[0]
        return -diffusion * (w.a * dv + w.da * v) * du + drift * w.b * du * v - decay * w.c * u * v

    matrices = CellMatrices(changed, a=-1, da=0, b=0, c=1)
    monkeypatch.setattr("fem_bond.fem.elements.line.generator_matrices", matrices)
    exact = closed_forms.exact_price(equivalent)
    assert abs(exact - closed_forms.exact_price(document)) > 0.1
    assert_covers(fem_bond.price(document), exact)
