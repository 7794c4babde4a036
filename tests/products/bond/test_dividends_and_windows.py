"""Cash dividends and conversion windows, against Black and Scholes and QuantLib."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import fem_bond
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.settings import Mesh
from tests.support.cases import (
    FLAT,
    JDCEV,
    LOGNORMAL,
    VASICEK,
    assert_covers,
    calls,
    case,
    dirty,
    refusal,
)
from tests.support.finite_differences import reference_price

DIVIDENDS = [{"at": day / 365, "amount": 4} for day in (100, 465, 830)]
STOCK = JDCEV | {"dividends": [each | {"amount": 1.5} for each in DIVIDENDS]}


def black_scholes(strike, years, rate=0.03, volatility=0.2):
    deviation = volatility * math.sqrt(years)
    upper = (math.log(100 / strike) + rate * years) / deviation + deviation / 2
    return 100 * norm.cdf(upper) - strike * math.exp(-rate * years) * norm.cdf(upper - deviation)


def test_a_window_of_only_the_maturity_gives_a_bond_and_a_european_call():
    document = case(FLAT, LOGNORMAL, 1e-3, redemption=105, conversion={"ratio": 1, "from": 5})
    straight = dirty(case(FLAT, LOGNORMAL, 1e-7, redemption=105))
    assert_covers(fem_bond.price(document), straight + black_scholes(108, 5), 1e-6)


@pytest.mark.parametrize("method", ["fem", "finite-differences"])
@pytest.mark.parametrize(("opens", "strike"), [(5, 105), (4.999, 103)])
def test_a_dividend_at_maturity_is_had_only_if_the_window_opens_before(method, opens, strike):
    credit = LOGNORMAL | {"dividends": [{"at": 5, "amount": 2}]}
    document = case(FLAT, credit, 1e-3, conversion={"ratio": 1, "from": opens})
    document["solver"]["method"] = method
    straight = dirty(case(FLAT, LOGNORMAL, 1e-7))
    assert_covers(fem_bond.price(document), straight + black_scholes(strike, 5), 1e-6)


def test_a_risky_date_at_maturity_comes_before_a_window_that_opens_then():
    credit = LOGNORMAL | {"risky_dates": [{"at": 5, "phi": 0.1}]}
    terms = {"coupon": 0, "recovery": 0, "conversion": {"ratio": 1, "from": 5}}
    exact = math.exp(-0.1) * (100 * math.exp(-0.15) + black_scholes(100, 5))
    assert_covers(fem_bond.price(case(FLAT, credit, 1e-3, **terms)), exact, 1e-6)


def test_a_surface_shows_a_conversion_that_opens_at_maturity():
    document = case(FLAT, LOGNORMAL, conversion={"ratio": 1, "from": 5})
    found = fem_bond.surface(document, stock=(60, 160), times=[5])
    assert (found.exercise == np.where(found.stock > 103, 3, 0)).all()


@pytest.mark.parametrize("method", ["fem", "finite-differences"])
def test_a_soft_call_at_maturity_does_not_give_both_the_shares_and_the_coupon(method):
    call = [{"at": 5, "price": 100, "trigger": 1.3}]
    document = case(FLAT, LOGNORMAL, 1e-3, conversion={"ratio": 1}, call=call)
    document["solver"]["method"] = method
    straight = dirty(case(FLAT, LOGNORMAL, 1e-7))
    assert_covers(fem_bond.price(document), straight + black_scholes(103, 5), 1e-6)


def test_a_soft_call_before_the_window_ends_the_bond_above_its_trigger():
    call = [{"at": 1, "price": 100, "trigger": 1.3}]
    document = case(FLAT, LOGNORMAL, coupon="30%", conversion={"ratio": 1, "from": 5}, call=call)
    result = fem_bond.price(document, detail=True)
    ended = sum(event.probability or 0 for event in result.events if event.time == 1)
    assert ended == pytest.approx(norm.cdf((math.log(1 / 1.3) + 0.01) / 0.2), abs=0.005)
    assert sum(result.ending_probabilities.values()) == pytest.approx(1)


def test_a_bond_that_is_called_for_an_ex_date_keeps_its_coupon_on_conversion():
    """So high a coupon makes the call certain. The shares come after the dividend of 5."""
    credit = LOGNORMAL | {"dividends": [{"at": 1, "amount": 5}]}
    terms = {"coupon": "200%", "frequency": 1, "call": calls(1), "call_notice": 0.25}
    document = case(FLAT, credit, conversion={"ratio": 1}, **terms)
    assert_covers(fem_bond.price(document), 300 * math.exp(-0.03) + black_scholes(105, 1))


def test_a_window_that_closes_gives_an_option_on_what_is_left_of_the_bond():
    document = case(FLAT, LOGNORMAL, 1e-3, coupon=0, conversion={"ratio": 1, "to": 2})
    exact = 100 * math.exp(-0.15) + black_scholes(100 * math.exp(-0.09), 2)
    assert_covers(fem_bond.price(document), exact)


@pytest.mark.parametrize("notice", [0, "30d"])
def test_a_called_bond_may_be_converted_outside_its_window(notice):
    """So high a coupon makes the call certain, and the shares then an option at its price."""
    terms = {"coupon": "200%", "frequency": 1, "call": calls(1), "call_notice": notice}
    document = case(FLAT, LOGNORMAL, conversion={"ratio": 1, "from": 4.5}, **terms)
    result = fem_bond.price(document, detail=True)
    assert_covers(result, 300 * math.exp(-0.03) + black_scholes(100, 1))
    if not notice:
        assert result.ending_probabilities["conversion"] == pytest.approx(norm.cdf(0.05), abs=0.01)


def test_a_window_that_ends_before_it_starts_is_refused():
    assert "conversion.to" in refusal(
        case(FLAT, LOGNORMAL, conversion={"ratio": 1, "from": 3, "to": 2})
    )


def test_cash_dividends_meet_quantlib():
    today = ql.Settings.instance().evaluationDate
    days = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)),
    )
    paid = ql.DividendVector([today + round(365 * each["at"]) for each in DIVIDENDS], [4.0] * 3)
    call = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 1095)
    )
    call.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, 600, 1200))
    terms = {"maturity": 3, "coupon": 0, "conversion": {"ratio": 1, "from": 3}}
    result = fem_bond.price(case(FLAT, LOGNORMAL | {"dividends": DIVIDENDS}, 1e-3, **terms))
    assert_covers(result, 100 * math.exp(-0.09) + call.NPV(), 5e-4)


def test_a_holder_converts_just_before_a_large_dividend():
    credit = LOGNORMAL | {"dividends": [{"at": 1, "amount": 1e4}]}
    document = case(FLAT, credit, maturity=1.001, coupon=0, conversion={"ratio": 1})
    exact = 100 * math.exp(-0.03003) + black_scholes(100 * math.exp(-0.00003), 1)
    result = fem_bond.price(document)
    assert_covers(result, exact)
    assert "credit.dividends has an amount" in " ".join(result.warnings)


@pytest.mark.parametrize("keys", [{}, {"beta": -0.5, "a2": 40}, {"barrier": 10}])
@pytest.mark.parametrize("cells", [12, 120], ids=["by a matrix", "without one"])
def test_the_transposed_jump_is_the_adjoint_of_the_backward_one(keys, cells):
    market = fem_bond.load_case(case(VASICEK, STOCK | keys)).market(Mesh())
    space = market.discretisation.space(Resolution((cells, 6)))
    values, density = np.random.default_rng(1).normal(size=(2, 1, *space.shape))
    jump = market.dynamics.moves[0]
    backward = (jump.backward(space, values) * space.load(density)).sum()
    assert (values * space.load(jump.forward(space, density))).sum() == pytest.approx(backward)


@pytest.mark.parametrize("keys", [{}, {"barrier": 10}])
def test_a_straight_bond_feels_them_by_every_route(keys):
    document = case(FLAT, STOCK | keys)
    reference = reference_price(document, 1e-4, most_work=2e7)
    assert_covers(fem_bond.price(document), *reference)
    assert reference.price < dirty(case(FLAT, JDCEV | keys)) - 0.3
    in_a_book = fem_bond.price_book(document, [{"maturity": 5}, {"maturity": 4}]).rows[0]
    assert (
        abs(in_a_book.dirty_price - reference.price) < in_a_book.error_estimate + reference.accuracy
    )
    simulated = fem_bond.price(document | {"solver": {"method": "monte-carlo", "paths": 20_000}})
    assert abs(simulated.dirty_price - reference.price) < 4 * simulated.standard_error


def test_a_fit_to_quotes_reprices_them_with_dividends():
    credit = {key: STOCK[key] for key in STOCK if key != "b2"} | {"quotes": [[2, 500], [5, 600]]}
    result = fem_bond.price({"rates": FLAT, "credit": credit, "cds": {"maturities": [2, 5]}})
    assert result.spread_bp == pytest.approx([500, 600], abs=0.05)


def test_forward_prices_are_net_of_dividends():
    loaded = fem_bond.load_case(case(FLAT, LOGNORMAL | {"dividends": [{"at": 1, "amount": 4}]}))
    forwards = loaded.credit.forward_prices(loaded.rates, np.array([0.5, 2]))
    assert forwards == pytest.approx(
        [100 * math.exp(0.015), 100 * math.exp(0.06) - 4 * math.exp(0.03)]
    )


def test_a_dividend_in_per_cent_is_refused():
    in_per_cent = LOGNORMAL | {"dividends": [{"at": 1, "amount": "2%"}]}
    assert "dividend_yield" in refusal(case(FLAT, in_per_cent))


def test_a_window_that_has_passed_gets_a_warning():
    document = case(FLAT, LOGNORMAL, conversion={"ratio": 1, "to": "2025-06-01"})
    result = fem_bond.price(document | {"valuation_date": "2026-01-15"})
    assert result.option_value == pytest.approx(0, abs=0.01)
    assert "has passed" in result.warnings[0]
