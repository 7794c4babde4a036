"""Names for the arrays and functions that pass through the engine."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]

Shape = Callable[[Array], Array]
"""A function of one coordinate, or a linear map along the last axis of an array."""

Mean = Callable[[float, float], float]
"""A coefficient that depends on time, given as its mean between two times.

Means, not point values, keep the scheme accurate where a coefficient jumps or is singular.
"""


def steady(value: float) -> Mean:
    """The coefficient that is `value` at all times."""
    return lambda _start, _end: value


def remembered(function: Callable[[float], Any]) -> Callable[[float], float]:
    """A function of time, for the runs of one solve: they mostly ask for the same times."""
    return lru_cache(maxsize=4096)(lambda time: float(function(time)))


def constant(value: float) -> Shape:
    """The shape that is `value` everywhere."""
    return lambda x: np.full_like(x, value)
