"""What a backward sweep has found out about a bond."""

from dataclasses import dataclass, field

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.space import Probe, Space
from fem_bond.fem.timeline import Timeline
from fem_bond.pricing.backward import Solution
from fem_bond.pricing.exercise import Region
from fem_bond.products.bond.policy import NEAR_BOUND, advantage, choices
from fem_bond.products.bond.problem import BondProblem

_FAR_FROM_USE = -1e6  # stands for the margin where there is no right, so that it can be drawn
_ROUNDING = 1e-9


@dataclass(frozen=True)
class BondSolution(Solution):
    """Nodal values just after each of the times that were asked for.

    `running` has the value of a floating coupon that was fixed earlier, which they leave out.
    """

    bond: BondProblem
    space: Space
    timeline: Timeline
    values: dict[float, Array]
    running: dict[float, Array] = field(default_factory=dict)

    def price(self, time: float, probe: Probe) -> Array:
        """The dirty value per 100 of today's face, for settlement if that is still to come.

        Only at maturity is the day's payment in it.
        """
        bond = self.bond
        market = self.bond.market
        final = time > bond.dates.end - INSTANT
        fields = (bond.value_before if final else bond.value_on)(time, probe, self.values[time])
        if time in self.running:
            fields = fields + probe.read(self.running[time])
        recovered = bond.recovered(time, before=final)
        value = np.where(bond.defaulted(time, probe), recovered, market.quoted(fields, time))
        if (settlement := bond.dates.flows.settlement) > time:
            value /= market.discount(settlement, time, market.z(probe))
        return value

    def region(self, time: float, probe: Probe) -> Region:
        bond = self.bond
        value = probe.read(self.values[time])[0] + bond.recovered(time)
        limits = bond.limits_on(time, probe)
        if time > bond.dates.end - INSTANT:
            value = bond.with_payment(time, probe, limits.applied(value))
            limits = bond.limits_before(time, probe)
        held = bond.problem.obstacle and bond.problem.obstacle.holds(time)
        margin = np.maximum(advantage(limits, value), _FAR_FROM_USE)
        margin += NEAR_BOUND if held else -_ROUNDING
        margin = np.where(bond.defaulted(time, probe), -1.0, margin)
        return Region(choices(limits, value), margin)
