"""The points of one term structure, as text, with the place of each for messages."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from fem_bond.files.tables.sheet import Heading
from fem_bond.files.tables.spelling import check_calculated
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import has_unit, number


@dataclass(frozen=True)
class Entry:
    """The cells of one maturity and of its value. `others` are the rest of its row, by column."""

    place: str
    maturity: tuple[str, str]
    value: tuple[str, str]
    others: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class TermStructure:
    """`heading` is that of the values. It is empty for a list, and so is `file`."""

    all: list[Entry]
    heading: Heading
    file: str
    is_list: bool = False

    def bare_among(self, points: list[Entry]) -> list[float]:
        """The values that have no unit of their own."""
        found = []
        for point in points:
            with suppress(CaseError):
                found += [] if has_unit(point.value[1]) else [number(point.value[1])]
        return found

    @contextmanager
    def reading(self, point: Entry, cell: tuple[str, str]) -> Iterator[str]:
        """A cell's text. An error within the block names its file, line and column."""
        column, text = cell
        try:
            if not text:
                raise CaseError("is empty: fill it in, or remove the row")
            check_calculated(text)
            yield text
        except CaseError as error:
            key = ", ".join(filter(None, (point.place, column)))
            raise CaseError(error.problem, key, text or None, self.file or None) from None


def in_unit(cell: str, unit: str | None) -> str:
    """A cell with the table's `unit`, unless it has its own."""
    return cell if has_unit(cell) or unit in (None, "decimal") else f"{cell}{unit}"
