"""A swap's CVA, against values by other methods."""

import pytest

import fem_bond
from tests.support import ford


@pytest.mark.parametrize("name", ford.ONE_OF_EACH_KIND)
def test_without_correlation_every_model_gives_the_independent_cva(name):
    result = fem_bond.price(ford.swap(ford.ONE_OF_EACH_KIND[name], 0))
    assert result.cva_bp == pytest.approx(ford.INDEPENDENT_CVA, abs=result.error_estimate + 5e-4)
    assert result.independent_cva_bp == pytest.approx(ford.INDEPENDENT_CVA, abs=0.05)
    assert result.fixed_rate == pytest.approx(ford.PAR_RATE, abs=1e-7)


@pytest.mark.parametrize(
    ("rho", "name"), [(-0.8, "phi 0.75"), (0.8, "shifted CIR"), (0.4, "TC-CIR")]
)
def test_wrong_way_cva_meets_the_exact_table(rho, name):
    expected = ford.CVAS[rho][ford.CVA_MODELS.index(name)]
    assert fem_bond.price(ford.swap(ford.MODELS[name], rho)).cva_bp == pytest.approx(
        expected, abs=0.055
    )
