"""Names for the arrays and functions that pass through the engine."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]

Times = Array | float

Function = Callable[[Array], Array]
"""A function of one coordinate, or a linear map along the last axis of an array."""

TimeAverage = Callable[[Times, Times], Times]
"""A coefficient that depends on time, given as its average between two times.

Averages, not point values, keep the scheme accurate where a coefficient jumps or is singular.
The engine asks for many steps at once, with an array of starts and one of ends.
"""


def steady(value: float) -> TimeAverage:
    """The time average of a coefficient that is `value` at all times."""
    return lambda _start, _end: value


def mean_of(integral: Callable[[Times], Times]) -> TimeAverage:
    """The time average of the coefficient that has this integral."""
    return lambda start, end: (integral(end) - integral(start)) / (end - start)


def constant(value: float) -> Function:
    """The function that is `value` everywhere."""
    return lambda x: np.full_like(x, value)


def constant_slices(*labels: Array) -> list[slice]:
    """The slices of consecutive rows over which none of the labels changes."""
    changes = np.flatnonzero(np.diff(np.array(labels, dtype=int)).any(axis=0)) + 1
    return [slice(*ends) for ends in pairwise([0, *changes.tolist(), len(labels[0])])]
