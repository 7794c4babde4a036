"""What a series of ever finer runs shows about its order, and whether that can be relied on."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import log

import numpy as np

_LOWEST_ORDER = 0.9  # first order, less what a short series can misjudge
_ROUNDING = 1e-13  # of the value
_ORDERS = np.linspace(-7.995, 15.995, 2400)  # the range that is searched; it steps over 0
_SETTLED = 0.1  # the most by which two orders in a row differ, once they have settled

THEORY = {
    "space": {"l2_error": 3, "h1_error": 2, "max_error": 3},
    "time": {"l2_error": 2, "h1_error": 2, "max_error": 2},
}
"""The order of each norm for a smooth solution, with quadratic elements and second-order steps."""


@dataclass(frozen=True)
class Series:
    """Values against a count of cells or of steps, in the direction that `name` gives.

    `nominal` is the scheme's order in that direction for a smooth solution.
    """

    name: str
    points: Sequence[tuple[int, float]]
    nominal: float

    @property
    def order(self) -> float | None:
        return observed_order(self.points)

    @property
    def irregularity(self) -> str | None:
        """Why three runs or more show no order that can be relied on; None if they do."""
        if (order := self.order) is None:
            return None
        first, second, third = (value for _, value in self.points[-3:])
        if (second - first) * (third - second) < 0:
            return "their differences change sign"
        if not _LOWEST_ORDER < order < self.nominal + 1:
            return f"{order:.2f} is no order of this scheme"
        return None

    def correction(self, smooth: bool) -> float:
        """Richardson's correction at the observed order, or the nominal one for two smooth runs."""
        order = self.nominal if smooth and len(self.points) == 2 else self.order
        if order is None or self.irregularity or self.points[-1][0] == self.points[-2][0]:
            return 0.0
        (coarse, before), (fine, last) = self.points[-2:]
        return float((last - before) / ((fine / coarse) ** order - 1))

    def orders_of_norms(self, errors: Sequence[float]) -> list[float | None]:
        """The order at each run, from its distance to the finest run and that of the run before.

        In time the errors have one shape, so the finest run's own error is allowed for. In space
        each mesh's error has the pattern of its own cells, so the finest run's error hardly
        matters.
        """
        *coarser, finest = zip((count for count, _ in self.points), errors, strict=True)
        orders: list[float | None] = [None] * len(errors)
        for index, (before, run) in enumerate(pairwise(coarser), 1):
            if self.name == "time":
                orders[index] = observed_order([before, run, finest])
            elif min(before[1], run[1]) > 0:
                orders[index] = log(before[1] / run[1]) / log(run[0] / before[0])
        return orders


@dataclass(frozen=True)
class NormOrder:
    """The orders that one norm shows in one direction, from the coarsest runs to the finest."""

    norm: str
    direction: str
    orders: list[float]

    @property
    def last(self) -> float | None:
        return self.orders[-1] if self.orders else None

    @property
    def theory(self) -> int:
        return THEORY[self.direction][self.norm]

    @property
    def is_settled(self) -> bool:
        return len(self.orders) > 1 and abs(self.orders[-1] - self.orders[-2]) <= _SETTLED

    @property
    def label(self) -> str:
        return f"{self.norm.removesuffix('_error').upper()} order in {self.direction}"


def observed_order(points: Sequence[tuple[int, float]]) -> float | None:
    """The p for which errors like count^-p give the sizes of the last two differences."""
    if len(points) < 3:
        return None
    (n0, v0), (n1, v1), (n2, v2) = points[-3:]
    if min(abs(v1 - v0), abs(v2 - v1)) <= _ROUNDING * abs(v2) or not n0 < n1 < n2:
        return None
    ratios = np.log(((n1 / n0) ** _ORDERS - 1) / (1 - (n1 / n2) ** _ORDERS))
    return float(np.interp(np.log(abs((v1 - v0) / (v2 - v1))), ratios, _ORDERS))
