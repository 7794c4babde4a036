"""How a bond ends: the risk-neutral probabilities of call, put, conversion, default and maturity.

A backward sweep finds where each right is used. The undiscounted density then runs forward over
the same steps, and loses its mass in those places.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.flow import MovedNodes
from fem_bond.fem.grid import Resolution
from fem_bond.fem.kernel.seam import LOWER
from fem_bond.fem.problem import Bounds, Event, Problem
from fem_bond.fem.space import Space
from fem_bond.fem.sweep import Stretch, sweep
from fem_bond.pricing.bonds.dates import Offer
from fem_bond.pricing.bonds.problem import Limits
from fem_bond.pricing.bonds.sweep import BondSweep
from fem_bond.pricing.legs import survivors, todays_density

WAYS = ("default", "call", "put", "conversion", "maturity")
HOLD, CALL, PUT, CONVERSION = range(4)
NEAR_BOUND = 1e-3  # a price this near an obstacle is on it
_TIE = 1e-7


@dataclass(frozen=True)
class Endings:
    """Probabilities by (date, way): on the date itself, and in the stretch that ends with it."""

    on: dict[tuple[float, str], float]
    up_to: dict[tuple[float, str], float]

    def at(self, time: float, way: str) -> float:
        return max(self.on.get((time, way), 0.0), 0.0)

    def before(self, time: float, way: str) -> float:
        return max(self.up_to.get((time, way), 0.0), 0.0)

    def gradual_default(self) -> float:
        """The probability of default other than on a risky date."""
        return max(sum(value for (_, way), value in self.up_to.items() if way == "default"), 0.0)

    def totals(self) -> dict[str, float]:
        items = [*self.on.items(), *self.up_to.items()]
        return {way: sum(value for (_, how), value in items if how == way) for way in WAYS}


def choices(limits: Limits, value: Array) -> Indices:
    """The right that is used at each point or, where none is, the one nearest to being used."""
    holder = np.maximum(limits.put, limits.conversion)
    by_holder = (holder >= limits.call) | (holder - value > value - limits.call)
    return np.where(by_holder, np.where(limits.conversion >= limits.put, CONVERSION, PUT), CALL)


def advantage(limits: Limits, value: Array) -> Array:
    """What the party that gains most from using a right gains; negative where none does."""
    return np.maximum(value - limits.call, np.maximum(limits.put, limits.conversion) - value)


def endings(valuation: BondSweep, resolution: Resolution) -> Endings:
    return _Replay(valuation, resolution).run()


class _Replay:
    def __init__(self, valuation: BondSweep, resolution: Resolution) -> None:
        self._market = replace(valuation.market, discounted=False, fitted_to=valuation.market)
        self._operator = self._market.grids.operator(resolution, transposed=True)
        self._bond = valuation.bond
        self._dates = dates = valuation.bond.dates
        self._policy: dict[float, Indices] = {}
        decided = [time for time in dates.times if dates.decides(time) or dates.opens(time)]
        self._solution = valuation.solve(resolution, [0.0, *decided], self._note_policy)
        self._bond = self._solution.bond
        self._endings = Endings(defaultdict(float), defaultdict(float))
        self._alive = 1.0

    def run(self) -> Endings:
        bond, space = self._bond, self._operator.space
        today = self._market.today(space)
        value = self._market.quoted(today.read(self._solution.values[0.0]), 0.0) + bond.recovered(
            0.0
        )
        limits = bond.limits_on(0.0, today)
        if advantage(limits, value).item() > -_TIE:
            return Endings({(0.0, WAYS[choices(limits, value).item()]): 1.0}, {})
        end = self._dates.end
        events = tuple(Event(time, partial(self._cross, time)) for time in self._dates.times)
        obstacle = bond.problem.obstacle and replace(bond.problem.obstacle, bounds=self._bounds)
        problem = Problem(self._market.equation, end, events, obstacle=obstacle)
        density = todays_density(self._market, space)
        sweep(problem, self._operator, self._solution.timeline, density, self._note_losses)
        self._endings.on[end, "maturity"] = self._alive
        return self._endings

    def _note_policy(self, stretch: Stretch) -> None:
        """The choice at each node in each step, by the time at which that step ends."""
        windows = self._dates.windows
        if not (stretch.bounded and windows):
            return
        times = np.column_stack([stretch.times[:-1], stretch.times[1:]])
        intervals = windows.containing(times)
        puts = windows.cash(windows.puts, intervals, times)[:, 1]
        for (end, start), put, shares, side in zip(
            times.tolist(), puts, windows.shares[intervals], stretch.history.side[:, 0], strict=True
        ):
            limits = self._bond.limits(
                Offer(put=put, shares=shares), start, self._operator.space.nodes
            )
            recovered = np.array(self._bond.recovered(start) + _TIE)
            # A node on the floor is held too. Unless a right pays more, what it loses is default.
            held = np.where(advantage(limits, recovered) > 0, choices(limits, recovered), HOLD)
            self._policy[end] = np.where(side == LOWER, held, CALL * side).astype(np.int8)

    def _bounds(self, times: Array, _nodes: MovedNodes) -> Bounds:
        policies = np.array([self._policy[end] for end in times[:, 1].tolist()])
        ended = policies[:, None, None] != HOLD
        return np.where(ended, 0.0, -np.inf), np.where(ended, 0.0, np.inf)

    def _note_losses(self, stretch: Stretch) -> None:
        dates = self._dates.times
        history = stretch.history
        date = dates[min(int(np.searchsorted(dates, stretch.times[:2].mean())), len(dates) - 1)]
        if stretch.bounded:
            policies = np.array([self._policy[end] for end in stretch.times[1:].tolist()])
            for choice in (CALL, PUT, CONVERSION):
                lost = -float(history.reaction[:, 0][policies == choice].sum())
                self._endings.up_to[date, WAYS[choice]] += lost
                self._alive -= lost
        self._default(self._endings.up_to, date, history.values[-1])

    def _cross(self, time: float, space: Space, density: Array) -> Array:
        bond, fine, values = self._bond, space.fine, self._solution.values.get(time)
        if values is not None:
            holding = fine.read(values) + bond.recovered(time)
            limits = bond.limits_on(time, fine)
            paid = bond.with_payment(time, fine, limits.applied(holding))
            density = self._exercise(time, density, bond.limits_before(time, fine), paid)
        for atom in self._dates.atoms(time):
            density = survivors(atom, space, density)
            self._default(self._endings.on, time, density)
        if values is None:
            return density
        return self._exercise(
            time, density, limits, holding, NEAR_BOUND if self._dates.opens(time) else -_TIE
        )

    def _exercise(
        self, time: float, density: Array, limits: Limits, value: Array, margin: float = -_TIE
    ) -> Array:
        gain, space = advantage(limits, value) + margin, self._operator.space
        if not (gain > 0).any():
            return density
        # The boundary runs between the points, so each counts by the share of its patch beyond it.
        change = sum(
            np.abs(np.gradient(gain, axis=axis)) for axis in (-1, -2) if gain.shape[axis] > 1
        )
        ending = space.fine.read(density) * np.clip(0.5 + gain / (change + 1e-300), 0, 1)
        chosen = choices(limits, value)
        for choice in (CALL, PUT, CONVERSION):
            lost = space.project_samples(ending * (chosen == choice))
            self._endings.on[time, WAYS[choice]] += self._mass(lost)
            self._alive -= self._mass(lost)
            density = density - lost
        return density

    def _default(self, table: dict[tuple[float, str], float], time: float, density: Array) -> None:
        table[time, "default"] += self._alive - self._mass(density)
        self._alive = self._mass(density)

    def _mass(self, density: Array) -> float:
        return float((density * self._operator.space.volumes).sum())
