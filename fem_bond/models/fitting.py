"""What a credit model tells the calibrator about its keys."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping

from fem_bond.fem.arrays import Array
from fem_bond.models.setting import Range

RANDOM_NUMBERS = 6
"""In the draw from which a starting point is made."""


class Fitting(ABC):
    """`keys` may be free, in the order in which they are settled, and `free` are so by default."""

    keys: tuple[str, ...]
    free: tuple[str, ...]

    @abstractmethod
    def sensible(self, key: str, values: Mapping[str, float]) -> Range:
        """The default bounds, given the keys before this one."""

    @abstractmethod
    def allowed(self, key: str, values: Mapping[str, float], free: Collection[str]) -> Range:
        """The model's own constraints, which hold whatever the user's bounds."""

    @abstractmethod
    def start(self, draw: Array, hazards: Range) -> dict[str, float]:
        """A starting point from numbers in (0, 1), for quotes with these first and last hazards."""


def geometric(low: float, high: float, share: float) -> float:
    return float(low * (high / low) ** share)
