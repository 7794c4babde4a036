"""The legs by simulation: a cross-check that shares no discretisation with the finite elements.

Variance is cut three ways. Default is averaged over instead of drawn, paths come in antithetic
pairs, and the default-free discount factor is a control. The same noise also drives paths with
half the steps, which shows the bias of the time step.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, exp

import numpy as np

from fem_bond.curves.legs import Legs
from fem_bond.fem import progress
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.stepping.timeline import Timeline
from fem_bond.models.abilities import Paths, Simulated
from fem_bond.models.rates import decayed
from fem_bond.pricing.legs import forward_problem
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Solver
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError

_STEPS_PER_YEAR = 48  # about weekly: the step's bias is then usually below the standard error
_STEPS_PER_PACE = 12  # paths are of first order, and need more steps than the elements do
_BATCHES_AT_ONCE = 20  # each a row of the arrays
_ROUNDS_AT_LEAST = 5  # a hundred batches give the standard error to 7%
_PATHS_AT_ONCE = 20_000  # their arrays stay in the processor's cache
_MOST_PATH_STEPS = 5e10  # some hours

Figures = Callable[[Legs, Legs], Array]
"""Results, on the last axis, from the legs and from the legs without discounting."""


@dataclass(frozen=True)
class Simulation:
    values: Array
    standard_errors: Array
    step_bias: Array
    paths: int
    steps: int

    def warnings(self, among: slice, tolerance: float, to_what: str = "") -> list[str]:
        biases = self.step_bias[among]
        excess = biases - np.maximum(2 * self.standard_errors[among], tolerance)
        if excess.max() <= 0:
            return []
        return [
            f"the time step adds a bias of at least {biases[excess.argmax()]:.2g}{to_what},"
            " which the standard error leaves out; raise solver.steps_per_year"
        ]


def simulate(
    model: Simulated, market: Market, times: Iterable[float], figures: Figures, solver: Solver
) -> Simulation:
    rate = solver.steps_per_year or max(_STEPS_PER_YEAR, _STEPS_PER_PACE * market.equation.pace)
    steps = forward_problem(market, times).plan.timeline(rate / 2, splits=2)
    if steps.steps > limits.STEPS or steps.steps * solver.paths > _MOST_PATH_STEPS:
        problem = (
            f"times {steps.steps:,} steps is past the limit of {_MOST_PATH_STEPS:.0e}: use fewer"
        )
        raise CaseError(problem, "solver.paths", solver.paths)
    rounds = _ROUNDS_AT_LEAST * ceil(solver.paths / (_ROUNDS_AT_LEAST * _PATHS_AT_ONCE))
    at_once = min(_BATCHES_AT_ONCE, solver.paths // (2 * rounds))
    batches = rounds * at_once
    size = 2 * ceil(solver.paths / batches / 2)
    random = np.random.default_rng(solver.seed)
    pooled: Array = np.zeros(1)
    results = []
    is_near_an_edge = False
    for done in range(0, batches, at_once):
        columns, came_near = _batches(model, market, steps, random, (at_once, size))
        is_near_an_edge |= came_near
        pooled = pooled + columns.sum(axis=2) / batches
        results.append(_evaluate(figures, steps, columns[0]))
        progress.report("batches of paths", done + at_once, batches)
    fine, coarse = (_evaluate(figures, steps, columns) for columns in pooled)
    errors = np.concatenate(results).std(axis=0, ddof=1) / np.sqrt(batches)
    paths = batches * size
    if is_near_an_edge:
        # Batches cannot show a default that no path met, so the effect of one is added.
        with_one_more = pooled[0] + (_default_today(steps) - pooled[0]) / paths
        errors = np.hypot(errors, _evaluate(figures, steps, with_one_more) - fine)
    return Simulation(fine, errors, np.abs(fine - coarse), paths, steps.steps)


def _default_today(steps: Timeline) -> Array:
    """The legs and the survival of one path that defaults at once."""
    times = np.array(steps.knots)
    alive = (times == 0).astype(float)
    return np.array([alive, 0 * times, 1 - alive, times, alive])


def _evaluate(figures: Figures, steps: Timeline, columns: Array) -> Array:
    alive, rate_alive, defaulted, waiting, survival = columns
    times = np.array(steps.knots)
    none = np.zeros_like(alive)
    legs = Legs(times, alive, rate_alive, 1 - alive - defaulted, waiting)
    return figures(legs, Legs(times, survival, none, none, none))


def _batches(
    model: Simulated,
    market: Market,
    steps: Timeline,
    random: np.random.Generator,
    shape: tuple[int, int],
) -> tuple[Array, bool]:
    """Batch means by (fine or coarse, leg, batch, knot), and whether paths came near an edge."""
    paths = model.paths(market, shape, random)
    came_near = False
    fine = _Walk(market, paths, shape)
    coarse = _Walk(market, model.paths(market, shape, random), shape)
    rows = [[fine.legs(0.0), coarse.legs(0.0)]]
    for times in steps.intervals:
        for index, (start, end) in enumerate(pairwise(times[::2].tolist())):
            half = random.standard_normal((2, 2, shape[0], shape[1] // 2))
            first, second = np.concatenate([half, -half], axis=-1)
            middle = float(times[2 * index + 1])
            fine.advance(start, middle, first)
            fine.advance(middle, end, second)
            share = (middle - start) / (end - start)
            coarse.advance(start, end, first * np.sqrt(share) + second * np.sqrt(1 - share))
        rows.append([walk.legs(float(times[-1])) for walk in (fine, coarse)])
        came_near |= paths.is_near_an_edge()
    return np.moveaxis(np.array(rows), 0, -1), came_near


class _Walk:
    """Paths of the rate and the credit model, a row for each batch, and the legs so far."""

    def __init__(self, market: Market, credit: Paths, shape: tuple[int, int]) -> None:
        self._market = market
        self._credit = credit
        self._z = np.zeros(shape)
        self._survival = np.ones(shape)
        self._discount = np.ones(shape)
        self._exact_discount = 1.0
        self._level_discount = 1.0
        self._defaulted = np.zeros(shape[0])
        self._waiting = np.zeros(shape[0])

    def advance(self, start: float, end: float, noise: Array) -> None:
        market = self._market
        rates = self._market.rates
        rho = self._credit.correlation
        dt = end - start
        shock = rho * noise[0] + np.sqrt(1 - rho * rho) * noise[1]
        z = self._z * np.exp(-rates.kappa * dt)
        z += rates.volatility * np.sqrt(decayed(2 * rates.kappa, dt)) * shock
        accumulated = (self._z + z) * (dt / 2)
        self._z = z
        level = exp(-float(market.mean_rate(start, end)) * dt)
        discount = self._discount * level * np.exp(-accumulated)
        self._level_discount *= level
        exact = self._level_discount * exp(float(rates.accumulated_variance(end)) / 2)
        before = self._defaulted
        factor = self._credit.advance(start, end, noise[0], accumulated)
        self._lose(factor, (self._discount + discount) / 2, (self._exact_discount + exact) / 2)
        self._waiting = self._waiting + (before + self._defaulted) * dt / 2
        self._discount = discount
        self._exact_discount = exact

    def legs(self, time: float) -> Array:
        """The legs after any risky date at `time`."""
        for atom in self._market.dynamics.atoms:
            if abs(atom.time - time) <= INSTANT:
                self._lose(atom.survival(self._credit.x()), self._discount, self._exact_discount)
        alive = _controlled(self._survival, self._discount, self._exact_discount)
        rate_alive = (self._z * self._survival * self._discount).mean(axis=1)
        rate_alive += self._market.mean_rate(time, time) * alive
        return np.array(
            [alive, rate_alive, self._defaulted, self._waiting, self._survival.mean(axis=1)]
        )

    def _lose(self, factor: Array, discount: Array, exact_discount: float) -> None:
        lost = self._survival * (1 - factor)
        self._defaulted = self._defaulted + _controlled(lost, discount, exact_discount)
        self._survival = self._survival - lost


def _controlled(amount: Array, discount: Array, exact_discount: float) -> Array:
    """The mean of amount * discount, less the sampling error of the discount factor alone.

    Each batch takes the control's weight from its neighbour, so the estimate stays unbiased.
    """
    weight = np.roll(amount.mean(axis=1), 1)
    error = discount.mean(axis=1) - exact_discount
    return (amount * discount).mean(axis=1) - weight * error
