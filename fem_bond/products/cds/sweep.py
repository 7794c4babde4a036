"""The par spread of one CDS in every state, by a backward sweep for each leg."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fem_bond.contracts.cds import CdsTerms
from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Probe, Space
from fem_bond.fem.problem import Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.backward import Backward, Readout, swept
from fem_bond.pricing.legs import forward_problem
from fem_bond.pricing.market import Market


class CdsSweep(Backward):
    """The par spread of the longest CDS. Each unknown is a leg less what it pays at default."""

    is_ratio = True
    effort = 2.0

    def __init__(self, market: Market, terms: CdsTerms) -> None:
        self.market = market
        self._schedule = max(terms.schedules, key=lambda schedule: schedule.maturity)
        self._loss_bp = BASIS_POINTS * (1 - terms.cds.recovery)
        self.outline = forward_problem(market, self._schedule.protected.tolist())

    def solve(self, resolution: Resolution, times: Iterable[float] = (0.0,)) -> Readout:
        schedule = self._schedule
        protection = swept(self.market, self._protection(), resolution, times)
        premiums = swept(self.market, self._annuity(), resolution, times)
        to_settlement = self.market.discounts(np.array(schedule.settlement))

        def spread(time: float, probe: Probe) -> Array:
            defaulted = 1 + protection.price(time, probe)
            accrued = schedule.accrued(np.array(time))
            annuity = premiums.price(time, probe) - to_settlement * accrued
            if schedule.accrual_on_default:
                annuity += accrued + schedule.pace * schedule.head_start * defaulted
            return self._loss_bp * defaulted / annuity

        return Readout(protection.space, spread)

    def _protection(self) -> Problem:
        def source(space: Space, starts: Array, ends: Array) -> Array:
            return -self.market.discount_rates(space, starts, ends)

        return replace(self.outline, payments=((self.market.horizon, -1.0),), source=source)

    def _annuity(self) -> Problem:
        schedule = self._schedule
        due = schedule.premiums(self.market.discounts)

        def accruing(space: Space, starts: Array, ends: Array) -> Array:
            accrued = schedule.accrued((starts + ends) / 2)[:, None, None, None]
            return schedule.pace - accrued * self.market.discount_rates(space, starts, ends)

        source = None
        if schedule.accrual_on_default:  # then the premium is earned as it accrues
            source = accruing
            due -= schedule.fractions
        payments = zip(schedule.times[1:].tolist(), due.tolist(), strict=True)
        return replace(self.outline, payments=tuple(payments), source=source)
