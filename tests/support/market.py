"""Curves and quotes, as the reader of cases resolves them."""

from datetime import date
from pathlib import Path

from fem_bond.files.data import resolve
from fem_bond.files.notes import Notes

TODAY = date(2026, 1, 15)


def _resolved(table, key, value, warnings, today):
    document = {"valuation_date": today, table: {key: value}}
    return resolve(document, f"{table}.{key}", Path, Notes([] if warnings is None else warnings))


def read_curve(value, warnings=None, today=TODAY):
    return _resolved("rates", "curve", value, warnings, today)


def read_quotes(value, warnings=None, today=TODAY):
    return _resolved("credit", "quotes", value, warnings, today)


def saved(text, name="in.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name
