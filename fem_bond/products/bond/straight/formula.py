"""Formula 4.2.3 of Diop (2018): a straight bond as a sum of legs.

    price = sum over payments of  amount * u1(t)  +  recovery on the face repaid * D(t)

u1(t) is the value of 1 paid at t if there was no default, and D(t) that of 1 paid at a default up
to t. The legs may come from the transposed sweep, from simulation or from the expansion.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem.arrays import Array


class SumOfLegs:
    """The payments of some bonds in one list. Each has its `bond`, and its `date` among `times`."""

    def __init__(self, bonds: Sequence[BondTerms]) -> None:
        flows = [terms.flows for terms in bonds]
        counts = [len(each.times) for each in flows]
        times = np.concatenate([each.times for each in flows])
        self.times, self.date = np.unique(times, return_inverse=True)
        self.bond = np.arange(len(bonds)).repeat(counts)
        self.amounts = np.concatenate([each.amounts for each in flows])
        self.recovered = np.concatenate([each.recovery.of(each.flows.repaid) for each in bonds])
        self._firsts = np.cumsum([0, *counts[:-1]])

    def values(self, alive: Array, defaulted: Array) -> Array:
        """Each bond's value, from u1 and D for each payment on a last axis."""
        values = self.amounts * alive + self.recovered * defaulted
        return np.add.reduceat(values, self._firsts, axis=-1)


class PaymentLegs(NamedTuple):
    """u1, u2 and D, each on a bond's payment dates."""

    alive: Array
    rate_alive: Array
    defaulted: Array

    @classmethod
    def of(cls, numbers: Array) -> "PaymentLegs":
        """The legs from an array that holds u1, u2 and D one after another."""
        return cls(*numbers.reshape(3, -1))
