"""What a credit model tells the calibrator."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Setting

Range = tuple[float, float]


class Fitting(ABC):
    """The search for one model's keys.

    `keys` may be free, in the order in which they are settled, and `free` are so by default. A
    model that is `shifted` onto its quotes is fitted without the shift, and its closed form is
    then exact.
    """

    keys: tuple[str, ...]
    free: tuple[str, ...]
    shifted: bool = False

    @abstractmethod
    def sensible(self, key: str, values: Mapping[str, float]) -> Range:
        """The default bounds, given the keys before this one."""

    def allowed(self, key: str, values: Mapping[str, float], free: Collection[str]) -> Range:
        """The model's own constraints, which hold whatever the user's bounds."""
        return -np.inf, np.inf

    @abstractmethod
    def start(self, draw: Array, hazards: Range) -> dict[str, float]:
        """A starting point from numbers in (0, 1), for quotes with these first and last hazards."""

    @abstractmethod
    def survival(self, model: Any, setting: Setting, times: Array) -> Array:
        """A closed form that is near the model's survival."""

    def shift_deficit(self, model: Any, rates: RateModel) -> Array:
        """How far the shift is below zero at a number of times, as a share of the hazard rate."""
        return np.zeros(0)


def geometric(low: float, high: float, share: float) -> float:
    return float(low * (high / low) ** share)
