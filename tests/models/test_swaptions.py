import pytest

import fem_bond
from fem_bond.models.swaptions import Swaptions
from tests.support.cases import HULL_WHITE, case
from tests.support.quantlib import swaption_volatility

NEGATIVE = [[1, 1.006], [5, 1.02], [30, 0.9]]


@pytest.mark.parametrize("frequency", [1, 2])
@pytest.mark.parametrize(
    "keys", [{}, {"kappa": 0.001, "volatility": 0.02}, {"kappa": 0.5, "curve": NEGATIVE}]
)
def test_normal_volatilities_meet_quantlibs(keys, frequency):
    terms = [(0.25, 1), (1, 10), (5, 2), (10, 30)]
    rates = fem_bond.load_case(case(HULL_WHITE | keys)).rates
    found = 1e4 * Swaptions(*zip(*terms, strict=True), frequency).normal_volatilities(rates)
    theirs = [swaption_volatility(HULL_WHITE | keys, *each, frequency) for each in terms]
    assert found == pytest.approx(theirs, rel=2e-5)
