"""A hazard curve as a key, and a basis to CDS quotes."""

import pytest

import fem_bond
from tests.support import markets
from tests.support.cases import (
    FLAT,
    FORD,
    HULL_WHITE,
    JDCEV,
    assert_covers,
    calls,
    case,
    dated,
    refusal,
)

PIECES = markets.PIECES


@pytest.mark.parametrize(
    "credit",
    [
        {"model": "hazard", "hazard": PIECES},
        {"model": "jdcev", "beta": 1, "a2": 0.3, "b": PIECES[::-1]},
    ],
    ids=["hazard", "jdcev"],
)
def test_a_curve_is_constant_up_to_each_time_and_beyond_the_last(credit):
    result = fem_bond.price(case(FLAT, credit, maturity=15))
    assert_covers(result, markets.straight_price(15, 0.06))
    assert fem_bond.load_case(result.case.to_dict()) == result.case


def test_the_second_method_takes_the_curve_too():
    document = case(FLAT, JDCEV | {"b2": 0, "b": [[1, 0.0], [3, 0.06]]}, call=calls(2, 3))
    other = fem_bond.price(fem_bond.load_case(document, solver="finite-differences"))
    assert_covers(fem_bond.price(document), other.dirty_price, other.error_estimate)


def test_a_curve_takes_dates_and_rates_of_over_a_hundred_per_cent():
    loaded = fem_bond.load_case(
        dated(credit={"model": "hazard", "hazard": [["2027-01-15", "150%"]]})
    )
    assert fem_bond.load_case(loaded.to_dict()).credit.hazard == ((1, 1.5),)


@pytest.mark.parametrize(
    "credit",
    [
        {"model": "hazard"},
        JDCEV | {"b2": 0, "c": 0.001, "a2": 1},
        {"model": "phi-martingale", "eta": 0.1},
    ],
    ids=lambda credit: credit["model"],
)
def test_a_basis_is_added_to_every_par_spread(credit):
    tables = {"rates": HULL_WHITE, "cds": {"maturities": [time for time, _ in FORD]}}
    result = fem_bond.price(tables | {"credit": credit | {"quotes": FORD, "basis": "35bp"}})
    assert result.spread_bp == pytest.approx([spread + 35 for _, spread in FORD], abs=0.05)


def test_a_basis_moves_the_par_spread_of_an_upfront():
    quotes = {"convention": "standard", "points": [["5Y", 4.0, 100]]}
    document = {
        "valuation_date": "2026-01-15",
        "rates": FLAT,
        "credit": {"model": "hazard", "quotes": quotes},
        "cds": {"maturities": ["5Y"], "convention": "standard"},
    }
    plain, moved = (
        fem_bond.price(fem_bond.load_case(document, {"credit.basis": basis}))
        for basis in (0, "-50bp")
    )
    assert moved.spread_bp[0] == pytest.approx(plain.spread_bp[0] - 50, abs=0.02)


@pytest.mark.parametrize(
    ("credit", "words"),
    [
        ({"model": "hazard", "hazard": [[2, 3]]}, "credit.hazard[1][2] = 3: would mean 300%"),
        ({"model": "hazard", "hazard": [[2, 0.01], [2, 0.02]]}, "two rates up to 2 years"),
        ({"model": "hazard", "hazard": [[2, -0.01]]}, "at least 0"),
        (JDCEV | {"b": 0.01}, "cannot go with b"),
        ({"model": "hazard", "quotes": FORD, "basis": "-30bp"}, 'at least "-18.3bp"'),
        ({"model": "hazard", "quotes": FORD, "basis": 30}, '"30bp"'),
    ],
)
def test_bad_keys_are_refused_by_name(credit, words):
    assert words in refusal(case(FLAT, credit))
