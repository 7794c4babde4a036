"""What a backward sweep has found out about a bond."""

from dataclasses import dataclass, field

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.free_boundary import signed_root
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.space import Probe, Space
from fem_bond.fem.timeline import Timeline
from fem_bond.pricing.backward import Solution
from fem_bond.pricing.exercise import Region
from fem_bond.products.bond.policy import NEAR_BOUND, advantage, choices
from fem_bond.products.bond.problem import BondProblem, Limits

_FAR_FROM_USE = -1e6  # stands for the margin where there is no right, so that it can be drawn
_TIE = 1e-5  # per 100 of face: a right that gains less is not shown as used
# Per 100 of face. A larger margin speaks for itself, as it must at a trigger or a forced
# conversion, where the price does not leave its bound smoothly.
_MESH_NOISE = 0.2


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
        limits, value = self._choice(time, probe)
        margin = _margin(limits, value)
        held = bool(bond.problem.obstacle and bond.problem.obstacle.holds(time))
        if held:
            gap = -_margin(*self._choice(time, self.space.nodes))
            smooth = -signed_root(gap, NEAR_BOUND, probe)
            margin = np.clip(smooth, margin - _MESH_NOISE, margin + _MESH_NOISE)
        margin = np.where(bond.defaulted(time, probe), -1.0, margin)
        is_date = any(side.last_chance(time) for side in bond.dates.rights.sides)
        return Region(choices(limits, value), margin, held and not is_date)

    def _choice(self, time: float, probe: Probe) -> tuple[Limits, Array]:
        """What the rights would pay, and what the bond is worth if they are not used."""
        bond = self.bond
        value = probe.read(self.values[time])[0] + bond.recovered(time)
        limits = bond.limits_on(time, probe)
        if time < bond.dates.end - INSTANT:
            return limits, value
        value = bond.with_payment(time, probe, limits.applied(value))
        return bond.limits_before(time, probe), value


def _margin(limits: Limits, value: Array) -> Array:
    return np.maximum(advantage(limits, value), _FAR_FROM_USE) - _TIE
