"""Where a contract's rights are used."""

from dataclasses import dataclass

import numpy as np

from fem_bond.fem.arrays import Array, Indices

HOLD, CALL, PUT, CONVERSION = range(4)


@dataclass(frozen=True)
class Region:
    """At each point, the right that is nearest to being used, and a margin: positive if it is.

    `in_window` says that the same rights, or better ones, stay open after this time.
    """

    right: Indices
    margin: Array
    in_window: bool = False

    @property
    def used(self) -> Array:
        return np.where(self.margin > 0, self.right, HOLD).astype(float)

    def margin_of(self, right: int) -> Array:
        return np.where(self.right == right, self.margin, -np.abs(self.margin))
