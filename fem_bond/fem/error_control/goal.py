"""What the error control is asked for, and the directions in which it can refine."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from fem_bond.fem.arrays import Array, Mask
from fem_bond.fem.error_control.estimators import Smoothness
from fem_bond.fem.error_control.runs import Evaluate, Work
from fem_bond.fem.resolution import Resolution


class Cause(Enum):
    """A cause of error. All but the domain have a level: a number of cells, or of splits."""

    FIRST_AXIS = 0
    SECOND_AXIS = 1
    STEPS = 2
    DOMAIN = 3

    def level(self, resolution: Resolution) -> int:
        return resolution.splits if self is Cause.STEPS else resolution.cells[self.value]

    def at(self, level: int, resolution: Resolution) -> Resolution:
        """The resolution with this direction at another level."""
        first, second = resolution.cells
        if self is Cause.STEPS:
            return replace(resolution, splits=level)
        cells = (level, second) if self is Cause.FIRST_AXIS else (first, level)
        return replace(resolution, cells=cells)


Errors = dict[Cause, Array]


@dataclass(frozen=True)
class Goal:
    """Numbers to compute to a tolerance each, by refining `axes`, within a `budget` of work.

    `common_error` is the error that all runs of a series share, so that their differences miss it.
    Numbers that are not `required` get little more work than the others need.
    """

    run: Evaluate
    tolerance: Array
    axes: tuple[int, ...]
    work: Work
    budget: float
    smoothness: Smoothness = Smoothness.SMOOTH
    adapt_steps: bool = True
    has_obstacle: bool = False
    common_error: Callable[[Cause, list[Resolution]], Array | float] = lambda _cause, _series: 0.0
    required: Mask | bool = True

    @property
    def mesh(self) -> list[Cause]:
        return [Cause(axis) for axis in self.axes]

    @property
    def directions(self) -> list[Cause]:
        return [*self.mesh, Cause.STEPS] if self.adapt_steps else self.mesh

    def meets_required(self, errors: Errors) -> bool:
        return bool(np.max(self.required * sum(errors.values()) / self.tolerance) <= 1)

    def share(self, errors: Errors, causes: Iterable[Cause]) -> float:
        """The largest share of its tolerance that these causes take from any number."""
        return float(np.max(sum((errors[cause] for cause in causes), 0.0) / self.tolerance))
