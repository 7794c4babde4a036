"""The par spread of one CDS in every state, by a backward sweep for each leg."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fem_bond.contracts.cds import Cds
from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.problem import Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.space import Probe, Space
from fem_bond.pricing.backward import Backward, Readout, swept
from fem_bond.pricing.legs import forward_problem
from fem_bond.pricing.market import Market


class CdsSweep(Backward):
    """The longest CDS. As for a bond, each unknown is a leg less what it pays at default."""

    def __init__(self, market: Market, cds: Cds) -> None:
        self.market, self._cds = market, cds
        self._starts = np.append(0.0, cds.premium_times(market.horizon))
        self.outline = forward_problem(market, self._starts.tolist())
        self.effort = 2.0

    def solve(self, resolution: Resolution, times: Iterable[float] = (0.0,)) -> Readout:
        legs = (self._protection(), self._annuity())
        protection, annuity = (swept(self.market, leg, resolution, times) for leg in legs)

        def spread(time: float, probe: Probe) -> Array:
            clean = annuity.price(time, probe) - (not self._cds.accrual_on_default) * self._accrued(
                time
            )
            return 1e4 * (1 - self._cds.recovery) * (1 + protection.price(time, probe)) / clean

        return Readout(protection.space, spread)

    def _accrued(self, time: Times) -> Any:
        return time - self._starts[np.searchsorted(self._starts, time + INSTANT) - 1]

    def _protection(self) -> Problem:
        def source(space: Space, starts: Array, ends: Array) -> Array:
            return -self.market.discount_rates(space, starts, ends)

        return replace(self.outline, payments=((self.market.horizon, -1.0),), source=source)

    def _annuity(self) -> Problem:
        def source(space: Space, starts: Array, ends: Array) -> Array:
            accrued = self._accrued((starts + ends) / 2)[:, None, None, None]
            return 1 - accrued * self.market.discount_rates(space, starts, ends)

        if self._cds.accrual_on_default:
            return replace(self.outline, source=source)
        premiums = zip(self._starts[1:].tolist(), np.diff(self._starts).tolist(), strict=True)
        return replace(self.outline, payments=tuple(premiums))
