"""A result as a person reads it, independent of the output format."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10

Line = tuple[str, str, str]
"""A label, a value and its unit or remark."""

_MOST_PLACES = 10  # further digits of a price are rounding noise
_ROUNDING = 1e-9


@dataclass(frozen=True)
class TextTable:
    """A table of formatted cells. The first `text_columns` align left, and the others right."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 0

    @classmethod
    def of(cls, caption: str, columns: dict[str, list[str]], text_columns: int = 0) -> "TextTable":
        """The table with these columns, each a heading and its cells."""
        rows = list(zip(*columns.values(), strict=True))
        return cls(caption, list(columns), rows, text_columns)


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    lines: Sequence[Line]
    tables: Sequence[TextTable] = ()
    footer: str = ""
    remarks: Sequence[str] = ()
    """Sentences that stand under the tables."""


def places(error: float | None, least: int) -> str:
    """The format that shows a value down to the first digit of its error."""
    if not error or error <= _ROUNDING:
        return f".{least}f"
    return f".{min(max(least, -floor(log10(error))), _MOST_PLACES)}f"


def plus_minus(error: float) -> str:
    return f"+/- {rounded_up(error):.2g}"


def rounded_up(error: float) -> float:
    """The error rounded up to two significant digits."""
    if error <= 0:
        return 0.0
    unit = 10.0 ** (floor(log10(error)) - 1)
    return ceil(error / unit - _ROUNDING) * unit


def cell(value: float | None, spec: str) -> str:
    """The formatted number, without the sign of a rounded zero; "" for None."""
    return "" if value is None else format(value, f"z{spec}")


def cells(values: Iterable[float | None], spec: str) -> list[str]:
    return [cell(value, spec) for value in values]
