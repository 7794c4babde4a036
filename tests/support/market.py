"""Curves and quotes, as the reader of cases resolves them."""

from datetime import date
from pathlib import Path

from fem_bond.files.market.resolve import resolve

TODAY = date(2026, 1, 15)


def read_curve(value, warnings=None, today=TODAY):
    return resolve(value, "rates.curve", today, Path, [] if warnings is None else warnings)


def read_quotes(value, warnings=None, today=TODAY):
    return resolve(value, "credit.quotes", today, Path, [] if warnings is None else warnings)


def saved(text, name="in.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name
