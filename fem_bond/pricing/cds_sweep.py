"""The par spread of one CDS in every state, by a backward sweep for each leg."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from fem_bond.contracts.cds import Cds
from fem_bond.fem.arrays import Array
from fem_bond.fem.grid import Resolution
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.space import Probe, Space
from fem_bond.fem.timeline import INSTANT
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

    def _accrued(self, time: float) -> float:
        return float(time - self._starts[np.searchsorted(self._starts, time + INSTANT) - 1])

    def _protection(self) -> Problem:
        def source(space: Space, start: float, end: float) -> Array:
            return np.broadcast_to(-self.market.discount_rate(space.nodes, start, end), space.shape)

        expiry = Event(self.market.horizon, partial(_added, -1.0))
        return replace(self.outline, events=(expiry, *self.outline.events), source=source)

    def _annuity(self) -> Problem:
        def source(space: Space, start: float, end: float) -> Array:
            interest = self.market.discount_rate(space.nodes, start, end) * self._accrued(
                (start + end) / 2
            )
            return np.broadcast_to(1 - interest, space.shape)

        if self._cds.accrual_on_default:
            return replace(self.outline, source=source)
        periods = zip(self._starts[1:].tolist(), np.diff(self._starts).tolist(), strict=True)
        premiums = (Event(time, partial(_added, period)) for time, period in periods)
        return replace(self.outline, events=(*premiums, *self.outline.events))


def _added(amount: float, _space: Space, values: Array) -> Array:
    return values + amount
