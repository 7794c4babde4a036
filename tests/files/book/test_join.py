"""A book from a vendor's separate tables."""

import pandas as pd
import pytest

import fem_bond
from tests.support.cases import HULL_WHITE, dated
from tests.support.market import saved

CASE = dated(HULL_WHITE)
TERMS = "ISIN,Maturity Date,Cpn (%)\nXS01,2031-01-15,7\nXS02,2031-01-15,6\n"
STEPS = [("2029-01-15", 101.75), ("2028-01-15", 103.5), ("2030-01-15", 100)]


def book(*tables, **options):
    names = [saved(text, f"other-{place}.csv") for place, text in enumerate(tables)]
    return fem_bond.price_book(CASE, saved(TERMS), join=names, **options)


def alone(**keys):
    return pytest.approx(
        fem_bond.price(dated(HULL_WHITE, coupon=0.07, **keys)).dirty_price, abs=2e-3
    )


@pytest.mark.parametrize("side", ["call", "put"])
@pytest.mark.parametrize(
    ("kind", "key"), [("", "from"), ("American", "from"), ("Bermudan", "at"), ("discrete", "at")]
)
def test_several_rows_are_a_schedule_of_windows_or_of_dates(side, kind, key):
    steps = sorted(STEPS) if side == "call" else [("2028-01-15", 104), ("2030-01-15", 108)]
    rows = "".join(f"xs01,{day},{price},{kind}\n" for day, price in reversed(steps))
    found = book(f"isin,{side}_date,{side}_price,{side}_type\n{rows}")
    assert [row.id for row in found.rows] == ["XS01", "XS02"]
    assert found.rows[0].dirty_price == alone(
        **{side: [{key: day, "price": price} for day, price in steps]}
    )
    assert "no row for these bonds (1 in all): XS02" in found.warnings[0]


def test_a_window_ends_where_the_next_begins_even_if_the_price_rises():
    found = book("isin,call_date,price\nXS01,2027-01-15,100\nXS01,2028-01-15,106\n")
    windows = [
        {"from": "2027-01-15", "to": "2028-01-15", "price": 100},
        {"from": "2028-01-15", "price": 106},
    ]
    assert found.rows[0].dirty_price == alone(call=windows)
    assert found.rows[0].oas_bp is None


def test_prices_are_those_of_the_valuation_date_and_strangers_are_named():
    prices = (
        "Date,ISIN,Bid,Ask\n2026-01-14,XS01,90,91\n2026-01-15,XS01,99,100\n"
        "2026-01-15,XS02,98,99\n2026-01-15,XS09,1,2\n"
    )
    found = book(prices)
    assert [row.at_market.clean_price for row in found.rows] == pytest.approx([99.5, 98.5])
    assert found.warnings == ("these in other-0.csv are not in the book (1 in all): XS09",)


def test_holdings_take_their_terms_from_a_frame_under_headings_of_ones_own():
    terms = pd.DataFrame({"Key": ["A"], "maturity": ["2031-01-15"], "coupon": [0.07]})
    holdings = [{"Bond": "A", "notional": "500,000.00-"}, {"Bond": "B", "notional": 1}]
    first, second = fem_bond.price_book(
        CASE, holdings, join=terms, column={"Bond": "id", "Key": "id"}
    ).rows
    assert (first.dirty_price, first.notional) == (alone(), -500_000)
    assert "maturity: is empty" in second.error


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("isin,price\nXS01,99\nXS01,98\n", "line 3: gives this bond a second price"),
        ("isin,call_date,call_price,call_type\nXS01,2028-01-15,100,Make Whole\n", '"Make Whole"'),
        ("isin,call_date,call_price\nXS01,2028-01-15,\n", "line 2: needs both"),
        ("isin,call_date,call_price\nXS01,soon,100\n", "must be years"),
    ],
)
def test_a_bad_row_fails_only_its_bond(text, words):
    first, second = book(text).rows
    assert words in first.error
    assert second.error is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cusip,price\nA,99\n", "HEADING=id"),
        (
            "date,isin,price\n2026-01-13,XS01,99\n2026-01-14,XS01,98\n",
            "no rows for the valuation date",
        ),
    ],
)
def test_a_table_that_cannot_be_matched_is_refused(text, words):
    with pytest.raises(fem_bond.CaseError, match=words):
        book(text)


def test_a_joined_table_is_never_replaced_by_the_output(run):
    saved(TERMS)
    saved("isin,price\nXS01,99\n", "prices.csv")
    assert (
        "would be lost" in run("book term-sheet in.csv --join prices.csv -o prices.csv", 2).stderr
    )


def test_rows_with_one_id_stay_apart_with_a_warning_that_offers_a_join():
    found = fem_bond.price_book(CASE, saved(TERMS.replace("XS02", "XS01")))
    assert len(found.rows) == 2
    assert "--join" in found.warnings[0]


def test_a_market_price_far_from_a_default_free_one_offers_to_imply_the_hazard():
    (row,) = fem_bond.price_book(dated(credit=None), [{"market_price": 65}]).rows
    assert "--imply" in row.warnings
