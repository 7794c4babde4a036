"""The rows of a table that is given in Python, and any value as the text of a cell."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from os import PathLike
from typing import Any

from fem_bond.files.tables.sheet import Rows
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError

_MISSING = ("NAType", "NaTType")  # pandas's, by name, so that it need not be installed


def is_frame(source: object) -> bool:
    """Whether it is a DataFrame of pandas or polars, or a Series of pandas."""
    return hasattr(source, "itertuples") or hasattr(source, "iter_rows") or _is_series(source)


def several_tables(given: Any) -> list[Any]:
    """A list of tables, from such a list or from one table."""
    if isinstance(given, str | PathLike) or is_frame(given):
        return [given]
    tables = list(given)
    return [tables] if tables and isinstance(tables[0], Mapping) else tables


def rows_of(source: object) -> Rows:
    """The rows of a DataFrame, or of a dictionary for each row, as text. The header is row 0."""
    header, rows = _of_frame(source) if is_frame(source) else _of_records(source)
    if len(header) > limits.COLUMNS:
        raise CaseError(f"is past the limit of {limits.COLUMNS} columns")
    yield 0, [as_text(name) for name in header]
    for line, row in enumerate(rows, 1):
        yield line, [as_text(value) for value in row]


def _is_series(source: object) -> bool:
    return hasattr(source, "to_frame") and hasattr(source, "iloc")


def _of_frame(frame: Any) -> tuple[Sequence[object], Iterable[Sequence[object]]]:
    if hasattr(frame, "iter_rows"):
        return frame.columns, frame.iter_rows()
    if _is_series(frame):
        frame = frame.rename_axis(frame.index.name or "tenor").to_frame(frame.name or "value")
    # An index is a column, unless it only counts the rows.
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        names = [name or "#index" for name in frame.index.names]
        frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    return list(frame.columns), frame.itertuples(index=False, name=None)


def _of_records(source: object) -> tuple[Sequence[object], Iterable[Sequence[object]]]:
    records = list(islice(source, limits.ROWS + 1)) if isinstance(source, Iterable) else []
    if not records or not all(isinstance(record, Mapping) for record in records):
        raise CaseError("must be a file, a DataFrame, or a list with a dictionary for each row")
    header = list(dict.fromkeys(key for record in records for key in record))
    return header, ([record.get(key) for key in header] for record in records)


def as_text(value: object, percent: bool = False) -> str:
    """A value as the text of a cell, in a form that cannot be misread."""
    if isinstance(value, str):
        return value.strip()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or type(value).__name__ in _MISSING or value != value:
        return ""
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float | Decimal) or (percent and isinstance(value, int)):
        exact = Decimal(repr(float(value)))
        digits = f"{(exact.scaleb(2) if percent else exact).normalize():f}"
        if digits[-4:-3] == ".":
            digits += "0"  # a fourth decimal shows that the point does not group thousands
        return digits + "%" if percent else digits
    return str(value).strip()


def _as_toml(value: object) -> str:
    return f"'{as_text(value)}'" if isinstance(value, str) else as_text(value)
