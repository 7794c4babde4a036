"""A curve that a picture shows beside a surface."""

from dataclasses import dataclass, field

from fem_bond.fem.arrays import Array


@dataclass(frozen=True)
class Chart:
    """Named lines over one axis; `marks` are places on it to be pointed out.

    `x_names` stand in for the axis's numbers. Points in no order are not `joined`.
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
