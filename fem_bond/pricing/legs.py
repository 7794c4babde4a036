"""The values of all dated payments at once, by one transposed sweep from today's state.

The transposed scheme solves the Fokker-Planck equation for the discounted density of survivors.
"""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Space
from fem_bond.fem.instants import INSTANT, count_before, count_up_to, distinct
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.sweep import StepRecord, sweep
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Valuation


def forward_problem(market: Market, times: Iterable[float]) -> Problem:
    """The market's equation with its dated jumps, and a knot at each of `times`."""
    jumps = (each for each in market.dynamics.dated_jumps if each.time <= market.horizon + INSTANT)
    events = tuple(Event(jump.time, jump.backward, adjoint=jump.forward) for jump in jumps)
    equation = replace(market.equation, breaks=(*market.equation.breaks, *times))
    return Problem(equation, market.horizon, events, stiff=market.has_discontinuities)


def todays_density(market: Market, space: Space, x: float | None = None) -> Array:
    """A point mass at today's rate, and at today's credit state or at x."""
    today = market.today(space)
    point = space.point_mass(today.x.item() if x is None else x, today.y.item())
    return market.dynamics.weights(0.0)[:, None, None] * point


def sweep_legs(
    market: Market, problem: Problem, resolution: Resolution, x: float | None = None
) -> Legs:
    """The legs at the end of every step, as seen from today's credit state or from x.

    `rate_alive` is known only on the knots, and is NaN between them.
    """
    operator = market.discretisation.operator(resolution, transposed=True)
    timeline = resolution.timeline(problem)
    record = _Record(market, operator.space)
    jump_times = distinct(event.time for event in problem.events)
    at_dates = tuple(Event(time, partial(record.at_date, time)) for time in jump_times)
    density = record.at_date(0.0, operator.space, todays_density(market, operator.space, x))
    sweep(problem, operator, timeline, density, record.steps, events=(*problem.events, *at_dates))

    times, alive, z_alive, interest = np.hstack(record.blocks)
    knots = np.array(timeline.knots)
    on_knot = count_before(knots, times) < count_up_to(knots, times)
    rate_alive = np.where(on_knot, market.short_rate(times) * alive + z_alive, np.nan)
    return Legs.over_steps(times, alive, rate_alive, np.cumsum(interest))


class _Record:
    """Gathers blocks of four rows: times, the values of 1 and of z, and each step's interest."""

    def __init__(self, market: Market, space: Space) -> None:
        self._market = market
        z = market.scenario.discounted * market.z(space.nodes)
        z_volumes = space.load(np.broadcast_to(z, space.shape))
        self._loads = np.array([space.volumes.ravel(), z_volumes.ravel()])
        self.blocks: list[Array] = []

    def steps(self, stretch: StepRecord) -> None:
        """Record some steps in their moving frames, as transport keeps mass and only scales z."""
        starts = stretch.times[:-1]
        ends = stretch.times[1:]
        mass, z_mass = self._moments(stretch.history.mean)
        interest = (ends - starts) * (self._market.mean_rate(starts, ends) * mass + z_mass)
        alive, z_alive = self._moments(stretch.history.values)
        z_alive *= np.exp(-self._market.rates.kappa * (ends - stretch.frames))
        self.blocks.append(np.array([ends, alive, z_alive, interest]))

    def at_date(self, time: float, _space: Space, density: Array) -> Array:
        self.blocks.append(np.array([time, *self._moments(density), 0.0])[:, None])
        return density

    def _moments(self, densities: Array) -> Array:
        """The integrals of 1 and of z against a density, or against each of several."""
        by_field = densities.reshape(*densities.shape[:-2], -1) @ self._loads.T
        return by_field.sum(axis=-2).T


class Forward(Valuation):
    """A valuation whose `size` numbers are a function of the legs at `times`."""

    def __init__(self, market: Market, times: list[float], size: int) -> None:
        self.market = market
        self.times = times
        self.size = size
        self.outline = forward_problem(market, times)

    @abstractmethod
    def of(self, legs: Legs) -> Array:
        """The numbers on a last axis, from legs that any solver may have computed."""

    def run(self, resolution: Resolution) -> Array:
        return self.of(sweep_legs(self.market, self.outline, resolution))


class Survival(Forward):
    """The probability of survival to each of `times`, through any risky date at that time."""

    def __init__(self, market: Market, times: list[float]) -> None:
        super().__init__(market.with_domain(horizon=max(times)).undiscounted(), times, len(times))

    def of(self, legs: Legs) -> Array:
        return legs.at(self.times).alive
