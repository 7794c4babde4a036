"""Replaces a case's `curve`, `quotes` or `survival` by what the models take."""

from collections.abc import Callable
from datetime import date
from os import PathLike
from pathlib import Path

from fem_bond.files.market.curves import read_curve, read_survival
from fem_bond.files.market.quotes import convention_warnings, read_quotes, unit_warnings
from fem_bond.files.market.source import CurveSource, DataSource, QuoteSource, as_table
from fem_bond.schema.errors import CaseError, located

_SOURCES: dict[str, type[DataSource]] = {
    "curve": CurveSource,
    "quotes": QuoteSource,
    "survival": DataSource,
}


def resolve(
    value: object,
    key: str,
    today: date | None,
    find: Callable[[str], Path],
    warnings: list[str],
    recovery: object = None,
) -> object:
    """The numbers that the models take, for the `value` of a case's `key`.

    `find` gives the path of a file that the value names. `recovery` is the case's, as typed.
    """
    kind = _SOURCES[key.rpartition(".")[2]]
    if isinstance(value, list | tuple) and not any(isinstance(each, dict) for each in value):
        if kind is QuoteSource:
            spreads = [pair[-1] for pair in value if isinstance(pair, list | tuple) and pair]
            bare = [spread for spread in spreads if isinstance(spread, int | float)]
            warnings += convention_warnings(key, today) + unit_warnings(key, bare)
        return value
    with located(table=key):
        source = kind.read(as_table(value))
    if isinstance(source.file, str | PathLike):
        source = source.changed(file=find(str(source.file)))
    try:
        if isinstance(source, CurveSource):
            return read_curve(source, key, today, warnings)
        if isinstance(source, QuoteSource):
            return read_quotes(source, key, today, recovery, warnings)
        return read_survival(source, today, warnings)
    except CaseError as error:
        raise _under_key(error, key, source) from None


def _under_key(error: CaseError, key: str, source: DataSource) -> CaseError:
    """The error with the case's `key` put in front, unless it is about a file's content."""
    if error.key and error.key.partition("[")[0] in source.key_names():
        return CaseError(error.problem, f"{key}.{error.key}", error.value, error.file)
    if error.file:
        return error
    return CaseError(error.problem, ", ".join(filter(None, (key, error.key))), error.value)
