"""A table once it has been read, and what its reader is told to look for."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from fem_bond.files.toml_text import plain_key

Rows = Iterable[tuple[int, list[str]]]
"""Each row's line number and cells."""

LONGEST_HEADING = 100  # characters; more is prose

_UNIT = re.compile(
    r"(.+?)_*(?:[(\[](?:in_)?(%|pct|percent|bps?|years?|yrs|y)[)\]]|(%)|_(?:in_)?(pct|percent|bps?))"
)
_UNNAMED = re.compile(r"Unnamed: \d+|\.\.\.\d+")  # as pandas and R fill in an empty heading
_UNITS = {"%": "%", "pct": "%", "percent": "%", "bp": "bp", "bps": "bp"}


@dataclass(frozen=True)
class Heading:
    """A column's heading: its `text` as typed, its `name`, and the `unit` of its bare numbers."""

    text: str
    name: str
    unit: str = ""

    @classmethod
    def of(cls, cell: str) -> "Heading":
        text = " ".join(cell[:LONGEST_HEADING].split())
        text = "" if _UNNAMED.fullmatch(text) else text
        name = plain_key(text.rstrip(":*")).removeprefix("bond.")
        if match := _UNIT.fullmatch(name):
            return cls(text, match[1], _UNITS.get(match[2] or match[3] or match[4], ""))
        return cls(text, name)

    def is_called(self, typed: str) -> bool:
        return plain_key(typed) in (self.name, plain_key(self.text))


class Kind(Enum):
    """What a row looks like. Only its reader knows whether it could still be data."""

    DATA = "data"
    PROSE = "words without a figure"
    FOOTNOTE = "a comment, or prose that stands apart below the table"
    TOTAL = "a sum of other rows"


@dataclass
class Row:
    """The cells that are not empty, by column. `fault` says what is wrong with the row's shape."""

    line: int
    cells: dict[str, str]
    fault: str | None = None
    kind: Kind = Kind.DATA


@dataclass(frozen=True)
class Sheet:
    """A table that has been read. `name` is that of its file, and `title` the text above it."""

    headings: list[Heading]
    rows: list[Row]
    name: str = ""
    title: str = ""

    @property
    def columns(self) -> list[str]:
        return [heading.name for heading in self.headings]

    def column(self, name: str) -> list[str]:
        """The column's cells that are filled."""
        return [row.cells[name] for row in self.rows if name in row.cells]

    def place(self, row: Row) -> str:
        return f"line {row.line}" if self.name else f"row {row.line}"


class Layout(ABC):
    """How to recognise and name the header of one kind of table. `example` is such a header."""

    example: str
    least_score = 2
    """A true header scores at least this; a cover sheet may score a little by chance."""
    other_sheet = ""
    """The end of a warning, which says how to choose another sheet."""

    @abstractmethod
    def score(self, headings: list[Heading]) -> int:
        """How much these cells look like the header of such a table; 0 if not at all."""

    @abstractmethod
    def named(self, headings: list[Heading]) -> list[Heading]:
        """The headings with the names that the rows are to use. An empty name drops its column."""

    def is_read(self, column: str) -> bool:
        """Whether a column's numbers and dates matter. Any other keeps its text."""
        return True

    def is_text(self, column: str) -> bool:
        """Whether it holds names, which show nothing about the table's decimal mark."""
        return False
