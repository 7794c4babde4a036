"""Curves and quotes in the layouts that are published. The figures are made up."""

import json
import math
import random
from datetime import date, timedelta

import openpyxl
import pandas as pd
import pytest
import QuantLib as ql

import fem_bond
from fem_bond import CaseError
from fem_bond.files import library
from tests.support.cases import FLAT, HULL_WHITE, dated
from tests.support.market import TODAY, read_curve, read_quotes, saved

TREASURY = """Date,"1 Mo","4 Mo","6 Mo","1 Yr","2 Yr","5 Yr","10 Yr"
01/16/2026,3.75,3.66,3.63,3.56,3.60,3.83,4.24
01/15/2026,3.74,N/A,3.60,3.52,3.55,3.77,4.18
"""
TENORS = ["1M", "6M", "1Y", "2Y", "5Y", "10Y"]
YIELDS = [3.74, 3.60, 3.52, 3.55, 3.77, 4.18]
PAR = {"type": "par", "unit": "%"}
WIDE = "Ticker,Recovery,Spread1y,Spread5y\nACME,40%,30,70\nBETA,40%,80,155\n"


def listed(**keys):
    return read_curve({"points": list(zip(TENORS, YIELDS, strict=True)), **PAR, **keys})


@pytest.mark.parametrize("seed", range(40))
def test_quantlib_prices_each_par_instrument_at_100_on_its_curve(seed):
    pick = random.Random(seed)
    today = date(2026, 1, 1) + timedelta(days=pick.randrange(1100))
    today = today.replace(day=min(today.day, 28))  # QuantLib's ICMA stubs are wrong past that
    frequency = pick.choice([1, 2, 4])
    name, count = pick.choice(
        [
            ("ACT/ACT", ql.ActualActual(ql.ActualActual.ISMA)),
            ("ACT/360", ql.Actual360()),
            ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ]
    )
    level = pick.uniform(-0.5, 12)
    rates = {months: level + pick.uniform(0, 0.2) for months in (1, 4, 18, 24, 60, 120, 360)}
    points = [[f"{months}M", rate] for months, rate in rates.items()]
    keys = {"points": points, "frequency": frequency, "day_count": name, **PAR}
    pairs = read_curve(keys, today=today)

    start = ql.Date.from_date(today)
    dates = [start, *(start + round(365 * time) for time, _ in pairs)]
    curve = ql.DiscountCurve(dates, [1.0, *(value for _, value in pairs)], ql.Actual365Fixed())
    for months, rate in rates.items():
        end = start + ql.Period(months, ql.Months)
        schedule = ql.MakeSchedule(start, end, ql.Period(frequency), backwards=True)
        coupons = ql.FixedRateLeg(schedule, count, [100.0], [rate / 100])
        value = sum(flow.amount() * curve.discount(flow.date()) for flow in coupons)
        assert value + 100 * curve.discount(end) == pytest.approx(100, abs=1e-10)


def test_flat_par_rates_without_a_date_are_that_yield():
    keys = {"points": [[1, "4%"], [7.5, "4%"]], "type": "par"}
    assert read_curve(keys, today=None)[1] == pytest.approx([7.5, 1.02**-15])


@pytest.mark.parametrize("frequency", [1, 2, 12, "continuous"])
def test_zero_rates_in_any_compounding(frequency):
    keys = {"points": [["5Y", 400]], "type": "zero", "unit": "bp", "frequency": frequency}
    exact = (
        math.exp(-0.2) if frequency == "continuous" else (1 + 0.04 / frequency) ** (-5 * frequency)
    )
    assert read_curve(keys) == [[5, pytest.approx(exact)]]


def test_the_treasurys_layout_gives_the_row_of_the_valuation_date():
    warnings = []
    assert read_curve({"file": saved(TREASURY), **PAR}, warnings) == listed()
    assert not warnings
    assert len(read_curve({"file": "in.csv", "row": "2026-01-16", **PAR})) == 7


def test_a_long_table_of_several_days_and_curves():
    rows = [
        f"{day},{name},{tenor},{rate + shift}"
        for day, name, shift in [("2026-01-14", "USD", 1), (TODAY, "EUR", 2), (TODAY, "USD", 0)]
        for tenor, rate in zip(TENORS, YIELDS, strict=True)
    ]
    keys = {"file": saved("\n".join(["date,currency,tenor,rate", *rows])), **PAR}
    assert read_curve(keys | {"row": "usd"}) == listed()
    with pytest.raises(CaseError, match="give row to choose"):
        read_curve(keys)


def test_eiopas_layout():
    workbook = openpyxl.Workbook()
    workbook.active.append(["Date", TODAY])
    sheet = workbook.create_sheet("RFR_spot_no_VA")
    for row in (
        [None, "Main menu", "Euro", "Norway"],
        [None, None, "EUR_31_12_2025_SWP_LLP_20", "NO_31_12_2025_SWP_LLP_10"],
        [None, "Coupon_freq", 1, 1],
        [None, "UFR", 3.3, 3.3],
        *([None, year, 0.02 + year / 1000, 0.04] for year in (1, 2, 3, 4, 5)),
    ):
        sheet.append(row)
    workbook.save("rfr.xlsx")
    keys = {"file": "rfr.xlsx", "column": "Euro", "type": "zero", "frequency": 1}
    expected = [pytest.approx([year, (1.02 + year / 1000) ** -year]) for year in range(1, 6)]
    assert read_curve(keys) == expected
    assert read_curve(keys | {"sheet": "rfr_spot_no_va"}) == expected


def test_curves_named_by_a_tenor_are_no_wide_table():
    keys = {"file": saved("Tenor,Euribor 3M,Euribor 6M\n1Y,2%,3%\n"), "type": "zero"}
    assert read_curve(keys | {"column": "Euribor 6M"}) == [[1, math.exp(-0.03)]]
    with pytest.raises(CaseError, match="give column, one of Euribor 3M, Euribor 6M"):
        read_curve(keys)


def test_frames_and_series_work_as_files_do():
    wide = pd.read_csv(saved(TREASURY), index_col="Date", parse_dates=True)
    long = pd.DataFrame({"tenor": TENORS, "rate": YIELDS})
    for frame in (wide, long, pd.Series(YIELDS, index=TENORS)):
        rates = HULL_WHITE | {"curve": {"file": frame, **PAR}}
        assert fem_bond.load_case(dated(rates)).to_dict()["rates"]["curve"] == listed()
    quotes = pd.DataFrame({"maturity": [1, 5], "spread_bp": [80, 155]})
    case = fem_bond.load_case("term-sheet", {"credit.quotes": quotes})
    assert case.credit.quotes == ((1, 80), (5, 155))


def test_wide_quotes():
    warnings = []
    assert read_quotes({"file": saved(WIDE.replace("40%", "25%")), "row": "beta"}, warnings) == [
        [1, 80],
        [5, 155],
    ]
    assert "recovery column of in.csv, 25%, is not read" in warnings[0]
    sides = saved("Name,1Y bid,1Y ask,5Y bid,5Y ask\nACME,0.003,0.004,0.006,0.007\n")
    assert read_quotes({"file": sides, "column": "ask", "unit": "decimal"}) == [[1, 40], [5, 70]]


@pytest.mark.parametrize(
    ("read", "text", "words", "settled"),
    [
        (read_curve, "Tenor,Rate\n1Y,3.46%\n", "continuously", {"type": "zero"}),
        (read_curve, "Years,Spot rate\n1,2%\n", "frequency", {"frequency": "continuous"}),
        (read_curve, "Tenor,Swap rate\n1Y,3%\n", "two coupons", {"frequency": 2}),
        (read_curve, "tenor,zero\n1Y,0.02\n9Y,0.24\n", "to 24.0%", {"unit": "decimal"}),
        (
            read_curve,
            "Date,1Y zero,5Y zero\n2026-01-02,3%,4%\n",
            "not of the",
            {"row": "2026-01-02"},
        ),
        (read_quotes, "tenor,spread\n1Y,0.8\n5Y,1.55\n", "1.55 bp", {"unit": "bp"}),
        (read_quotes, "tenor,spread\n5Y,155\n", "ACT/360", {"convention": "model"}),
    ],
)
def test_a_plausible_reading_is_kept_with_a_warning_that_a_key_settles(read, text, words, settled):
    before = []
    after = []
    found = read(saved(text), before)
    assert read({"file": "in.csv", **settled}, after) == found
    (warning,) = set(before) - set(after)
    assert words in warning
    assert next(iter(settled)) in warning


@pytest.mark.parametrize(
    ("read", "text", "keys", "words"),
    [
        (read_curve, TREASURY, {}, "give rates.curve.type"),
        (read_curve, TREASURY, {"type": "par"}, 'line 3, 1 Mo = "3.74": would mean 374%'),
        (read_curve, TREASURY.replace("01/15", "01/14"), PAR, "no row for the valuation date"),
        (read_curve, "Tenor,Yield\n1Y,3%\n", {}, "give rates.curve.type"),
        (
            read_curve,
            "tenor,zero\n1Y,3%\n#N/A,5%\n",
            {},
            'line 3, tenor = "#N/A": is a spreadsheet',
        ),
        (read_curve, "tenor,zero (%)\n1Y,3\n", {"unit": "bp"}, "contradicts the heading"),
        (read_curve, "tenor,par\n1Y,1%\n30Y,1%\n31Y,40%\n", PAR, "line 4"),
        (read_curve, "tenor,df\n1Y,0.9\n", {"frequency": 1}, "rates.curve.frequency"),
        (read_quotes, WIDE, {}, "give row to choose among ACME, BETA"),
        (read_quotes, WIDE, {"row": "GAMMA"}, "credit.quotes.row"),
        (read_quotes, "Tenor,Quote,Quote type\n5Y,14.5,upfront\n", {}, "is an upfront"),
        (read_quotes, "tenor,upfront\n5Y,3\n", {"convention": "standard"}, "coupon_bp: is empty"),
        (read_quotes, "tenor,upfront,coupon\n5Y,3,5\n", {"convention": "standard"}, "write 100"),
        (read_quotes, "tenor,spread\n7M,90\n", {"convention": "standard"}, "whole quarters"),
    ],
)
def test_what_is_plainly_wrong_is_refused_with_its_place_and_fix(read, text, keys, words):
    with pytest.raises(CaseError) as caught:
        read({"file": saved(text), **keys})
    assert words in str(caught.value)


def test_footnotes_and_a_date_of_the_data_are_no_pillars():
    text = "date,tenor,zero_rate\n2026-01-15,1 Yr,3%\n2026-01-15,5 years,4%\n\nSource: desk, 9 am\n"
    warnings = []
    assert read_curve(saved(text), warnings) == [[1, math.exp(-0.03)], [5, math.exp(-0.2)]]
    assert not warnings


def test_the_resolved_case_repeats_the_price_without_its_files():
    rates = HULL_WHITE | {"curve": {"file": saved(TREASURY), **PAR}}
    table = saved("tenor,upfront_pct,coupon_bp\n3Y,1.5,100\n5Y,-8,500\n", "cds.csv")
    credit = {"model": "hazard", "quotes": {"file": table, "convention": "standard"}}
    result = fem_bond.price(dated(rates, credit))
    resolved = json.dumps(result.to_dict()["case"])
    assert ".csv" not in resolved
    assert fem_bond.price(json.loads(resolved)).dirty_price == result.dirty_price


def test_a_key_of_the_source_can_be_set_and_ends_its_warning():
    document = dated(FLAT, {"model": "hazard", "quotes": [["5Y", 500]]})
    for source in (document, fem_bond.load_case(document)):
        assert "ACT/360" in fem_bond.price(source).warnings[0]
        case = fem_bond.load_case(source, {"credit.quotes.convention": "standard"})
        assert "ACT/360" not in " ".join(fem_bond.price(case).warnings)


@pytest.mark.parametrize("entry", library.entries("cases"), ids=lambda entry: entry.name)
def test_no_bundled_case_has_a_warning(entry):
    from fem_bond.products.registry import product_of

    case = fem_bond.load_case(entry.name)
    assert not case.origin.warnings
    if case.contract_name and not case.calibration:
        assert not product_of(case).warnings()


@pytest.mark.parametrize(
    "text",
    [
        "Term,Unit,Rate\n6,MO,3\n18,MO,4\n10,YR,5\n",
        "Date,6-month,1-year 6-month,10-year\n2026-01-15,3,4,5\n",
        "Date,SR_6M,SR_1Y6M,SR_10Y\n2026-01-15,3,4,5\n",
        "observation_date,DGS6MO,DGS18MO,DGS10\n2026-01-14,.,.,.\n2026-01-15,3,4,5\n",
    ],
    ids=["unit-apart", "compound", "ecb", "fred"],
)
def test_tenors_as_publishers_write_them(text):
    pairs = read_curve({"file": saved(text), "type": "zero", "unit": "%"})
    assert [time for time, _ in pairs] == [0.5, 1.5, 10]


def test_a_list_chooses_among_a_names_tiers_and_settles_a_stale_date():
    text = "Date,Ticker,Tier,1Y,5Y\n15-Dec-25,ACME,SNR,80,155\n15-Dec-25,ACME,SUB,180,255\n"
    keys = {"file": saved(text), "convention": "model"}
    with pytest.raises(CaseError, match="among SNR, SUB"):
        read_quotes(keys | {"row": "ACME"})
    warnings = []
    assert read_quotes(keys | {"row": ["ACME", "SUB"]}, warnings) == [[1, 180], [5, 255]]
    assert 'row = ["ACME", "SUB", "2025-12-15"]' in warnings.pop()
    read_quotes(keys | {"row": ["ACME", "SUB", "2025-12-15"]}, warnings)
    assert not warnings


def test_calibration_keeps_the_models_own_recovery():
    document = dated(FLAT, {"model": "hazard", "recovery": 0.25})
    fit = fem_bond.calibrate(document | {"calibration": {"quotes": [[5, 500]]}})
    assert fit.case.credit.recovery == 0.25


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (",end_dt,fixed\n11,2028-01-15,3\n12,2036-01-13,4\n", {}),
        ("Unnamed: 0,Instrument,Source,Level\n1,2Y,BGN,3\n2,10Y,CMP,4\n", {}),
        ("DATE,DGS2,DGS10\n2026-01-14,1,1\n2026-01-15,3,4\n", {}),
        ("Date,2Y,2Y flag,10Y,10Y flag\n46036,1,P,1,P\n46037,3,E,4,P\n", {}),
        (
            "KEY,TIME_PERIOD,OBS_VALUE\nSR_2Y,2026-01-14,1\nSR_2Y,2026-01-15,3\nSR_10Y,2026-01-15,4\n",
            {},
        ),
        ("term,bid,ask\n2YR,2.98,3.02\n10YR,3.9,4.1\n", {"column": "mid"}),
        ("term,Bid (%),Offer (%)\n2YR,2.98,3.02\n10YR,3.9,4.1\n", {}),
        ("Name,2Y bid,2Y ask,10Y bid,10Y ask\nUSD,2.98,3.02,3.9,4.1\n", {"column": "mid"}),
        ("2,5,10\n3.0,,4.0\n", {}),
    ],
    ids=["index", "letters", "two-series", "flags", "code", "mid", "offer", "wide-mid", "bare"],
)
def test_a_desks_layouts(text, keys):
    pairs = read_curve({"file": saved(text), "type": "zero", "unit": "%", **keys})
    assert pairs == [pytest.approx([2, math.exp(-0.06)]), pytest.approx([10, math.exp(-0.4)])]


def test_row_numbers_that_are_taken_for_years_get_a_warning():
    warnings = []
    read_curve(saved(",zero_rate\n1,3%\n2,4%\n"), warnings)
    assert "column 1 has no heading" in warnings[0]


def test_a_ticker_is_found_though_it_is_a_rating_too():
    text = "Ticker,Spread1y,Spread5y,Rating\nA,50,110,BBB\nZED,20,45,A\n"
    assert read_quotes({"file": saved(text), "row": "A"}) == [[1, 50], [5, 110]]


def test_one_quote_beside_the_date_of_the_data():
    text = "date,ticker,spread_5y\n2026-01-15,ACME,120\n2026-01-15,BETA,70\n"
    assert read_quotes({"file": saved(text), "row": "ACME", "column": "spread_5y"}) == [[5, 120]]
