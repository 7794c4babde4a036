import contextlib
import math
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fem_bond import CaseError
from tests.support.market import read_curve, read_quotes

TODAY = date(2026, 1, 15)
QUOTES = [[0.5, 80.5], [1, 125], [5, 1210]]
CLEAN = "maturity,spread_bp\n0.5,80.5\n1,125\n5,1210\n"


def read(reader, data):
    Path("table.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return reader("table.csv")


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        ("Soci\u00e9t\u00e9 G\u00e9n\u00e9rale, CDS\n\n" + CLEAN + ",\n\n").encode("cp1252"),
        "sep=;\n Tenor ; Spread (bp)\n6M;80,5\n\n1y;125\n5Y;1.210\n",
        'MATURITY,Spread\n0.5,80.5bp\n1,1.25%\n5,"1,210.0"\n',
        "years,spread %,note\n0.5,0.805,a\n1,1.25,\n5,12.1,b\n",
    ],
)
def test_quotes_as_people_save_them(saved):
    assert read(read_quotes, saved) == QUOTES


@pytest.mark.parametrize(
    "saved",
    [
        f"maturity,discount_factor\n1,{math.exp(-0.03)}\n2,{math.exp(-0.08)}\n",
        "tenor,zero_rate\n12M,3%\n2Y,400bp\n",
        "Date;Zero rate (%)\n15.01.2027;3,0\n15.01.2028;4\n",
        "date,zero\n1/15/2027,0.03\n15 Jan 2028,0.04\n",
    ],
)
def test_curves_by_years_tenors_or_dates(saved):
    expected = [[1, math.exp(-0.03)], [2, math.exp(-0.08)]]
    assert read(read_curve, saved) == [pytest.approx(pair) for pair in expected]


def test_a_column_settles_its_own_ambiguous_dates():
    first, _ = read(read_curve, "date,df\n03/04/2026,0.99\n04/13/2027,0.95\n")
    assert first[0] == (date(2026, 3, 4) - TODAY).days / 365


def test_a_workbook_with_a_title_dates_and_percent_cells():
    workbook = openpyxl.Workbook()
    for row in (
        ["Curve"],
        [],
        [None, "Date", "Zero rate (%)"],
        [None, datetime(2027, 1, 15), 0.03125],
    ):
        workbook.active.append(row)
    workbook.active["C4"].number_format = "0.00%"
    workbook.save("curve.xlsx")
    assert read_curve("curve.xlsx") == [[1, math.exp(-0.03125)]]


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        ("date,df\n03/04/2030,0.9\n", 'line 2, date = "03/04/2030": is ambiguous'),
        ("tenor,zero_rate\n1Y,3.5\n", "give the column's unit as rates.curve.unit"),
        ("tenor,df\n1Y,0,97\n", "line 2: has more cells than the header"),
        ("tenor,df\n1Y,\n", "line 2, df: is empty"),
        ("tenor,df,df\n1Y,1,1\n", "heads two columns"),
        ('tenor,df\n1Y,"0.97\n2Y,0.9\n', "quotation mark"),
        ("1,0.97\n2,0.9\n", "no header row"),
        ("tenor,df\n", "no rows"),
        ("tenor,df\n1Y,0.97\n12M,0.96\n", 'line 3, tenor = "12M": repeats'),
        (b"\xd0\xcf\x11\xe0abc", "save it as .xlsx"),
        (b"PK\x03\x04abc", "not a workbook"),
    ],
)
def test_what_cannot_be_read_names_its_cause(saved, words):
    with pytest.raises(CaseError) as caught:
        read(read_curve, saved)
    assert str(caught.value).startswith("table.csv: ")
    assert words in str(caught.value)


@settings(max_examples=300)
@given(
    body=st.text('0123456789.,;%\t\n" -/Ye', max_size=40).map(str.encode) | st.binary(max_size=30),
    header=st.sampled_from([b"", b"tenor,zero\n", b"date;df\n"]),
)
def test_any_table_gives_finite_pairs_or_a_case_error(header, body):
    with contextlib.suppress(CaseError):
        assert all(
            math.isfinite(value) for pair in read(read_curve, header + body) for value in pair
        )


@pytest.mark.parametrize("number_format", ['0.00"%"', r"0.00\%"])
def test_a_percent_sign_that_is_only_a_label_does_not_scale(number_format):
    workbook = openpyxl.Workbook()
    for row in (["Tenor", "Zero rate"], ["1Y", 0.15]):
        workbook.active.append(row)
    workbook.active["B2"].number_format = number_format
    workbook.save("curve.xlsx")
    assert read_curve("curve.xlsx") == [[1, math.exp(-0.0015)]]


def test_a_point_among_semicolons_needs_something_to_settle_it():
    with pytest.raises(CaseError, match=r"write 1\.0500 or 1050"):
        read(read_quotes, "tenor;spread_bp\n1Y;1.050\n5Y;950\n")
    assert read(read_curve, "tenor;df\n1Y;1.002\n5Y;0.995\n") == [[1, 1.002], [5, 0.995]]
