"""A curve that a picture shows beside a surface."""

from dataclasses import dataclass

from fem_bond.fem.arrays import Array


@dataclass(frozen=True)
class Chart:
    """Named lines over one axis; `marks` are places on it to be pointed out."""

    title: str
    x_label: str
    y_label: str
    x: Array
    lines: dict[str, Array]
    marks: tuple[float, ...] = ()
    percent: bool = False
