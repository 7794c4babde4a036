"""Swaption matrices, option chains and an issuer's bonds, as they are saved."""

import pytest

import fem_bond
from tests.support.cases import HULL_WHITE, JDCEV
from tests.support.market import saved


def loaded(key, text, **source):
    settings = {key: {"file": saved(text), **source}}
    tables = {"rates": HULL_WHITE, "credit": JDCEV, "bond": {"maturity": 5, "frequency": 2}}
    return fem_bond.load_case(tables | {"valuation_date": "2026-01-15", "calibration": settings})


def refusal(key, text):
    with pytest.raises(fem_bond.CaseError) as caught:
        loaded(key, text)
    return str(caught.value)


def said(case):
    return " ".join(case.origin.warnings)


SWAPTIONS = [(0.5, 2, 91.5), (0.5, 10, 80), (5, 2, 85)]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Expiry,2Y,10Y\n6M,91.5,80\n5Y,85,\n", ""),
        (
            "USD normal vols (bp)\nAs of 15 Jan"
            " 2026\n\n;2Yr;10Yr\n6Mo;91,5;80\n5Yr;85;n/a\nSource: a desk\n",
            "",
        ),
        ("Swap tenor \\ Option expiry,6M,5Y\n2Y,91.5,85\n10Y,80,\n", ""),
        ("Expiry (months) / Tenor (years),2,10\n6,91.5,80\n60,85,-\n", ""),
        ("Expiry,24M,120M\n0.5,0.915%,0.80%\n5,0.85%,\n", ""),
        ("Expiry,24,120\n6M,91.5,80\n5Y,85,\n", "read as months"),
        ("Expiry,2Y,10Y\n6M,0.00915,0.0080\n5Y,0.0085,\n", "decimals"),
        ("Expiry,2Y,10Y\n6M,91.5,80\n5Y,85,0\n", "line 3, 5Y x 10Y"),
        (
            "Date,Option Expiry,Swap Tenor,Normal Vol"
            " (bp)\nx,6M,2Y,91.5\nx,6M,10Y,80\nx,5Y,2Y,85\n",
            "",
        ),
        ("expiry,tenor,bid,ask\n6M,2Y,91,92\n6M,10Y,79,81\n5Y,2Y,84,86\n", ""),
    ],
)
def test_swaptions_are_read_in_any_layout(text, warning):
    case = loaded("swaptions", text)
    points = sorted(
        (each.expiry, each.tenor, each.volatility_bp) for each in case.calibration.swaptions.points
    )
    assert points == [pytest.approx(each) for each in SWAPTIONS]
    assert warning in said(case) if warning else not said(case)
    assert "in.csv is read as normal" in case.origin.remarks[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (",6M,5Y\n2Y,91.5,85\n10Y,80,70\n", "transposed"),
        (",1Y,5Y\n2Y,91.5,85\n10Y,80,70\n", "rows are expiries"),
        ("Expiry,2Y,5Y\n1Y,24.7,23.4\n", "Black"),
    ],
)
def test_a_doubtful_reading_gets_a_warning(text, warning):
    assert warning in said(loaded("swaptions", text))


@pytest.mark.parametrize(
    ("title", "mark", "source"),
    [("Black vols\n", "", {}), ("", "%", {}), ("", "", {"type": "lognormal"})],
)
def test_blacks_volatilities_give_the_model_that_made_them(title, mark, source):
    text = f"{title}Expiry,2Y,10Y\n1Y,24.73{mark},21.42{mark}\n7Y,22.33{mark},19.27{mark}\n"
    curve = [[1, 0.9656], [2, 0.9324], [5, 0.8395], [10, 0.7047], [20, 0.4966]]
    settings = {"swaptions": {"file": saved(text), **source}}
    fit = fem_bond.calibrate(
        {"rates": {"model": "hull-white", "curve": curve}, "calibration": settings}
    )
    assert fit.parameters == pytest.approx(
        {"rates.kappa": 0.04, "rates.volatility": 0.009}, rel=5e-3
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Expiry,2Y,5Y\n1Y,90,abc\n", "line 2, 1Y x 5Y"),
        ("Expiry,2Y,5Y\n1Y,90,-80\n", "negative"),
        ("Expiry,2Y,5Y\n1Y,90,80\n1Y,91,80\n", "line 3"),
        ("Expiry,2Y,5Y\n1Y,0.25,0.23\n", "unit"),
        ("Shifted lognormal\nExpiry,2Y,5Y\n1Y,25,23\n", "shifted"),
    ],
)
def test_a_bad_swaption_is_refused_by_its_place(text, words):
    assert words in refusal("swaptions", text)


@pytest.mark.parametrize(
    "text",
    [
        "expiry,strike,implied_volatility\n1,20,0.5\n1Y,30,40%\n",
        "Expiration,Type,Strike,IV (%)\n15 Jan 2027,Call,20,55\n15 Jan 2027,Put,20,50\n"
        "15 Jan 2027,Put,30,45\n15 Jan 2027,Call,30,40\n",
        "contractSymbol,strike,lastPrice,bid,ask,impliedVolatility\nA270115P00020000,20,2,1.9,2.1,0.5\n"
        "A270115C00030000,30,2,2,2.2,0.4\nA270115C00060000,60,0.1,0,0,0.250007\n",
        "ACME options\n\nExpiration Date,Calls,Bid,Ask,IV,Strike,Puts,Bid,Ask,IV\n"
        "Fri Jan 15 2027,a,7,8,0.55,20,b,1.9,2.1,0.5\nFri Jan 15 2027,a,2,2.2,0.4,30,b,6,7,0.45\n",
        "DTE;Call IV;Strike;Put IV\n365;55,5;20;50,0\n365;40,0;30;0\n",
        "expiry,strike,iv\n2026-01-02,20,0.9\n2027-01-15,$20,0.5\n2027-01-15,25,1e-05\n2027-01-15,30,0.4\n",
    ],
)
def test_a_chain_is_read_in_any_layout(text):
    found = [
        (each.expiry, each.strike, each.implied_volatility)
        for each in loaded("options", text).calibration.options
    ]
    assert found == [(1, 20, 0.5), (1, 30, 0.4)]


def test_the_rows_that_are_left_out_are_named_with_the_reason():
    case = loaded(
        "options",
        "expiry,strike,iv,bid,ask\n1,5,0,1,2\n1,20,0.5,1,2\n1D,20,0.5,1,2\n1,40,0.3,0,1\n",
    )
    reasons = [
        "line 2 (1 in all): the volatility",
        "line 4 (1 in all): the option has",
        "line 5 (1 in all): there is no bid",
    ]
    assert all(reason in said(case) for reason in reasons)


def test_a_bid_and_an_ask_that_enclose_the_volatility_are_volatilities():
    (option,) = loaded(
        "options", "expiry,strike,iv,bid,ask\n1,20,50%,49%,51%\n"
    ).calibration.options
    assert (option.bid, option.bid_volatility) == (None, 0.49)


def test_a_bad_option_is_refused_by_its_line():
    assert "line 3, strike" in refusal("options", "expiry,strike,iv\n1,20,0.5\n1,2o,0.5\n")
    assert "options.columns" in refusal("options", "expiry,strike,sigma\n1,20,0.5\n")
    assert loaded(
        "options", "expiry,strike,sigma\n1,20,0.5\n", columns={"Sigma": "implied_volatility"}
    )


@pytest.mark.parametrize(
    "text",
    [
        "id,maturity,coupon,market_price\nA,2031-01-15,6%,99-16\nB,2032-01-15,6%,\n",
        "ISIN;Maturity Date;Cpn;Price;Yield\nA;15.01.2031;6;99,5;6,1\n",
        "id,maturity,coupon,Bid,Ask\nA,2031-01-15,6%,99.25,99.75\nB,2032-01-15,6%,0,0\n",
    ],
)
def test_bonds_take_a_price_under_its_usual_names(text):
    case = loaded("bonds", text)
    (bond,) = case.calibration.bonds
    assert (bond["id"], bond["coupon"], bond["market_price"]) == ("A", "6%", 99.5)
    again = fem_bond.load_case(case.to_dict())
    assert (again, again.origin.warnings) == (case, ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,maturity,coupon,price,callable\nA,5,6%,99,Y\n", "line 2, A, callable"),
        ("id,maturity,coupon,bid,ask\nA,5,6%,99,98\n", "line 2, A, bid"),
        ("id,maturity,coupon,price,credit.s0\nA,5,6%,99,3\n", "cannot differ"),
        ("id,maturity,coupon\nA,5,6%\n", "no bond with a quote"),
        ("id,maturity,coupon,price,Call Thing\nA,5,6%,99,3\n", "calibration.bonds.columns"),
    ],
)
def test_a_bad_bond_is_refused_by_its_row(text, words):
    assert words in refusal("bonds", text)


@pytest.mark.parametrize(
    "text",
    [
        "Expiry,2Yr,10Yr\n6Mo,91.5,80\nStrike,3.5,4\n5Yr,85,\nStrike,3.9,\n",
        "Instrument,Bid,Ask\n6Mx2Y,91,92\n6Mx10Y,79,81\n5Y x 2Y,84,86\n",
    ],
)
def test_strikes_under_each_expiry_and_both_times_in_one_cell(text):
    points = loaded("swaptions", text).calibration.swaptions.points
    assert [(each.expiry, each.tenor, each.volatility_bp) for each in points] == SWAPTIONS
