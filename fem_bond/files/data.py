"""Replaces a key that holds market data, or names their file, by the numbers that a case takes."""

from collections.abc import Callable
from functools import cache, partial
from os import PathLike
from pathlib import Path

from fem_bond.case import Case, Origin, valuation_date
from fem_bond.files.bond_table.quoted import read_quoted_bonds
from fem_bond.files.document import table_of
from fem_bond.files.market.curves import read_curve, read_survival
from fem_bond.files.market.options import read_options
from fem_bond.files.market.quotes import convention_warnings, read_quotes, unit_warnings
from fem_bond.files.market.source import (
    ColumnSource,
    CurveSource,
    DataSource,
    QuoteSource,
    SwaptionSource,
    TableSource,
    as_table,
)
from fem_bond.files.market.swaptions import read_swaptions
from fem_bond.files.notes import Notes
from fem_bond.files.toml_text import Document
from fem_bond.models.rates import RateModel
from fem_bond.schema.errors import CaseError, located
from fem_bond.schema.numbers import bare_number

_SOURCES: dict[str, type[TableSource]] = {
    "curve": CurveSource,
    "quotes": QuoteSource,
    "survival": DataSource,
    "swaptions": SwaptionSource,
    "options": ColumnSource,
    "bonds": ColumnSource,
}


def resolve(document: Document, key: str, find: Callable[[str], Path], notes: Notes) -> object:
    """The numbers for a case's dotted `key`. `find` gives the path of a file that it names."""
    table, name = key.split(".")
    value = document[table][name]
    kind = _SOURCES[name]
    is_pairs = isinstance(value, list | tuple) and not any(isinstance(each, dict) for each in value)
    if is_pairs and issubclass(kind, DataSource):
        if kind is QuoteSource:
            spreads = [pair[-1] for pair in value if isinstance(pair, list | tuple) and pair]
            bare = [spread for spread in spreads if isinstance(spread, int | float)]
            notes.warnings += convention_warnings(key, valuation_date(document))
            notes.warnings += unit_warnings(key, bare)
        return value
    with located(table=key):
        source = kind.read(as_table(value))
    if isinstance(source.file, str | PathLike):
        source = source.changed(file=find(str(source.file)))
    try:
        return _read(source, key, document, notes)
    except CaseError as error:
        raise _under_key(error, key, source) from None


def _read(source: TableSource, key: str, document: Document, notes: Notes) -> object:
    today = valuation_date(document)
    table, name = key.split(".")
    if isinstance(source, CurveSource):
        return read_curve(source, key, today, notes.warnings)
    if isinstance(source, QuoteSource):
        rates = cache(partial(_discounting, document))
        recovery = document[table].get("recovery")
        return read_quotes(source, key, today, recovery, rates, notes.warnings)
    if isinstance(source, DataSource):
        return read_survival(source, today, notes.warnings)
    if isinstance(source, SwaptionSource):
        return read_swaptions(source, key, today, notes)
    assert isinstance(source, ColumnSource)
    if name == "bonds":
        return read_quoted_bonds(source, key, today, table_of(document, "bond"), notes)
    stock = bare_number(str(table_of(document, "credit").get("s0", 1)))
    return read_options(source, key, today, stock or 1.0, notes)


def _discounting(document: Document) -> RateModel:
    """The rates that discount the case's CDS: a quanto's, a calibration's curve, or its model."""
    keys = table_of(document, "rates")
    if foreign := table_of(document, "fx"):
        keys = {"model": "flat", "rate": foreign.get("foreign_rate")}
    elif curve := table_of(document, "calibration").get("curve") or keys.get("curve"):
        keys = {"model": "hull-white", "kappa": 0, "volatility": 0, "curve": curve}
    try:
        return Case.of(
            {"valuation_date": document.get("valuation_date"), "rates": keys}, Origin()
        ).rates
    except CaseError as error:
        raise CaseError(f"needs the case's rates, to stand for an upfront; {error}") from None


def _under_key(error: CaseError, key: str, source: TableSource) -> CaseError:
    """The error with the case's `key` put in front, unless it is about a file's content."""
    problem = error.problem.replace("--column", f"{key}.columns")
    if error.key and error.key.partition("[")[0] in source.key_names():
        return CaseError(problem, f"{key}.{error.key}", error.value, error.file)
    if error.file:
        return CaseError(problem, error.key, error.value, error.file)
    return CaseError(problem, ", ".join(filter(None, (key, error.key))), error.value)
