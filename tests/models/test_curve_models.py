import pytest

import fem_bond
from tests.support import ford
from tests.support.cases import FLAT, FORD, HULL_WHITE, VASICEK, case, dirty, refusal


@pytest.mark.parametrize("rates", [FLAT, VASICEK], ids=["flat", "vasicek"])
@pytest.mark.parametrize("name", ford.ONE_OF_EACH_KIND)
def test_each_model_reprices_its_quotes(name, rates):
    document = {
        "rates": rates,
        "credit": ford.ONE_OF_EACH_KIND[name] | {"quotes": FORD},
        "cds": {"maturities": [t for t, _ in FORD]},
    }
    result = fem_bond.price(document)
    assert result.spread_bp == pytest.approx(
        [spread for _, spread in FORD], abs=result.error_estimate
    )


@pytest.mark.parametrize("name", ford.ONE_OF_EACH_KIND)
def test_a_straight_bond_sees_only_the_curve(name):
    plain = dirty(case(FLAT, {"model": "hazard", "quotes": FORD}, 1e-5))
    assert dirty(case(FLAT, ford.ONE_OF_EACH_KIND[name] | {"quotes": FORD})) == pytest.approx(
        plain, abs=1e-3
    )


def test_a_negative_shift_gets_a_warning():
    assert (
        "shift is negative until 3 years"
        in fem_bond.price(ford.option(ford.ONE_OF_EACH_KIND["shifted"])).warnings[0]
    )


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (ford.option(ford.ONE_OF_EACH_KIND["phi"]) | {"rates": VASICEK}, "needs a flat rate"),
        (ford.swap(ford.ONE_OF_EACH_KIND["phi"], 0) | {"rates": HULL_WHITE}, "needs Vasicek rates"),
        (ford.option({"model": "hazard"}), "cannot be used with a CDS option"),
        (
            case(VASICEK, ford.ONE_OF_EACH_KIND["clock"] | {"quotes": FORD, "rho": 0.3}),
            "credit.rho = 0.3",
        ),
        (
            case(
                FLAT, ford.ONE_OF_EACH_KIND["phi"] | {"quotes": FORD}, put=[{"at": 1, "price": 100}]
            ),
            "calls and puts",
        ),
        (ford.option(ford.ONE_OF_EACH_KIND["clock"] | {"theta": 0}), "credit.theta"),
    ],
)
def test_the_rest_is_refused_by_name(document, words):
    assert words in refusal(document)
