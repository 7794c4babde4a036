"""Books as vendors and funds write them. Names and figures are made up."""

import csv
import io
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import fem_bond
from fem_bond.files.book.reader import read_book
from fem_bond.files.case_file import Changes
from fem_bond.studies.book.result import BookRow
from tests.support.cases import dated
from tests.support.market import saved

CLEAN = [(date(2030, 6, 15), 0.05, 2), (date(2031, 6, 15), 0.005, 2)]
FUND = """Example Fund
Holdings as of,"Jan 15, 2026"

Name,Market Value,Weight (%),Price,Mod. Duration,Yield to Call (%),Maturity,Coupon (%),Currency
ACME CORP,"995,000.00",50.1,99.50,3.9,-,"Jun 15, 2030",5.00,USD
BETA PLC,"990,000.00",49.9,99.00,4.7,-,"Jun 15, 2031",0.50,USD
USD CASH,"100.00",0,100.00,0,-,-,0.00,USD
Total,"1,985,000.00",100,,4.3,,,2.75,

"Holdings may change, and so may prices.
This is not advice, 1 way or the other."
"""


def entries_of(source, column=()):
    holdings = read_book(dated(), Changes(), source, column, (None, None))
    return holdings.case, [each for part in holdings.parts for each in part.values()]


def read(source, column=()):
    """Each row's terms or error, and the warnings."""
    case, entries = entries_of(source, column)
    found = [
        each.error
        if isinstance(each, BookRow)
        else (each.bond.maturity, each.bond.coupon, each.bond.frequency)
        for each in entries
    ]
    return found, " ".join(case.origin.warnings)


def test_a_funds_holdings_and_one_warning_for_the_columns_passed_over():
    found, warnings = read(saved(FUND))
    assert found == CLEAN
    assert warnings.count("Market Value") == 1
    assert "are passed over: 7" in warnings
    assert "Market Value, Weight (%), Price, Mod. Duration, Yield to Call (%)" in warnings


@pytest.mark.parametrize(
    "text",
    [
        "ISIN,Maturity Date,Coupon Rate,Cpn Freq,Call From\n"
        "X,2030-06-15,5%,S/A,N/A\nY,2031-06-15,.5%,6M,-\n",
        'id,maturity,coupon,notes\nA,2030-06-15,5%,"Bought\nSee memo, page 3\nMay"\n'
        "B,2031-06-15,0.5%,\n",
        "id,maturity,coupon\nA,2030-06-15,5\nB,2031-06-15,0.5\nSource: the desk, by hand\n",
        "id,maturity,coupon\nIndustrial bonds\nA,2030-06-15,5%\nUtility bonds\nB,2031-06-15,0.5%\n",
    ],
    ids=["vendor", "note", "per-cent", "sections"],
)
def test_other_spellings(text):
    assert read(saved(text))[0] == CLEAN


def test_headings_of_ones_own(run_json):
    saved("Kennung;Faellig;Zins (%);Kupontyp\nA;15.06.2030;5;fest\nB;15.06.2031;0,5;fest\n")
    names = {"Kennung": "id", "Faellig": "maturity", "zins": "coupon", "Kupontyp": ""}
    assert read("in.csv", names) == (CLEAN, "")
    options = " ".join(f"--column {heading}={key}" for heading, key in names.items())
    assert run_json(f"book term-sheet in.csv {options}")["rows"][1]["id"] == "B"
    with pytest.raises(fem_bond.CaseError, match='did you mean "Faellig"'):
        read("in.csv", ["Faelig=maturity", "Kennung=id"])


def test_a_dataframe_with_gaps_and_an_index():
    frame = pd.DataFrame(
        {
            "Maturity": pd.to_datetime([row[0] for row in CLEAN]),
            "coupon": [row[1] for row in CLEAN],
            "call_from": pd.to_datetime([None, None]),
            "frequency": pd.array([2, None], dtype="Int64"),
        },
        index=pd.Index(["A", "B"], name="id"),
    )
    assert read(frame) == (CLEAN, "")
    assert [row.id for row in fem_bond.price_book(dated(), frame).rows] == ["A", "B"]


@pytest.mark.parametrize(
    ("typed", "price"), [("99-16", 99.5), ("99-16+", 99.515625), ("101-022", 101.0703125)]
)
def test_prices_in_thirty_seconds(typed, price):
    _, (holding,) = entries_of([{"market_price": typed}])
    assert holding.market_price == price


def test_a_column_of_mixed_units_prices_nothing_at_fifty_per_cent():
    found, warnings = read(
        saved("maturity,coupon\n2030-06-15,0.05\n2031-06-15,0.5\n2032-06-15,6\n")
    )
    assert found[0] == CLEAN[0]
    assert all("would mean" in error for error in found[1:])
    assert "cannot all be decimals" in warnings


def test_flags_that_contradict_the_terms_fail_their_rows():
    text = (
        "maturity,Coupon Type,Callable,Currency\n3,FIXED,N,USD\n3,FLOATING,N,EUR\n3,FIXED,Y,USD\n"
    )
    (plain, floater, callable_), warnings = read(saved(text))
    assert plain[0] == 3
    assert "not a fixed coupon" in floater
    assert "no such right" in callable_
    assert "EUR, USD are priced on one curve" in warnings


def test_stray_quotation_marks_swallow_no_row():
    text = (
        'id,name,maturity,coupon\nA,"Acme,2030-06-15,5%\nB,Beta",2031-06-15,5%\nC,x,2032-06-15,5%\n'
    )
    with pytest.raises(fem_bond.CaseError, match="line 2: has a quotation mark"):
        read(saved(text))


def workbook(fill):
    with xlsxwriter.Workbook("in.xlsx") as book:
        book.add_worksheet("Cover").write_column(0, 0, ["Holdings", "Case"])
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["maturity", "coupon", "frequency", "recovery"])
        sheet.write_row(1, 0, ["2030-06-15", 0.05, 2])
        sheet.write_row(2, 0, ["2031-06-15", 0.005, 2])
        fill(sheet)
    return "in.xlsx"


def test_a_merged_cell_holds_for_all_its_rows():
    found, _ = read(workbook(lambda sheet: sheet.merge_range("C2:C3", 4)))
    assert [row[2] for row in found] == [4, 4]


def test_formulas_give_their_values_but_never_a_stand_in_zero():
    def fill(sheet):
        sheet.write_formula("B2", "=0.04+0.01")
        sheet.write_formula("B3", "=0.01/2", value=0.005)

    (first, second), _ = read(workbook(fill))
    assert "never calculated" in first
    assert second == CLEAN[1]


def rewritten(old, new):
    with zipfile.ZipFile("in.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile("in.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new) if "sheet2" in name else part)
    return "in.xlsx"


def test_formulas_that_show_nothing_are_empty_cells():
    workbook(lambda _sheet: None)
    blank = b'<row r="4"><c r="A4" t="str"><f>IF(G4="","",G4)</f><v></v></c></row></sheetData>'
    assert read(rewritten(b"</sheetData>", blank)) == (CLEAN, "")


def test_rows_that_only_have_a_format_never_reach_the_parser(monkeypatch):
    from openpyxl.worksheet._reader import WorkSheetParser

    workbook(lambda _sheet: None)
    rows = b"".join(b'<row r="%d"><c r="A%d" s="0"/></row>' % (n, n) for n in range(4, 100_000))
    parsed = []
    parse = WorkSheetParser.parse_row
    monkeypatch.setattr(WorkSheetParser, "parse_row", lambda *a: parsed.append(1) or parse(*a))
    assert read(rewritten(b"</sheetData>", rows + b"</sheetData>"))[0] == CLEAN
    assert len(parsed) < 20


DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%b-%y", "%b %d, %Y", "%Y%m%d"]


@settings(max_examples=300)
@given(
    bonds=st.lists(
        st.tuples(st.dates(date(2027, 1, 1), date(2060, 1, 1)), st.integers(0, 120)),
        min_size=1,
        max_size=4,
    ),
    spelled=st.sampled_from(DATES),
    unit=st.sampled_from(["decimal", "%", "bp", "heading", "bare"]),
    mark=st.sampled_from(".,"),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    around=st.sampled_from(["{}", "Holdings\n\n{}", "{}Total\n", "{}\nPrices are indicative\n"]),
    headings=st.sampled_from([("maturity", "coupon"), ("Maturity Date", "Cpn")]),
)
def test_any_spelling_reads_back_the_same_or_is_refused(
    bonds, spelled, unit, mark, delimiter, encoding, around, headings
):
    def coupon(eighths):
        scale, suffix = {"decimal": (0.01, ""), "%": (1, "%"), "bp": (100, "bp")}.get(unit, (1, ""))
        return f"{eighths / 8 * scale:.6g}{suffix}".replace(".", mark)

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(["id", headings[0], headings[1] + (" (%)" if unit == "heading" else "")])
    writer.writerows(("A", f"{day:{spelled}}", coupon(eighths)) for day, eighths in bonds)
    Path("in.csv").write_bytes(around.format(text.getvalue()).encode(encoding))
    case, entries = entries_of("in.csv")
    for entry, (day, eighths) in zip(entries, bonds, strict=True):
        if isinstance(entry, BookRow):
            assert "ambiguous" in entry.error or (unit == "bare" and "would mean" in entry.error)
        elif entry.bond.coupon != pytest.approx(eighths / 800):
            # Only per cents that are all below 1 can pass for decimals, and they are warned of.
            assert unit == "bare" and max(eighths for _, eighths in bonds) < 8
            assert "read as decimals" in case.origin.warnings[-1]
        else:
            assert entry.bond.maturity == day


@pytest.mark.parametrize(
    "row", ["A,2030-06-15,5%,other.csv,", "A,,5%,other.csv,", "A,3,5%,,mine.toml"]
)
def test_an_output_never_replaces_a_rows_file_and_is_refused_before_the_solve(
    row, run, monkeypatch
):
    monkeypatch.setattr("fem_bond.studies.book.study.price_book", lambda *_: pytest.fail("solved"))
    saved("tenor,zero_rate\n10Y,3%\n", "other.csv")
    saved('[rates]\nmodel = "hull-white"\ncurve = "other.csv"\n', "mine.toml")
    saved(f"id,maturity,coupon,rates.curve,case\n{row}\n")
    assert "would be lost" in run("book term-sheet in.csv -o other.csv", 2).stderr


def test_any_id_gives_a_workbook_that_opens():
    from fem_bond.files.book.output import WRITERS

    ids = ["a\ufffe\uffff", "\ud800", "\x01\x0b.", "#N/A", "<&>", "x" * 40_000]
    book = fem_bond.price_book(dated(), [{"id": each} for each in ids])
    WRITERS[".xlsx"](book, Path("out.xlsx"))
    cells = openpyxl.load_workbook("out.xlsx").active["A"][1:]
    assert [cell.value for cell in cells[:5]] == [
        r"a\ufffe\uffff",
        r"\ud800",
        r"\x01\x0b.",
        *ids[3:5],
    ]
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.parametrize(
    "text",
    [
        "Location,Mty,Cpn,DCC\nNorway,2030-06-15,5%,30/360 NON-EOM\nChile,2031-06-15,0.5%,30/360\n",
        "Unnamed: 0,maturity,coupon\n0,47649,5%\n1,48014.0,0.5%\n",
    ],
    ids=["short-headings", "index-and-serial-dates"],
)
def test_vendors_and_programs_own_ways(text):
    assert read(saved(text))[0] == CLEAN


def test_a_number_in_a_dates_format_is_that_number():
    with xlsxwriter.Workbook("in.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["maturity", "coupon"])
        for line, (day, coupon) in enumerate([("2030-06-15", 5), ("2031-06-15", 0.5)], 1):
            sheet.write(line, 0, day)
            sheet.write(line, 1, coupon, book.add_format({"num_format": "yyyy-mm-dd"}))
    assert read("in.xlsx")[0] == CLEAN


def test_a_workbook_past_the_limit_is_refused_before_its_rows_are_read(monkeypatch):
    from openpyxl.worksheet._reader import WorkSheetParser

    monkeypatch.setattr("fem_bond.schema.limits.ROWS", 5000)
    workbook(lambda sheet: sheet.write_column(3, 0, range(1, 5000)))
    parsed = []
    parse = WorkSheetParser.parse_row
    monkeypatch.setattr(WorkSheetParser, "parse_row", lambda *a: parsed.append(1) or parse(*a))
    with pytest.raises(fem_bond.CaseError, match="limit of 5,000 rows"):
        read("in.xlsx")
    assert len(parsed) < 500


def test_millions_of_empty_lines_are_passed_over_and_counted():
    gap = "\n,,\n" * 1_500_000
    found, _ = read(saved(f"maturity,coupon\n2030-06-15,5%{gap}2031-06-15,x{gap}"))
    assert found[0] == CLEAN[0]
    assert "line 3000002" in found[1]


def test_a_cell_that_is_too_long_is_named_as_the_cause():
    with pytest.raises(fem_bond.CaseError, match="line 2: has a cell past the limit"):
        read(saved(f"id,maturity,coupon\n{'x' * 140_000},5,5%\n"))
