"""A bond's values and exercise regions, as a backward sweep leaves them."""

from dataclasses import dataclass, field

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.free_boundary import signed_root
from fem_bond.fem.elements.space import Probe, Space
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.stepping.timeline import Timeline
from fem_bond.pricing.backward import Solution
from fem_bond.pricing.exercise import Region
from fem_bond.products.bond.problem.equation import BondProblem
from fem_bond.products.bond.problem.exercise import NEAR_BOUND, ExerciseValues

_FAR_FROM_USE = -1e6  # stands for the margin where there is no right, so that it can be drawn
_TIE = 1e-5  # per 100 of face: a right that gains less is not shown as used
# Per 100 of face. A larger margin is taken as it is. That matters at a trigger or a forced
# conversion, where the price does not leave its bound smoothly.
_MESH_NOISE = 0.2


@dataclass(frozen=True)
class BondSolution(Solution):
    """A bond's nodal values just after each of the times that were asked for.

    `values` leave out a floating coupon that was fixed earlier, and `running` has its value.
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
        recovered = bond.recovery.at(time, before=final)
        value = np.where(bond.market.defaulted(time, probe), recovered, market.quoted(fields, time))
        if (settlement := bond.dates.flows.settlement) > time:
            value /= market.discount(settlement, time, market.z(probe))
        return value

    def region(self, time: float, probe: Probe) -> Region:
        bond = self.bond
        rights, value = self._choice(time, probe)
        margin = _margin(rights, value)
        in_window = bool(bond.obstacle and bond.obstacle.holds(time))
        if in_window:
            gap = -_margin(*self._choice(time, self.space.nodes))
            smooth = -signed_root(gap, NEAR_BOUND, probe)
            margin = np.clip(smooth, margin - _MESH_NOISE, margin + _MESH_NOISE)
        margin = np.where(bond.market.defaulted(time, probe), -1.0, margin)
        is_date = any(side.last_chance(time) for side in bond.dates.rights.sides)
        return Region(rights.choices(value), margin, in_window and not is_date)

    def _choice(self, time: float, probe: Probe) -> tuple[ExerciseValues, Array]:
        """The exercise values, and the continuation value."""
        bond = self.bond
        values = self.values[time]
        if time < bond.dates.end - INSTANT or bond.dates.payoffs_on(time).shares:
            return bond.exercise_values_on(time, probe), bond.continuation(time, probe, values)[0]
        rights = bond.exercise_values_before(time, probe)
        return rights, bond.continuation_before(time, probe, values)[0]


def _margin(rights: ExerciseValues, value: Array) -> Array:
    return np.maximum(rights.advantage(value), _FAR_FROM_USE) - _TIE
