"""The par spread of one CDS in every state, by a backward sweep for each leg."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fem_bond.contracts.cds import Cds
from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.fem.arrays import Array
from fem_bond.fem.problem import Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.space import Probe, Space
from fem_bond.pricing.backward import Backward, Readout, swept
from fem_bond.pricing.legs import forward_problem
from fem_bond.pricing.market import Market


class CdsSweep(Backward):
    """The longest CDS. As for a bond, each unknown is a leg less what it pays at default."""

    is_ratio = True
    effort = 2.0

    def __init__(self, market: Market, cds: Cds) -> None:
        self.market = market
        self._schedule = cds.schedule(market.horizon)
        self._loss_bp = BASIS_POINTS * (1 - cds.recovery)
        self.outline = forward_problem(market, self._schedule.times.tolist())

    def solve(self, resolution: Resolution, times: Iterable[float] = (0.0,)) -> Readout:
        protection = swept(self.market, self._protection(), resolution, times)
        annuity = swept(self.market, self._annuity(), resolution, times)

        def spread(time: float, probe: Probe) -> Array:
            clean = annuity.price(time, probe)
            if not self._schedule.accrual_on_default:
                clean = clean - self._schedule.accrued(np.array(time))
            return self._loss_bp * (1 + protection.price(time, probe)) / clean

        return Readout(protection.space, spread)

    def _protection(self) -> Problem:
        def source(space: Space, starts: Array, ends: Array) -> Array:
            return -self.market.discount_rates(space, starts, ends)

        return replace(self.outline, payments=((self.market.horizon, -1.0),), source=source)

    def _annuity(self) -> Problem:
        def source(space: Space, starts: Array, ends: Array) -> Array:
            accrued = self._schedule.accrued((starts + ends) / 2)[:, None, None, None]
            return 1 - accrued * self.market.discount_rates(space, starts, ends)

        if self._schedule.accrual_on_default:
            return replace(self.outline, source=source)
        schedule = self._schedule
        premiums = zip(schedule.times[1:].tolist(), schedule.fractions.tolist(), strict=True)
        return replace(self.outline, payments=tuple(premiums))
