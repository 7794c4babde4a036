"""Ranges written as LO:HI:N."""

from datetime import date

import pytest

from fem_bond.files.ranges import expand_range


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-0.9:0.9:4", ["-0.9", "-0.3", "0.3", "0.9"]),
        ("-0.3:0.6:4", ["-0.3", "0", "0.3", "0.6"]),
        ("0:2%:3", ["0%", "1%", "2%"]),
        ("300bp : 100bp : 3", ["300bp", "200bp", "100bp"]),
        ("6M:18M:3", ["6M", "12M", "18M"]),
        ("6M:2Y:4", ["6M", "12M", "18M", "24M"]),
        ("50bp:1.5%:4", ["0.5%", "0.833333333333%", "1.16666666667%", "1.5%"]),
        ("2030-05-15:2034-05-15:3", [date(year, 5, 15) for year in (2030, 2032, 2034)]),
        ("2027-02-28:2028-02-29:3", [date(2027, 2, 28), date(2027, 8, 31), date(2028, 2, 29)]),
        ("2026-01-01:2026-01-31:3", [date(2026, 1, 1), date(2026, 1, 16), date(2026, 1, 31)]),
        ("C:/curves/usd.csv", ["C:/curves/usd.csv"]),
    ],
)
def test_a_range_is_even_and_keeps_its_unit(text, values):
    assert expand_range(text) == values
