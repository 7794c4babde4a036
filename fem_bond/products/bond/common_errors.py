"""Errors that are common to all the runs of a series, so that their differences miss them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.line import NODES_A_CELL
from fem_bond.fem.elements.space import Space
from fem_bond.fem.problem import Problem
from fem_bond.fem.stepping.timeline import Timeline
from fem_bond.pricing.market import Market
from fem_bond.products.bond.problem.equation import BondProblem

_ON_BOUND = 1e-8  # per 100 of face: an active node is on its bound to rounding
_MISSED_GAP = 1 / 4  # of the second difference, which is twice the gap one node from the boundary
_STEADY = 1e-8  # a pace so small is rounding, and then no time is better than another
_SAFETY = 2.0  # times the change in the continuation value: its error at any order above 0.6


@dataclass(frozen=True)
class ExerciseToday:
    """What one run shows about rights that can be used today.

    `continuation` is the value if they are not. `boundary` is the error near a free boundary, for
    each axis.
    """

    continuation: float
    price: float
    boundary: tuple[float, float]

    @classmethod
    def of(cls, bond: BondProblem, space: Space, values: Array) -> "ExerciseToday":
        today = bond.market.today(space)
        continuation = bond.continuation(0.0, today, values)
        price = bond.exercise_values_on(0.0, today).applied(continuation)
        boundary = (0.0, 0.0)
        if bond.problem.plan.bounded[0]:
            rights = bond.exercise_values_on(0.0, space.nodes)
            nodal = values[0] + bond.recovery.at(0.0)
            gaps = np.maximum(-rights.advantage(nodal), 0.0)
            row = int(np.abs(space.y_axis.nodes - today.y.item()).argmin())
            column = int(np.abs(space.x_axis.nodes - today.x.item()).argmin())
            boundary = _beside_boundary(gaps[row], column), _beside_boundary(gaps[:, column], row)
        return cls(continuation.item(), price.item(), boundary)


def _beside_boundary(gaps: Array, today: int) -> float:
    """The error that today's value may have, if a free boundary passes within a cell of it.

    Every mesh may then put today's node on the bound, and so agree exactly, while the true value
    is off it. The gap grows as the square of the distance, and a mesh places the boundary to about
    a node, so the gap that it can miss is a part of the second difference.
    """
    near = gaps[max(today - NODES_A_CELL, 0) : today + NODES_A_CELL + 1]
    active = near < _ON_BOUND
    if active.all() or not active.any() or len(near) < 3:
        return 0.0
    return float(_MISSED_GAP * np.abs(np.diff(near, 2)).max())


def exercise_today_error(coarser: ExerciseToday, finer: ExerciseToday) -> float:
    """The error in the price, if both runs exercise today and so agree on it exactly.

    It is what the continuation value may still move, less the margin by which exercise wins.
    """
    margin = abs(finer.continuation - finer.price)
    change = abs(finer.continuation - coarser.continuation)
    return max(_SAFETY * change - margin, 0.0) if margin else 0.0


class Mistiming(NamedTuple):
    """The error from exercising only at the ends of steps: in the price, and in the time."""

    price: float = 0.0
    years: float = 0.0


def mistiming(market: Market, problem: Problem, timeline: Timeline) -> Mistiming:
    """The error from using a window's right only at the ends of steps.

    With little noise there is one best time for all paths, and nested steps share the end that is
    nearest to it. The cost of waiting drifts at some pace, so missing that time by half a step
    loses pace * step^2 / 8 of the face. Noise spreads the best time over the paths. Once it does so
    over a step the loss is an average that falls regularly, and the runs show it. What is not
    averaged is the first Fourier coefficient of that time's normal law, with a step as the period.
    """
    bounded = problem.plan.bounded.repeat(np.diff(timeline.places))
    if not bounded.any():
        return Mistiming()
    starts = timeline.times[:-1][bounded]
    ends = timeline.times[1:][bounded]
    middles = (starts + ends) / 2
    steps = ends - starts
    decay = market.equation.decay
    drift, spread = market.state.intensity_trend(middles) if market.state else (0.0, 0.0)
    pace = np.abs(drift + (decay(middles, ends) - decay(starts, middles)) / (steps / 2))
    has_other_noise = market.state and not np.any(spread)  # which the trend does not count
    spread = np.hypot(spread, market.rates.deviation(middles))
    unaveraged = np.exp(-2 * (np.pi * spread / (pace * steps + 1e-300)) ** 2)
    price = float(np.max(100 * pace * steps**2 / 8 * unaveraged))
    missed = steps / 2 * unaveraged * (pace > _STEADY)
    return Mistiming(price, 0.0 if has_other_noise else float(missed.max()))
