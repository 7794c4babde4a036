"""One key from a market price or yield."""

import math

import pytest
from scipy.optimize import brentq

import fem_bond
from tests.support.cases import (
    FLAT,
    FORD,
    HAZARD,
    HULL_WHITE,
    JDCEV,
    STOCK,
    calls,
    case,
    dated,
    refusal,
)
from tests.support.closed_forms import bond_price


def exact_price(hazard, **bond):
    return bond_price(FLAT, case(**bond)["bond"], lambda time: math.exp(-hazard * time))


@pytest.mark.parametrize("hazard", [0.0004, 0.055, 0.6])
@pytest.mark.parametrize("credit", [None, {"model": "hazard"}, HAZARD], ids=["none", "bare", "own"])
def test_a_hazard_is_within_its_error_of_the_closed_forms(credit, hazard):
    price = exact_price(hazard)
    result = fem_bond.price(case(FLAT, credit), market_price=price, imply="credit.hazard")
    assert abs(result.implied_value - hazard) <= result.implied_error < 1e-4
    assert result.clean_price == pytest.approx(price, abs=result.tolerance)
    assert result.case.credit.hazard == result.implied_value
    assert not result.warnings


@pytest.mark.parametrize(
    ("document", "key", "value"),
    [
        (case(HULL_WHITE, JDCEV, call=calls(2, 3)), "credit.b2", 0.024),
        (case(HULL_WHITE, JDCEV, call=calls(2, 3)), "credit.s0", 18.0),
        (case(HULL_WHITE, call=calls(2, 3)), "rates.volatility", 0.016),
        (case(FLAT, STOCK, coupon=0.02, conversion={"ratio": 0.8}), "credit.volatility", 0.41),
        (case(FLAT, STOCK, coupon=0.02, conversion={"ratio": 0.8}), "bond.conversion.ratio", 1.1),
        (dated(HULL_WHITE, today="2026-03-20"), "bond.coupon", 0.0475),
        (case(FLAT, {"model": "hazard", "quotes": FORD}), "credit.basis", 0.0045),
        (
            case(FLAT, JDCEV | {"b2": 0, "c": 0.05, "quotes": [[1, 200], [5, 300]]}),
            "credit.basis",
            -0.004,
        ),
        (case(HULL_WHITE, coupon=0, floating={"margin": 0.01}), "bond.floating.margin", 0.022),
        (
            case(FLAT, HAZARD | {"hazard": 0.001}, make_whole="20bp"),
            "bond.make_whole.spread",
            0.006,
        ),
        (
            case(FLAT, HAZARD | {"hazard": [[2, 0.05], [5, 0.002]]}, make_whole="1%"),
            "bond.recovery",
            0.7,
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_any_key_comes_back_from_its_own_price(document, key, value):
    true = fem_bond.price(fem_bond.load_case(document, {key: value}))
    result = fem_bond.price(document, market_price=true.clean_price, imply=key)
    assert abs(result.implied_value - value) <= 2 * result.implied_error < 0.01 * abs(value)
    again = fem_bond.price(result.case)
    assert again.clean_price == pytest.approx(true.clean_price, abs=2 * true.tolerance)


def test_an_entry_of_a_list_is_named_as_errors_name_it():
    document = case(FLAT, HAZARD | {"hazard": [[2, 0.01], [5, 0.05]]})
    price = bond_price(
        FLAT, document["bond"], lambda t: math.exp(-0.01 * t - 0.02 * max(t - 2, 0)), [2]
    )
    result = fem_bond.price(document, market_price=price, imply="credit.hazard[2]")
    assert result.case.credit.hazard == ((2, 0.01), (5, pytest.approx(0.03, abs=1e-5)))


def test_the_volatility_is_implied_though_the_case_gives_a2():
    price = fem_bond.price(case(FLAT, JDCEV | {"a2": 2.5})).clean_price
    result = fem_bond.price(case(FLAT, JDCEV), market_price=price, imply="credit.volatility")
    assert result.implied_value == pytest.approx(0.5, abs=1e-4)


def test_the_risk_is_that_of_the_implied_case_at_both_prices():
    result = fem_bond.price(
        case(credit=None), market_price=exact_price(0.08), imply="credit.hazard", risk=True
    )
    assert result.cs01 == pytest.approx(
        (exact_price(0.08 - 1e-6) - exact_price(0.08)) * 100 / 0.6, rel=1e-3
    )
    assert (result.oas_bp, result.at_market.cs01) == (0, result.cs01)


@pytest.mark.parametrize(
    ("own", "bracket", "other"), [(0.02, (0, 0.1), "0.409"), (0.5, (0.1, 1), "0.0466")]
)
def test_of_two_values_the_nearer_is_taken_and_the_other_is_named(own, bracket, other):
    rates = FLAT | {"rate": 0.045}
    document = case(rates, HAZARD | {"hazard": own}, maturity=25, coupon=0.01)
    true = brentq(
        lambda h: bond_price(rates, document["bond"], lambda t: math.exp(-h * t)) - 38, *bracket
    )
    result = fem_bond.price(document, market_price=38, imply="credit.hazard")
    assert abs(result.implied_value - true) <= result.implied_error
    assert len(result.other_implied_values) == 1
    assert other in result.warnings[-1]


def test_three_volatilities_are_found_and_the_coarse_meshs_fourth_is_not():
    credit = {"model": "jdcev", "s0": 12, "a2": 0.3, "b2": 0.01, "c": 0.5, "beta": 1}
    document = case(
        FLAT | {"rate": 0.035}, credit, maturity=4, coupon=0.02, conversion={"ratio": 4}
    )
    result = fem_bond.price(document, market_price=89.25, imply="credit.a2")
    found = [result.implied_value, *result.other_implied_values]
    assert found == pytest.approx([0.246194, 0.444788, 0.790653], abs=2e-3)


def test_a_price_out_of_reach_is_refused_with_those_within_it():
    message = refusal(case(), market_price=120, imply="credit.hazard")
    assert f"the highest is {exact_price(0):.2f}" in message
    assert "bond.recovery" in refusal(case(), market_price=28, imply="credit.hazard")


def test_a_price_on_the_edge_of_a_keys_own_range_gives_that_edge():
    result = fem_bond.price(case(), market_price=exact_price(0) + 1e-4, imply="credit.hazard")
    assert result.implied_value == 0


def test_a_key_that_hardly_moves_the_price_gets_a_warning():
    document = case(HULL_WHITE, JDCEV, maturity=2)
    result = fem_bond.price(
        document, market_price=fem_bond.price(document).clean_price, imply="credit.rho"
    )
    assert "hardly depends on credit.rho" in result.warnings[-1]


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("credit.hazzard", 'did you mean "hazard"'),
        ("bond.frequency", "vary smoothly"),
        ("bond.face", "does not move"),
        ("bond.call", "adding [1]"),
        ("bond.call[3].price", "has 1 entries"),
        ("solver.tolerance", "[rates], [credit] or [bond]"),
        ("credit.basis", "give credit.quotes"),
    ],
)
def test_a_key_that_cannot_be_implied_is_refused_by_name(key, words):
    assert words in refusal(case(call=calls(3)), market_price=100, imply=key)


def test_it_needs_one_market_quote():
    assert "needs a market_price" in refusal(case(), imply="credit.hazard")
    assert "keep one" in refusal(case(), market_price=99, market_yield=0.05)
    assert '"5.2%"' in refusal(case(), market_yield=5.2)


@pytest.mark.parametrize("today", ["2026-03-20", "2030-10-01"], ids=["compounded", "last-period"])
def test_a_market_yield_stands_for_the_price_that_has_it(today):
    result = fem_bond.price(dated(today=today), market_yield="7.5%")
    assert result.at_market.street_yield == pytest.approx(0.075, abs=1e-10)


def test_the_price_of_a_yield_follows_an_implied_coupon():
    result = fem_bond.price(case(), market_yield="4.2%", imply="bond.coupon")
    assert result.street_yield == pytest.approx(0.042, abs=2e-6)


def test_a_yield_that_may_be_to_worst_gets_a_warning():
    assert "to maturity" in fem_bond.price(case(call=calls(2)), market_yield="5.5%").warnings[-1]


def test_each_row_of_a_book_has_its_own_value_with_no_credit_input():
    rows = [
        {"id": "A", "maturity": 3, "market_price": exact_price(0.01, maturity=3)},
        {"id": "B", "maturity": 5, "market_yield": "6%"},
        {"id": "C", "maturity": 5, "market_price": 150},
        {"id": "D", "maturity": 5},
    ]
    first, second, *bad = fem_bond.price_book(
        case(credit=None), rows, imply="credit.hazard", risk=True
    ).rows
    assert first.implied_value == pytest.approx(0.01, abs=1e-5)
    assert exact_price(second.implied_value) == pytest.approx(100, abs=1e-3)
    assert second.jump_to_default == pytest.approx(-60, abs=1e-3)
    assert ["within reach" in bad[0].error, "needs a market_price" in bad[1].error] == [True, True]


def test_a_report_is_of_the_implied_case():
    review = fem_bond.report(
        case(credit=None), "r.html", market_price=exact_price(0.04), imply="credit.hazard"
    )
    assert review.case.credit.hazard == pytest.approx(0.04, abs=1e-5)
    assert review.convergence.extrapolated == pytest.approx(exact_price(0.04), abs=2e-3)
    assert all(check.agrees for check in review.checks)


def test_a_key_that_quotes_allow_only_in_a_narrow_range_is_found_within_it():
    credit = JDCEV | {"b2": 0, "c": 0.1, "a2": 1.5, "quotes": [[1, 80], [5, 120]]}
    terms = {"coupon": 0.02, "conversion": {"ratio": 3}, "tolerance": 0.002}
    price = fem_bond.price(case(FLAT, credit | {"c": 0.03}, **terms)).clean_price
    result = fem_bond.price(case(FLAT, credit, **terms), market_price=price, imply="credit.c")
    assert abs(result.implied_value - 0.03) <= 2 * result.implied_error < 0.01
