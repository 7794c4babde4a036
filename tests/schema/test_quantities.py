from datetime import date

import pytest

from fem_bond import CaseError
from fem_bond.schema.dates import parse_date
from fem_bond.schema.numbers import number, tenor


@pytest.mark.parametrize(
    "text", ["0.045", "4.5%", "4,5 %", "450bp", " 450 BPS", "4.5e-2", "0,045", "+.045"]
)
def test_spellings_of_one_rate(text):
    assert number(text) == 0.045


@pytest.mark.parametrize("text", ["1,234.5", "1.234,5", "1 234,5", "1'234.5", "1\u00a0234.5"])
def test_grouped_digits(text):
    assert number(text) == 1234.5


@pytest.mark.parametrize(
    "value", ["1,234", "1.2.3", "", "nan", "inf", float("nan"), 10**400, True, "4.5%%", [1]]
)
def test_what_is_no_number_or_could_be_two(value):
    with pytest.raises(CaseError):
        number(value)


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("6M", 0.5),
        ("5 y", 5),
        ("1Y6M", 1.5),
        ("73d", 0.2),
        ("2 years 3 months", 2.25),
        ("five", None),
    ],
)
def test_tenors(text, years):
    assert tenor(text) == years


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2030-01-15",
            "2030/1/15",
            "15.01.2030",
            "15/01/2030",
            "1/15/2030",
            "15-Jan-30",
            "15JAN2030",
            "20300115",
        ),
        *(
            "January 15th, 2030",
            "Tue, 15 Jan 2030",
            "2030-01-15 00:00:00",
            "2030-01-15T00:00:00Z",
            "2030-Jan-15",
        ),
    ],
)
def test_spellings_of_one_date(text):
    assert parse_date(text) == date(2030, 1, 15)


def test_an_ambiguous_date_needs_its_order():
    assert parse_date("03/04/2030", day_first=False) == date(2030, 3, 4)
    with pytest.raises(CaseError, match="2030-04-03 or 2030-03-04"):
        parse_date("03/04/2030")
