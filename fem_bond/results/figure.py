"""A result's numbers by name, for tables and pictures that set several results side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

Lists = Mapping[str, tuple[str, str | None]]
"""What each list of figures runs along: a label, and the field with the points, or else a count."""
Specs = Mapping[str, str]
"""The format of each figure, or group of figures, that does not have the usual one."""

USUAL_SPEC = ".6g"
_UNITS = {"_bp": " (bp)", "_pct": " (%)"}
_CAPITALS = ("cs01", "cva", "dv01", "oas")


@dataclass(frozen=True)
class Along:
    """The points that a list of numbers belongs to."""

    label: str
    points: Sequence[float]


@dataclass(frozen=True)
class Figure:
    """One number, or one for each point of what it runs `along`."""

    values: Sequence[float]
    along: Along | None = None
    spec: str = USUAL_SPEC

    @property
    def is_percentage(self) -> bool:
        return self.spec.endswith("%")


def label_of(name: str) -> str:
    """A JSON name in words."""
    for ending, unit in _UNITS.items():
        if name.endswith(ending):
            return label_of(name.removesuffix(ending)) + unit
    first, dot, rest = name.partition(".")
    words = [word.upper() if word in _CAPITALS else word for word in first.split("_")]
    label = " ".join(words)
    label = label[0].upper() + label[1:]
    if not dot:
        return label
    return f"{label}: {label_of(rest) if rest.replace('.', '_').isidentifier() else rest}"
