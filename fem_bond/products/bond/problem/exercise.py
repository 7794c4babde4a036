"""The exercise rule:  V = max(min(V, call), put, conversion).

The issuer minimises the value, and the holder has the last word.
"""

from dataclasses import dataclass

import numpy as np

from fem_bond.fem.arrays import Array, Indices, Mask, Times
from fem_bond.fem.kernel.interface import LOWER, UPPER, Bound
from fem_bond.pricing.exercise import CALL, CONVERSION, PUT

NEAR_BOUND = 1e-3  # a price this near an obstacle is on it
TIE = 1e-7  # per 100 of face


@dataclass(frozen=True)
class ExerciseValues:
    """What calling, putting and converting are worth; infinite where there is no such right.

    `forces_conversion` marks where a call outside the conversion window costs the shares.
    """

    call: Times = np.inf
    put: Times = -np.inf
    conversion: Times = -np.inf
    forces_conversion: Mask | bool = False

    @property
    def holder(self) -> Array:
        """The better of the holder's two rights."""
        return np.maximum(self.put, self.conversion)

    def applied(self, continuation: Array) -> Array:
        """The value once the rights have been used wherever that pays."""
        return np.maximum(np.minimum(continuation, self.call), self.holder)

    def bounds(self, shift: Times) -> list[Bound]:
        """The same rule as the kernel takes it, for the value plus `shift`."""
        rule = (UPPER, self.call), (LOWER, self.put), (LOWER, self.conversion)
        return [(side, bound + shift) for side, bound in rule if _exists(bound)]

    def choices(self, continuation: Array) -> Indices:
        """The right that is used at each point or, where none is, the nearest to being used."""
        holder = self.holder
        by_holder = (holder >= self.call) | (holder - continuation > continuation - self.call)
        holders = np.where(self.conversion >= self.put, CONVERSION, PUT)
        return np.where(by_holder, holders, np.where(self.forces_conversion, CONVERSION, CALL))

    def advantage(self, continuation: Array) -> Array:
        """The most that either party gains by using a right; negative where neither gains."""
        return np.maximum(continuation - self.call, self.holder - continuation)


def _exists(bound: Times) -> bool:
    return isinstance(bound, np.ndarray) or abs(bound) < np.inf
