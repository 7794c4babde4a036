"""Errors that a series of runs cannot show, since every run of it makes the same one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.axis import NODES_A_CELL
from fem_bond.fem.problem import Problem
from fem_bond.fem.space import Space
from fem_bond.fem.timeline import Timeline
from fem_bond.pricing.market import Market
from fem_bond.products.bond.problem import BondProblem

_ON_BOUND = 1e-8  # per 100 of face: a held node is on its bound to rounding
_MISSED_GAP = 1 / 4  # of the second difference, which is twice the gap one node from the boundary
_STEADY = 1e-8  # a pace so small is rounding, and then no time is better than another
_SAFETY = 2.0  # times the change in the value of holding on: its tail at any order above 0.6


@dataclass(frozen=True)
class Today:
    """What one run shows about rights that can be used today.

    `holding` is the value if they are not. `boundary` has an entry for each axis.
    """

    holding: float
    price: float
    boundary: tuple[float, float]

    @classmethod
    def of(cls, bond: BondProblem, space: Space, values: Array) -> "Today":
        today = bond.market.today(space)
        recovered = bond.recovered(0.0)
        holding = today.read(values) + recovered
        price = bond.limits_on(0.0, today).applied(holding)
        boundary = (0.0, 0.0)
        if bond.problem.bounded[0]:
            limits = bond.limits_on(0.0, space.nodes)
            nodal = values[0] + recovered
            gaps = np.minimum(
                limits.call - nodal, nodal - np.maximum(limits.put, limits.conversion)
            )
            gaps = np.maximum(gaps, 0.0)
            row = int(np.abs(space.across.nodes - today.y.item()).argmin())
            column = int(np.abs(space.along.nodes - today.x.item()).argmin())
            boundary = _beside_boundary(gaps[row], column), _beside_boundary(gaps[:, column], row)
        return cls(holding.item(), price.item(), boundary)


def _beside_boundary(gaps: Array, today: int) -> float:
    """The doubt in today's value, if a window's boundary passes within a cell of it.

    Every mesh may then hold today's node on the bound, and so agree exactly, while the true value
    is off it. The gap grows as the square of the distance, and a mesh places the boundary to about
    a node, so the gap that it can miss is a part of the second difference.
    """
    near = gaps[max(today - NODES_A_CELL, 0) : today + NODES_A_CELL + 1]
    held = near < _ON_BOUND
    if held.all() or not held.any() or len(near) < 3:
        return 0.0
    return float(_MISSED_GAP * np.abs(np.diff(near, 2)).max())


def hidden_by_exercise(coarser: Today, finer: Today) -> float:
    """Runs that all exercise today agree, however much they differ on the value of holding on."""
    margin = abs(finer.holding - finer.price)
    return max(_SAFETY * abs(finer.holding - coarser.holding) - margin, 0.0) if margin else 0.0


class Mistiming(NamedTuple):
    """What acting only at the ends of steps may cost, and by how many years it may miss."""

    price: float = 0.0
    years: float = 0.0


def between_steps(market: Market, problem: Problem, timeline: Timeline) -> Mistiming:
    """What a window's owner could gain by acting between the ends of a step.

    With little noise there is one best time for all paths, and nested steps share the end that is
    nearest to it. The cost of waiting drifts at some pace, so missing that time by half a step
    loses pace * step^2 / 8 of the face. Noise spreads the best time over the paths. Once it does so
    over a step the loss is an average that falls regularly, and the runs show it. What is not
    averaged is the first Fourier coefficient of that time's normal law, with a step as the period.
    """
    bounded = problem.bounded.repeat(np.diff(timeline.places))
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
