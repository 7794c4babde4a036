import pytest

import fem_bond
from tests.support import ford
from tests.support.cases import FLAT, FORD, HULL_WHITE, VASICEK, case, dirty, refusal

JUMPS = {
    "x0": 0.01,
    "kappa": 0.5,
    "theta": 0.015,
    "volatility": 0.1,
    "jump_rate": 0.2,
    "jump_mean": 0.04,
}
MODELS = {
    "phi": ford.MODELS["phi 0.50"],
    "shifted": ford.MODELS["shifted CIR"],
    "clock": ford.MODELS["TC-CIR"],
    "shifted-jumps": JUMPS | {"model": "jcir++"},
    "clock-jumps": JUMPS | {"model": "tc-jcir"},
}


@pytest.mark.parametrize("rates", [FLAT, VASICEK], ids=["flat", "vasicek"])
@pytest.mark.parametrize("name", MODELS)
def test_each_model_reprices_its_quotes(name, rates):
    document = {
        "rates": rates,
        "credit": MODELS[name] | {"quotes": FORD},
        "cds": {"maturities": [t for t, _ in FORD]},
    }
    result = fem_bond.price(document)
    assert result.spread_bp == pytest.approx(
        [spread for _, spread in FORD], abs=result.error_estimate
    )


@pytest.mark.parametrize("name", MODELS)
def test_a_straight_bond_sees_only_the_curve(name):
    plain = dirty(case(FLAT, {"model": "hazard", "quotes": FORD}, 1e-5))
    assert dirty(case(FLAT, MODELS[name] | {"quotes": FORD})) == pytest.approx(plain, abs=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_payer_less_receiver_is_the_forward_cds(name):
    payer, receiver = (
        fem_bond.price(ford.option(MODELS[name], 0.03, side=side, strike_bp=220))
        for side in ("payer", "receiver")
    )
    forward = payer.annuity * (payer.forward_spread_bp - 220)
    assert payer.price_bp - receiver.price_bp == pytest.approx(
        forward, abs=payer.error_estimate + receiver.error_estimate
    )


@pytest.mark.parametrize("name", MODELS)
def test_without_correlation_every_model_gives_the_independent_cva(name):
    result = fem_bond.price(ford.swap(MODELS[name], 0))
    assert result.cva_bp == pytest.approx(ford.INDEPENDENT_CVA, abs=result.error_estimate + 5e-4)
    assert result.independent_cva_bp == pytest.approx(ford.INDEPENDENT_CVA, abs=0.05)
    assert result.fixed_rate == pytest.approx(ford.PAR_RATE, abs=1e-7)


@pytest.mark.parametrize(("expiry", "maturity"), ford.VOLATILITIES)
def test_implied_volatilities_meet_the_exact_table(expiry, maturity):
    results = [
        fem_bond.price(ford.option(ford.MODELS[name], expiry=expiry, maturity=maturity))
        for name in ford.VOLATILITY_MODELS
    ]
    assert [100 * r.implied_volatility for r in results] == pytest.approx(
        ford.VOLATILITIES[expiry, maturity], abs=0.02
    )


@pytest.mark.parametrize("strike", ford.PRICES)
def test_prices_meet_the_exact_table(strike):
    prices = [
        fem_bond.price(ford.option(ford.MODELS[name], strike_bp=strike)).price_bp
        for name in ford.PRICE_MODELS
    ]
    assert prices == pytest.approx(ford.PRICES[strike], abs=0.05)


@pytest.mark.parametrize("strike", [200, 260])
def test_without_accrual_prices_meet_the_exact_table_and_so_the_papers(strike):
    terms = {"strike_bp": strike, "accrual_on_default": False}
    prices = [
        fem_bond.price(ford.option(ford.MODELS[name], **terms)).price_bp
        for name in ford.PRICE_MODELS
    ]
    assert prices == pytest.approx(ford.PRICES_WITHOUT_ACCRUAL[strike], abs=0.05)
    assert prices == pytest.approx(ford.PRINTED_PRICES[strike], abs=0.6)


@pytest.mark.parametrize(("expiry", "maturity"), [(1, 3), (5, 10)])
def test_without_accrual_the_strike_and_blacks_annuity_keep_it(expiry, maturity):
    terms = {"expiry": expiry, "maturity": maturity, "accrual_on_default": False}
    volatilities = [
        100 * fem_bond.price(ford.option(ford.MODELS[name], **terms)).implied_volatility
        for name in ford.VOLATILITY_MODELS
    ]
    exact = ford.VOLATILITIES_WITHOUT_ACCRUAL[expiry, maturity]
    assert volatilities == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("rho", "name"), [(-0.8, "phi 0.75"), (0.8, "shifted CIR"), (0.4, "TC-CIR")]
)
def test_wrong_way_cva_meets_the_exact_table(rho, name):
    expected = ford.CVAS[rho][ford.CVA_MODELS.index(name)]
    assert fem_bond.price(ford.swap(ford.MODELS[name], rho)).cva_bp == pytest.approx(
        expected, abs=0.055
    )


def test_a_negative_shift_gets_a_warning():
    assert (
        "shift is negative until 3 years"
        in fem_bond.price(ford.option(MODELS["shifted"])).warnings[0]
    )


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (ford.option(MODELS["phi"]) | {"rates": VASICEK}, "needs a flat rate"),
        (ford.swap(MODELS["phi"], 0) | {"rates": HULL_WHITE}, "needs Vasicek rates"),
        (ford.option({"model": "hazard"}), "cannot be used with a CDS option"),
        (case(VASICEK, MODELS["clock"] | {"quotes": FORD, "rho": 0.3}), "credit.rho = 0.3"),
        (
            case(FLAT, MODELS["phi"] | {"quotes": FORD}, put=[{"at": 1, "price": 100}]),
            "calls and puts",
        ),
        (ford.option(MODELS["clock"] | {"theta": 0}), "credit.theta"),
    ],
)
def test_the_rest_is_refused_by_name(document, words):
    assert words in refusal(document)
