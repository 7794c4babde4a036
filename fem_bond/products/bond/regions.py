"""Where a bond's rights are used."""

from dataclasses import dataclass

import numpy as np

from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.space import Probe
from fem_bond.pricing.backward import Backward
from fem_bond.products.bond.policy import HOLD, NEAR_BOUND, advantage, choices
from fem_bond.products.bond.sweep import BondSolution, BondSweep

_DATES_DRAWN = 4


@dataclass(frozen=True)
class Region:
    """At each point, the right that is nearest to being used, and a margin: positive if it is."""

    right: Indices
    margin: Array

    @property
    def used(self) -> Array:
        return np.where(self.margin > 0, self.right, HOLD).astype(float)

    def margin_of(self, right: int) -> Array:
        return np.where(self.right == right, self.margin, -np.abs(self.margin))


def decision_times(sweep: Backward, times: list[float]) -> list[float]:
    """The times whose exercise boundary is drawn: those asked for, or else a few with rights."""
    if not (isinstance(sweep, BondSweep) and sweep.has_rights):
        return []
    if times != [0.0]:
        return times
    bond, rights = sweep.bond.dates, sweep.bond.dates.rights
    dates = [t for t in bond.times[:-1] if rights.calls.at(t + rights.notice) or rights.puts.at(t)]
    dates = dates or bond.times
    picks = np.linspace(0, len(dates) - 1, _DATES_DRAWN).round().astype(int)
    return [dates[index] for index in sorted(set(picks.tolist()))]


def region(solution: BondSolution, probe: Probe, time: float, shape: tuple[int, ...]) -> Region:
    """The region at the probe's points, as arrays of `shape` with the credit state first."""
    bond = solution.bond
    value = probe.read(solution.values[time])[0] + bond.recovered(time)
    limits = bond.limits_on(time, probe)
    if time > bond.dates.end - INSTANT:
        value = bond.with_payment(time, probe, limits.applied(value))
        limits = bond.limits_before(time, probe)
    held = bond.problem.obstacle and bond.problem.obstacle.holds(time)
    margin = np.maximum(advantage(limits, value), -1e6) + (NEAR_BOUND if held else -1e-9)
    margin = np.where(bond.defaulted(time, probe), -1.0, margin)
    return Region(choices(limits, value).T.reshape(shape), margin.T.reshape(shape))
