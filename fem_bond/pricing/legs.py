"""The values of all dated payments at once, by one transposed sweep from today's state."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import repeat

import numpy as np

from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, distinct
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.space import Space
from fem_bond.fem.sweep import Stretch, sweep
from fem_bond.models.credit import Atom
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Valuation


def forward_problem(market: Market, times: Iterable[float]) -> Problem:
    """The market's equation with its risky dates, and a knot at each of `times`."""
    atoms = [atom for atom in market.dynamics.atoms if atom.time <= market.horizon + INSTANT]
    events = tuple(Event(atom.time, partial(survivors, atom)) for atom in atoms)
    equation = replace(market.equation, breaks=(*market.equation.breaks, *times))
    return Problem(equation, market.horizon, events, stiff=market.has_steps)


def survivors(atom: Atom, space: Space, density: Array) -> Array:
    return space.project_samples(space.fine.read(density) * atom.survival(space.fine.x))


def todays_density(market: Market, space: Space) -> Array:
    today = market.today(space)
    point = space.point_mass(today.x.item(), today.y.item())
    return market.dynamics.weights(0.0)[:, None, None] * point


def sweep_legs(market: Market, problem: Problem, resolution: Resolution) -> Legs:
    """The legs at the end of every step; `rate_alive` holds only on the knots."""
    operator = market.discretisation.operator(resolution, transposed=True)
    timeline = resolution.timeline(problem)
    space = operator.space
    record = _Record(market, space)

    def looks(times: Iterable[float]) -> list[Event]:
        return [Event(time, partial(record.look, time)) for time in times]

    risky_dates = distinct(event.time for event in problem.events)
    events = (*looks(timeline.knots), *problem.events, *looks(risky_dates))
    watched = replace(problem, events=events)
    sweep(watched, operator, timeline, todays_density(market, space), record.steps)
    return Legs.over_steps(*np.array(record.rows).T)


@dataclass
class _Record:
    """Transport keeps a density's mass, so `alive` can be read in any step's own frame."""

    market: Market
    space: Space
    rows: list[tuple[float, float, float, float]] = field(default_factory=list)
    interest: float = 0.0
    stepped: bool = False

    def __post_init__(self) -> None:
        z = self.market.scenario.discounted * self.market.z(self.space.nodes)
        z_volumes = self.space.load(np.broadcast_to(z, self.space.shape))
        self._loads = np.array([self.space.volumes.ravel(), z_volumes.ravel()])

    def steps(self, stretch: Stretch) -> None:
        times = stretch.times
        history = stretch.history
        mass, z_mass = self._moments(history.mean)
        paid = self.market.mean_rate(times[:-1], times[1:]) * mass + z_mass
        interest = self.interest + np.cumsum(np.diff(times) * paid)
        alive, _ = self._moments(history.values)
        self.rows += zip(times[1:], alive, repeat(np.nan), interest)
        self.interest = interest[-1]
        self.stepped = True

    def look(self, time: float, _space: Space, density: Array) -> Array:
        if self.stepped:
            self.rows.pop()
        mass, z_mass = self._moments(density)
        rate_alive = self.market.mean_rate(time, time) * mass + z_mass
        self.rows.append((time, mass, rate_alive, self.interest))
        self.stepped = False
        return density

    def _moments(self, densities: Array) -> Array:
        """The integrals of 1 and of z against a density, or against each of several."""
        summed = densities.sum(axis=-3)
        return self._loads @ summed.reshape(*summed.shape[:-2], -1).T


class Survival(Valuation):
    """The probabilities of surviving to, and through, each of `times`."""

    def __init__(self, market: Market, times: Iterable[float]) -> None:
        self._times = list(times)
        self.market = market.until(max(self._times)).undiscounted()
        self.outline = forward_problem(self.market, self._times)

    def tolerances(self, tolerance: float) -> Array:
        return np.full(len(self._times), tolerance)

    def run(self, resolution: Resolution) -> Array:
        return sweep_legs(self.market, self.outline, resolution).at(self._times).alive
