"""A result's numbers by name, and its line charts, as tables and pictures take them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from fem_bond.fem.arrays import Array

Lists = Mapping[str, tuple[str, str | None]]
"""For each list in a result, its axis: a label, and the field with the points, or None to count."""
Specs = Mapping[str, str]
"""The format of each figure, or group of figures, that does not have the usual one."""

USUAL_SPEC = ".6g"
_UNITS = {"_bp": " (bp)", "_pct": " (%)"}
_CAPITALS = ("cs01", "cva", "dv01", "oas")


@dataclass(frozen=True)
class Along:
    """The axis of a list of numbers: its label, and a point for each number."""

    label: str
    points: Sequence[float]


@dataclass(frozen=True)
class Figure:
    """One number of a result, or a list of them `along` an axis, with its format `spec`."""

    values: Sequence[float]
    along: Along | None = None
    spec: str = USUAL_SPEC

    @property
    def is_percentage(self) -> bool:
        return self.spec.endswith("%")


def label_of(name: str) -> str:
    """The label for a JSON name, such as "OAS (bp)" for "oas_bp"."""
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


@dataclass(frozen=True)
class Chart:
    """A line chart: named `lines` over one axis `x`, with `marks` at points of interest.

    `x_names` replace the axis's numbers. Points in no order are not `joined`. With a
    `first_day`, `x` is in years from that day, and is shown as dates.
    """

    title: str
    x_label: str
    y_label: str
    x: Array
    lines: dict[str, Array]
    marks: tuple[float, ...] = ()
    percent: bool = False
    x_names: dict[float, str] = field(default_factory=dict)
    joined: bool = True
    first_day: date | None = None
