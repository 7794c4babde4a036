"""How a bond ends: the risk-neutral probabilities of call, put, conversion, default and maturity.

A backward sweep finds where each right is used. The undiscounted density then runs forward over
the same steps, and loses its mass in those places.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array, Indices, constant_slices
from fem_bond.fem.elements.space import Space
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.stepping.characteristics import MovedNodes
from fem_bond.fem.stepping.step_tables import Bounds
from fem_bond.fem.sweep import StepRecord, sweep
from fem_bond.pricing.exercise import CALL, CONVERSION, HOLD, PUT
from fem_bond.pricing.legs import todays_density
from fem_bond.products.bond.backward.sweep import BondSweep
from fem_bond.products.bond.detail.policy import converting_on_notice, in_window
from fem_bond.products.bond.problem.dates import Payoffs
from fem_bond.products.bond.problem.exercise import NEAR_BOUND, TIE, ExerciseValues

WAYS = ("default", "call", "put", "conversion", "maturity")

Chances = dict[tuple[float, str], float]


@dataclass(frozen=True)
class Endings:
    """Probabilities by (date, way): on the date itself, and in the interval that ends with it."""

    on: Chances
    up_to: Chances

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


def endings(valuation: BondSweep, resolution: Resolution) -> Endings:
    return _Replay(valuation, resolution).run()


class _Replay:
    """The forward sweep of the density, under the exercise policy of a backward one."""

    def __init__(self, valuation: BondSweep, resolution: Resolution) -> None:
        market = valuation.market
        undiscounted = replace(market.scenario, discounted=False)
        self._market = replace(market, scenario=undiscounted, meshed_like=market)
        self._operator = self._market.discretisation.operator(resolution, transposed=True)
        self._bond = valuation.bond
        self._dates = dates = valuation.bond.dates
        self._policy: dict[float, Indices] = {}
        decided = [time for time in dates.times if dates.decides(time) or dates.opens(time)]
        self._solution = valuation.solve(resolution, [0.0, *decided], self._note_policy)
        self._bond = self._solution.bond
        self._endings = Endings(defaultdict(float), defaultdict(float))
        self._alive = 1.0

    def run(self) -> Endings:
        bond = self._bond
        space = self._operator.space
        today = self._market.today(space)
        excess = self._market.quoted(today.read(self._solution.values[0.0]), 0.0)
        value = excess + bond.recovery.at(0.0)
        rights = bond.exercise_values_on(0.0, today)
        if rights.advantage(value).item() > -TIE:
            self._record(self._endings.on, 0.0, rights.choices(value).item(), 1.0)
            if rights.choices(value).item() == CALL:
                share = today.read(self._converting(0.0, self._dates.payoffs_on(0.0).call)[None])
                self._count_as_conversion(self._endings.on, 0.0, share.item())
            return self._endings
        end = self._dates.end
        events = tuple(Event(time, partial(self._cross, time)) for time in self._dates.times)
        obstacle = bond.obstacle and replace(bond.obstacle, bounds=self._bounds)
        problem = Problem(self._market.equation, end, events, obstacle=obstacle)
        steps = self._solution.timeline
        density = todays_density(self._market, space)
        sweep(problem.with_knots(steps.knots), self._operator, steps, density, self._note_losses)
        self._endings.on[end, "maturity"] = self._alive
        return self._endings

    def _note_policy(self, stretch: StepRecord) -> None:
        """Record the right used at each node in each step, by the time at which that step ends."""
        windows = self._dates.windows
        if not (stretch.bounded and windows):
            return
        times = np.column_stack([stretch.times[:-1], stretch.times[1:]])
        intervals = windows.containing(times)
        puts = windows.cash(windows.puts, intervals, times)[:, 1]
        decisions = map(partial(Payoffs, ()), puts, windows.shares[intervals])
        for (end, start), payoffs, side in zip(
            times.tolist(), decisions, stretch.history.side[:, 0], strict=True
        ):
            self._policy[end] = in_window(self._bond, self._operator.space, payoffs, start, side)

    def _bounds(self, times: Array, _nodes: MovedNodes) -> Bounds:
        policies = np.array([self._policy[end] for end in times[:, 1].tolist()])
        ended = policies[:, None, None] != HOLD
        return np.where(ended, 0.0, -np.inf), np.where(ended, 0.0, np.inf)

    def _note_losses(self, stretch: StepRecord) -> None:
        dates = self._dates.times
        history = stretch.history
        date = dates[min(int(np.searchsorted(dates, stretch.times[:2].mean())), len(dates) - 1)]
        if stretch.bounded:
            policies = np.array([self._policy[end] for end in stretch.times[1:].tolist()])
            for choice in (CALL, PUT, CONVERSION):
                lost = -float(history.reaction[:, 0][policies == choice].sum())
                self._record(self._endings.up_to, date, choice, lost)
            self._note_conversions(
                stretch.times, date, -history.reaction[:, 0] * (policies == CALL)
            )
        self._default(self._endings.up_to, date, history.values[-1])

    def _note_conversions(self, times: Array, date: float, called: Array) -> None:
        """Count as converted that part of the called mass which converts during the notice."""
        windows = self._dates.windows
        if not (windows and self._dates.rights.notice and self._dates.rights.conversion):
            return
        intervals = windows.containing(np.column_stack([times[:-1], times[1:]]))
        for rows in constant_slices(intervals):
            interval = intervals[rows.start]
            middle = (windows.starts[interval] + windows.ends[interval]) / 2
            share = self._converting(middle, windows.cheapest_calls[interval].mean())
            self._count_as_conversion(
                self._endings.up_to, date, float((called[rows] * share).sum())
            )

    def _converting(self, time: float, cash: float) -> Array:
        return converting_on_notice(self._bond, self._operator.space, float(time), float(cash))

    def _record(self, table: Chances, time: float, choice: int, lost: float) -> None:
        table[time, WAYS[choice]] += lost
        self._alive -= lost

    def _count_as_conversion(self, table: Chances, time: float, called: float) -> None:
        table[time, WAYS[CALL]] -= called
        table[time, WAYS[CONVERSION]] += called

    def _cross(self, time: float, space: Space, density: Array) -> Array:
        bond = self._bond
        fine = space.fine
        values = self._solution.values.get(time)
        if values is not None:
            continuation = bond.continuation(time, fine, values)
            rights = bond.exercise_values_on(time, fine)
            paid = bond.continuation_before(time, fine, values)
            density = self._exercise(time, density, bond.exercise_values_before(time, fine), paid)
        for jump in self._dates.jumps_at(time):
            density = jump.forward(space, density)
            self._default(self._endings.on, time, density)
        if values is None:
            return density
        margin = NEAR_BOUND if self._dates.opens(time) else -TIE
        return self._exercise(time, density, rights, continuation, margin)

    def _exercise(
        self,
        time: float,
        density: Array,
        rights: ExerciseValues,
        value: Array,
        margin: float = -TIE,
    ) -> Array:
        gain = rights.advantage(value) + margin
        space = self._operator.space
        if not (gain > 0).any():
            return density
        # The boundary runs between the points, so each counts by the share of its patch beyond it.
        change = sum(
            np.abs(np.gradient(gain, axis=axis)) for axis in (-1, -2) if gain.shape[axis] > 1
        )
        ending = space.fine.read(density) * np.clip(0.5 + gain / (change + 1e-300), 0, 1)
        chosen = rights.choices(value)
        for choice in (CALL, PUT, CONVERSION):
            lost = space.project_samples(ending * (chosen == choice))
            self._record(self._endings.on, time, choice, self._mass(lost))
            if choice == CALL and np.isfinite(rights.call).any():
                share = self._converting(time, self._dates.payoffs_on(time).call)
                self._count_as_conversion(self._endings.on, time, self._mass(lost * share))
            density = density - lost
        return density

    def _default(self, table: Chances, time: float, density: Array) -> None:
        table[time, "default"] += self._alive - self._mass(density)
        self._alive = self._mass(density)

    def _mass(self, density: Array) -> float:
        return float((density * self._operator.space.volumes).sum())
