"""The usual range of a numeric key, which stands in its type, and the warnings for leaving it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import get_args

from pydantic.fields import FieldInfo

from fem_bond.schema.table import Table


@dataclass(frozen=True)
class Usual:
    """The range of nearly all real values of a key, and `advice` for one outside it. 0 is no slip.

    A key that `is_rate` is a decimal, which may have been meant as per cent. One that `is_scale`
    is in the user's own units, as a stock price is.
    """

    low: float
    high: float
    advice: str = ""
    is_rate: bool = False
    is_scale: bool = False

    def warning(self, key: str, value: float) -> str:
        if not self.is_rate:
            text = f"{key} = {value:g} is outside the usual {self.low:g} to {self.high:g}"
            return "; ".join(filter(None, (text, self.advice)))
        usual = f"{100 * self.low:g}% to {100 * self.high:g}%"
        parts = [f"{key} = {value:g} means {100 * value:.4g}%, outside the usual {usual}"]
        if self.low <= value / 100 <= self.high and abs(value) < 1:
            parts.append(f'for {value:g}% write "{value:g}%"')
        elif self.low <= value * 100 <= self.high:
            parts.append(f"for {1e4 * value:g}% write {100 * value:g}")
        return "; ".join(filter(None, (*parts, self.advice)))


ANY_SIZE = Usual(1e-6, 1e13, is_scale=True)


def marks_of(kind: object) -> Iterator[object]:
    """All that annotates a type or its parts, such as its bounds."""
    yield kind
    parts = [kind.annotation, *kind.metadata] if isinstance(kind, FieldInfo) else get_args(kind)
    for part in parts:
        yield from marks_of(part)


@cache
def usual_ranges(table: type[Table]) -> dict[str, tuple[str, Usual | None]]:
    """For each field, its key and its usual range. A list of pairs has that of its values."""
    ranges = {}
    for name, field in table.model_fields.items():
        usual = [mark for mark in marks_of(field) if isinstance(mark, Usual)]
        ranges[name] = field.alias or name, usual[-1] if usual else None
    return ranges


def unusual_values(table: Table, prefix: str) -> list[str]:
    """A warning for each key with a value outside its usual range; for a list, only the first."""
    warnings = []
    for name, (key, usual) in usual_ranges(type(table)).items():
        if name in table.model_fields_set:
            warnings += _unusual(getattr(table, name), f"{prefix}.{key}", usual)
    return warnings


def _unusual(value: object, key: str, usual: Usual | None) -> list[str]:
    if isinstance(value, float):
        is_unusual = usual and value and not usual.low <= value <= usual.high
        return [usual.warning(key, value)] if usual and is_unusual else []
    if isinstance(value, Table):
        return unusual_values(value, key)
    for place, entry in enumerate(value, 1) if isinstance(value, tuple) else ():
        if found := _unusual(
            entry[-1] if isinstance(entry, tuple) else entry, f"{key}[{place}]", usual
        ):
            return found
    return []
