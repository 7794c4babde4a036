"""Differences between prices in nearby markets, each refined to an accuracy of its own.

Prices that share their mesh and steps share most of their error too. So a difference is accurate
on a far coarser mesh than a price is. It is computed on a sequence of refinement levels, each finer
than the last in every direction.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from math import ceil, sqrt

import numpy as np

from fem_bond.fem import threads
from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.error_control.refinement import MOST_CELLS
from fem_bond.fem.resolution import Resolution
from fem_bond.models.setting import Scenario, Shift
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved, run_fixed
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.shared.job import Job

BASIS_POINT = 1e-4

_DOUBLING = 2  # levels in which the cells and the steps double
_HIGHEST_LEVEL = 16  # 256 times as fine as the lowest
_FEWEST_CELLS = 8  # on the lowest level
_LOWEST_SHARE = 4  # of the price's own cells and splits, on the lowest level
_CHEAP = 4.0  # million node-steps: about a tenth of a second
_NEGLIGIBLE_WORK = 0.1  # million node-steps: a few milliseconds
_BUDGET_SHARE = 1 / 12  # for one run, as a figure needs three on each of several levels
_LEAST_CLAIM = 1 / 2  # of the aim: two levels may agree by luck
_SHARP_SPREAD = 0.1 * BASIS_POINT  # so small an error in the OAS moves a figure far below its aim
_FASTEST_FALL = 2  # of a slope's noise from one level to the next: second order
_SAFETY = 1.5  # since a boundary's noise does not fall steadily


@dataclass(frozen=True)
class Bump:
    """A small move of the market: in the zero curve, the intensity or the rate's volatility."""

    shift: Shift = field(default_factory=Shift)
    hazard: float = 0.0
    volatility: float = 0.0
    at_spreads_edge: bool = False
    """Whether each spread is raised by its own error too."""


@dataclass(frozen=True)
class Estimated:
    """A number for each bond, or a row of them for each of several figures, with their errors."""

    values: Array
    errors: Array
    is_poor: Array


@dataclass(frozen=True)
class Difference:
    """A finite difference: the sum of bumped prices under `weights`, or under each row of them.

    `aim` gives the error to aim at, from the values. A figure that is off by `poor` times that is
    worth costly runs, and a warning. `common_error` is an error that all levels may share.
    One that `is_slope` has no other check of its error, as convexity and key rates have.
    """

    bumps: Sequence[Bump]
    weights: Array
    aim: Callable[[Array], Array]
    poor: float
    common_error: Callable[[Resolution], float]
    is_slope: bool = False


class FiniteDifferences:
    """Computes finite differences about a solved price, with each bond's spread held fixed."""

    def __init__(
        self, job: Job, solved: Solved[BondPrices], spreads: Array, spread_errors: Times
    ) -> None:
        self._spread_errors = spread_errors
        self._is_spread_sharp = np.max(spread_errors) < _SHARP_SPREAD * sqrt(job.looseness)
        self._solved = solved
        self._spreads = spreads
        own = solved.valuation.market
        free = replace(own, mesh=Mesh(), meshed_like=None) if solved.fixed else own
        self._valuation = cache(partial(self._bumped, free))
        self._finest = solved.free_resolution
        self._budget = job.case.solver.budget
        self._cheap = _CHEAP / job.looseness
        self._prices: dict[tuple[Bump, Resolution], Array] = {}

    def prices(self, bumps: Sequence[Bump], *levels: int) -> Array:
        """The prices by refinement level, bump and bond. Each run is made once."""
        resolutions = [at_level(self._finest, level) for level in levels]
        wanted = [(bump, resolution) for resolution in reversed(resolutions) for bump in bumps]
        missing = [run for run in dict.fromkeys(wanted) if run not in self._prices]
        runs = [(self._valuation(bump), resolution) for bump, resolution in missing]
        found = threads.in_parallel(lambda run: run_fixed(*run), runs)
        self._prices.update(zip(missing, found, strict=True))
        return np.array([[self._prices[bump, each] for bump in bumps] for each in resolutions])

    def prepare(self, bumps: Sequence[Bump]) -> None:
        """Make the first runs for several figures at once, which keeps the cores busy."""
        first = self._first_level(bumps[0])
        self.prices(bumps, first - _DOUBLING, first)

    def estimate(self, difference: Difference) -> tuple[Estimated, int]:
        """The difference with its error, and the refinement level that was needed.

        If the user has fixed the mesh or the steps, the value comes from those, and the levels
        only measure its error.
        """
        figure, level = self._refined(difference)
        if not self._is_spread_sharp:
            at_edge = [replace(bump, at_spreads_edge=True) for bump in difference.bumps]
            moves = self.prices(at_edge, 0)[0] - self.prices(difference.bumps, 0)[0]
            figure = replace(figure, errors=figure.errors + np.abs(difference.weights @ moves))
        solved = self._solved
        if not solved.fixed:
            return figure, level
        own = solved.valuation.market
        prices = [solved.again(self._bumped(own, bump)) for bump in difference.bumps]
        values = difference.weights @ np.array(prices)
        errors = figure.errors + np.abs(values - figure.values)
        return Estimated(values, errors, figure.is_poor), level

    def _refined(self, difference: Difference) -> tuple[Estimated, int]:
        """The difference on the first level that is accurate enough, and that level.

        The error is the change from the level half as fine, which covers any order from 1. If that
        is too much, the level between them shows whether the error falls faster. With rights, two
        levels may agree by luck, so a slope is held to that one in any case.
        """

        def on(*levels: int) -> Array:
            return difference.weights @ self.prices(difference.bumps, *levels)

        level = self._first_level(difference.bumps[0])
        is_noisy = difference.is_slope and self._solved.valuation.has_rights
        earlier: Times = 0.0
        while True:
            half, values = on(level - _DOUBLING, level)
            allowed = difference.aim(values)
            common_error = difference.common_error(at_level(self._finest, level))
            errors = np.maximum(np.abs(values - half), common_error)
            if self._should_refine(difference, level, errors / allowed):
                faster = np.maximum(errors / 2, 2 * np.abs(values - on(level - 1)[0]))
                errors = np.maximum(faster, common_error)
            elif is_noisy:
                errors = np.maximum(errors, np.abs(values - on(level - 1)[0]))
            errors = np.maximum(errors, earlier / _FASTEST_FALL)
            if not self._should_refine(difference, level, errors / allowed):
                claimed = np.maximum(_SAFETY * errors, _LEAST_CLAIM * allowed)
                return Estimated(values, claimed, errors > difference.poor * allowed), level
            earlier = is_noisy * errors
            level += 1

    def _first_level(self, bump: Bump) -> int:
        """The level to start on: a finer one with an obstacle, where coarse ones agree by luck."""
        valuation = self._valuation(bump)
        level = _DOUBLING
        while valuation.outline.obstacle and level < _HIGHEST_LEVEL:
            if valuation.work(at_level(self._finest, level + 1)) > _NEGLIGIBLE_WORK:
                break
            level += 1
        return level

    def _should_refine(self, difference: Difference, level: int, shares: Array) -> bool:
        """Whether to go on: within budget if the figure is poor, and else only if that is cheap."""
        work = self._valuation(difference.bumps[0]).work
        higher = at_level(self._finest, level + 1)
        if shares.max() <= 1 or level == _HIGHEST_LEVEL:
            return False
        if shares.max() > difference.poor:
            return work(higher) <= _BUDGET_SHARE * self._budget
        return len(difference.bumps) * work(higher) <= max(self._cheap, work(self._finest) / 2)

    def _bumped(self, market: Market, bump: Bump) -> BondPrices:
        rates = market.rates
        like = market.meshed_like or market
        if bump.volatility:
            if abs(bump.volatility) > rates.volatility / 2:  # the mesh would be too narrow for it
                like = replace(market, rates=rates.changed(volatility=3 * abs(bump.volatility)))
            rates = rates.changed(volatility=rates.volatility + bump.volatility)
        scenario = Scenario(bump.shift, extra_hazard=bump.hazard, bump=True)
        bumped = replace(market, rates=rates, scenario=scenario, meshed_like=like)
        return self._solved.valuation.under(
            bumped, self._spreads + bump.at_spreads_edge * self._spread_errors
        )


def at_level(finest: Resolution, level: int) -> Resolution:
    """A level's resolution: a quarter of the price's at 0, then finer by 3/2 and 4/3 in turn."""
    doublings, between = divmod(level, _DOUBLING)
    scale = 2**doublings * (1.5 if between else 1)
    first, second = (
        min(ceil(scale * max(cells // _LOWEST_SHARE, _FEWEST_CELLS)), most)
        for cells, most in zip(finest.cells, MOST_CELLS, strict=True)
    )
    splits = int(scale * max(finest.splits // _LOWEST_SHARE, 1))
    return replace(finest, cells=(first, second), splits=splits)
