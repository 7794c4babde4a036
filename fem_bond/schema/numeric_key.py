"""One number within a table, named as in "call[2].price": its value, its range, and a new value."""

import re
from dataclasses import dataclass
from math import inf
from typing import Any, Self, TypeVar

from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.schema.table import Table
from fem_bond.schema.usual import Usual, marks_of, usual_ranges

T = TypeVar("T", bound=Table)

_PART = re.compile(r"(\w+)(?:\[(\d{1,6})\])?", re.ASCII)


@dataclass(frozen=True)
class NumericKey:
    """The `path` to a number: names of fields, and places in lists.

    A list's entries count from 1, and an entry that is a pair stands for its second number. `value`
    is None if the key is not set. `valid` is the range that its type allows.
    """

    path: tuple[str | int, ...]
    value: float | None
    valid: tuple[float, float]
    usual: Usual | None

    @classmethod
    def of(cls, table: Table, name: str) -> Self:
        """The number with this dotted name; a `CaseError` if there is none."""
        path: list[str | int] = []
        found: Any = table
        for part in name.split("."):
            match = _PART.fullmatch(part)
            if not (match and isinstance(found, Table)):
                raise CaseError(
                    "is not a number of this case" + _advice(found, "the key before it")
                )
            fields = {
                info.alias or own: (own, info) for own, info in type(found).model_fields.items()
            }
            if match[1] not in fields:
                raise CaseError(f"is not a known key; {suggestion(match[1], fields)}")
            own, info = fields[match[1]]
            path.append(own)
            owner = type(found)
            found = getattr(found, own)
            if match[2]:
                places, found = _entry(found, int(match[2]))
                path += places
        if not (found is None or isinstance(found, float)):
            raise CaseError("is not a number that can vary smoothly" + _advice(found, "it"))
        marks = list(marks_of(info))
        lows = [getattr(mark, "ge", getattr(mark, "gt", -inf)) for mark in marks]
        highs = [getattr(mark, "le", getattr(mark, "lt", inf)) for mark in marks]
        _, usual = usual_ranges(owner)[own]
        return cls(tuple(path), found, (max(lows, default=-inf), min(highs, default=inf)), usual)

    def changed(self, table: T, value: float) -> T:
        """A copy of the table with this value, which is not checked."""
        return _changed(table, self.path, value)


def _entry(entries: object, number: int) -> tuple[list[int], object]:
    """The path to a list's entry, and that entry."""
    count = len(entries) if isinstance(entries, tuple) else 0
    if not (isinstance(entries, tuple) and 1 <= number <= count):
        raise CaseError(f"is not in the case, whose list has {count} entries, counted from 1")
    entry = entries[number - 1]
    if isinstance(entry, tuple):
        return [number - 1, len(entry) - 1], entry[-1]
    return [number - 1], entry


def _advice(found: object, subject: str) -> str:
    if isinstance(found, tuple):
        return f": {subject} is a list, so name an entry by adding [1], [2] and so on"
    if isinstance(found, Table):
        return f": name one of its keys, {', '.join(found.key_names())}"
    return ""


def _changed(owner: Any, path: tuple[str | int, ...], value: float) -> Any:
    if not path:
        return value
    first = path[0]
    if isinstance(first, int):
        return (*owner[:first], _changed(owner[first], path[1:], value), *owner[first + 1 :])
    return owner.changed(**{first: _changed(getattr(owner, first), path[1:], value)})
