"""CDS options, against parity and values by other methods."""

import pytest

import fem_bond
from tests.support import ford


@pytest.mark.parametrize("name", ford.ONE_OF_EACH_KIND)
def test_payer_less_receiver_is_the_forward_cds(name):
    payer, receiver = (
        fem_bond.price(ford.option(ford.ONE_OF_EACH_KIND[name], 0.03, side=side, strike_bp=220))
        for side in ("payer", "receiver")
    )
    forward = payer.annuity * (payer.forward_spread_bp - 220)
    assert payer.price_bp - receiver.price_bp == pytest.approx(
        forward, abs=payer.error_estimate + receiver.error_estimate
    )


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
