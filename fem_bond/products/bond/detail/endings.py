"""How a bond ends: the risk-neutral probabilities of call, put, conversion, default and maturity.

A backward sweep finds where each right is used. The undiscounted density then runs forward over
the same steps, and loses its mass in those places.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_bond.contracts.bond.rights import PLAIN
from fem_bond.fem.arrays import Array, Indices, Mask, constant_slices
from fem_bond.fem.elements.line import NODES_A_CELL
from fem_bond.fem.elements.space import Space
from fem_bond.fem.kernel.interface import LOWER, UPPER
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.stepping.characteristics import MovedNodes
from fem_bond.fem.stepping.step_tables import Bounds
from fem_bond.fem.sweep import StepRecord, sweep
from fem_bond.pricing.exercise import CALL, CONVERSION, HOLD, PUT
from fem_bond.pricing.legs import todays_density
from fem_bond.products.bond.backward.sweep import BondSweep
from fem_bond.products.bond.problem.dates import Payoffs
from fem_bond.products.bond.problem.equation import BondProblem
from fem_bond.products.bond.problem.exercise import NEAR_BOUND, TIE, ExerciseValues

WAYS = ("default", "call", "put", "conversion", "maturity")
_CASH_STEP = 0.25  # per 100 of face: well within the spread of the shares' value over a notice

Probabilities = dict[tuple[float, str], float]


@dataclass(frozen=True)
class Endings:
    """Probabilities by (date, way): on the date itself, and in the interval that ends with it."""

    on: Probabilities
    up_to: Probabilities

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


class Replay:
    """The forward sweep of the density, under the exercise policy of a backward one."""

    def __init__(self, valuation: BondSweep, resolution: Resolution) -> None:
        market = valuation.market
        undiscounted = market.with_scenario(discounted=False)
        self._market = replace(undiscounted, meshed_like=market, recovered_share=0.0)
        self._operator = self._market.discretisation.operator(resolution, transposed=True)
        self._bond = valuation.bond  # the policy is noted during the solve, and needs it
        self._dates = dates = valuation.bond.dates
        self._with_jumps = replace(dates, dated_jumps=self._market.dynamics.dated_jumps)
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
        calls = windows.cash(windows.cheapest_calls, intervals, times)[:, 1]
        for row, (end, start) in enumerate(times.tolist()):
            shares = windows.shares[intervals[row]]
            if_called = windows.shares_if_called[intervals[row]]
            payoffs = Payoffs(((PLAIN, calls[row]),), puts[row], shares, False, if_called)
            side = stretch.history.side[row, 0]
            self._policy[end] = _right_used(self._bond, self._operator.space, payoffs, start, side)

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
            called = -history.reaction[:, 0] * (policies == CALL)
            self._note_conversions(stretch.times, date, called)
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
            share = self._converting(float(middle), float(windows.cheapest_calls[interval].mean()))
            converted = float((called[rows] * share).sum())
            self._count_as_conversion(self._endings.up_to, date, converted)

    def _converting(self, time: float, cash: float) -> Array:
        """At each node, the probability that a holder who gets notice of a call takes the shares.

        The called bond's derivative in the cash is the value of 1 paid only if cash is taken.
        """
        bond = self._bond
        space = self._operator.space
        if not (bond.called and bond.dates.rights.conversion and cash < np.inf):
            return np.zeros(space.shape)
        more, less = (bond.called.on(time, cash + step) for step in (_CASH_STEP, -_CASH_STEP))
        market = bond.market
        notice = bond.dates.rights.notice
        rate = market.mean_rate(time, time + notice) + market.z(space.nodes)
        decay = rate + market.dynamics.intensity(time, space.nodes.x)
        risky_discount = np.maximum(np.exp(-decay * notice), TIE)
        takes_cash = (more - less) / (2 * _CASH_STEP) / risky_discount
        return np.where(risky_discount > TIE, np.clip(1 - takes_cash, 0, 1), 0.0)

    def _record(self, table: Probabilities, time: float, choice: int, lost: float) -> None:
        table[time, WAYS[choice]] += lost
        self._alive -= lost

    def _count_as_conversion(self, table: Probabilities, time: float, called: float) -> None:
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
        for jump in self._with_jumps.jumps_at(time):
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
        axes = [axis for axis in (-1, -2) if gain.shape[axis] > 1]
        change = sum(np.abs(np.gradient(gain, axis=axis)) for axis in axes)
        change = np.where(np.isfinite(change), change, 0.0)  # no right is open below a trigger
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

    def _default(self, table: Probabilities, time: float, density: Array) -> None:
        table[time, "default"] += self._alive - self._mass(density)
        self._alive = self._mass(density)

    def _mass(self, density: Array) -> float:
        return float((density * self._operator.space.volumes).sum())


def _right_used(
    bond: BondProblem, space: Space, payoffs: Payoffs, time: float, side: Array
) -> Indices:
    """The right that is used at each node, from the side whose bound is active there."""
    rights = bond.exercise_values(replace(payoffs, calls=(), shares_if_called=0), time, space.nodes)
    recovered = np.array(bond.recovery.at(time) + TIE)
    # A node on the barrier is active too. Unless a right pays more, what it loses is default.
    by_holder = np.where(rights.advantage(recovered) > 0, rights.choices(recovered), HOLD)
    called = side == UPPER
    by_issuer: Array | int = CALL
    if payoffs.shares and not bond.dates.rights.notice:
        # Where the shares reach the call's cash the two tie, and the mesh holds the last cell
        # before that at the cash. A call for cash is real only if it reaches further back.
        converts = side == LOWER
        beside = np.any([_shifted(converts, -nodes) for nodes in range(1, NODES_A_CELL + 1)], 0)
        by_issuer = np.where(beside & ~_shifted(called, NODES_A_CELL), CONVERSION, CALL)
    elif payoffs.shares_if_called:
        forced = bond.exercise_values(payoffs, time, space.nodes).forces_conversion
        by_issuer = np.where(forced, CONVERSION, CALL)
    return np.select([side == LOWER, called], [by_holder, by_issuer], HOLD).astype(np.int8)


def _shifted(mask: Mask, nodes: int) -> Mask:
    """The mask moved up the stock axis by so many nodes, or down it."""
    padded = np.pad(mask, ((0, 0), (abs(nodes), abs(nodes))))
    return np.roll(padded, nodes, axis=1)[:, abs(nodes) : -abs(nodes)]
