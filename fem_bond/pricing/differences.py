"""Differences between prices in nearby markets, each refined to an accuracy of its own.

Prices that share their mesh and steps share most of their error too. So a difference is accurate
on a far coarser mesh than a price is. It is computed on a sequence of refinement levels, each finer
than the last in every direction.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import ceil
from typing import Generic, TypeVar

import numpy as np

from fem_bond.fem import threads
from fem_bond.fem.arrays import Array
from fem_bond.fem.error_control.refinement import MOST_CELLS
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.solving import Valuation, run_fixed

Bump = TypeVar("Bump", bound=Hashable)

_DOUBLING = 2  # levels in which the cells and the steps double
_HIGHEST_LEVEL = 16  # 256 times as fine as the lowest
_FEWEST_CELLS = 8  # on the lowest level
_LOWEST_SHARE = 4  # of the price's own cells and splits, on the lowest level
_CHEAP = 4.0  # million node-steps: about a tenth of a second
_NEXT_TO_FREE = 0.1  # million node-steps: a few milliseconds
_BUDGET_SHARE = 1 / 12  # for one run, as a figure needs three on each of several levels
_LEAST_CLAIM = 1 / 2  # of the aim: two levels may agree by luck
_SAFETY = 1.5  # since a boundary's noise does not fall steadily


@dataclass(frozen=True)
class Estimated:
    """A number for each bond, or a row of them for each of several figures, with their errors."""

    values: Array
    errors: Array
    is_poor: Array


@dataclass(frozen=True)
class Difference(Generic[Bump]):
    """A finite difference: the sum of bumped prices under `weights`, or under each row of them.

    `aim` gives the error to aim at, from the values. A figure that is off by `poor` times that is
    worth costly runs, and a warning. `common_error` is an error that all levels may share.
    """

    bumps: Sequence[Bump]
    weights: Array
    aim: Callable[[Array], Array]
    poor: float
    common_error: Callable[[Resolution], float]


class RefinementLevels(Generic[Bump]):
    """`bumped` gives the valuation under a bump. `finest` is the resolution that its price took.

    `looseness` is the tolerance over the usual one. The larger it is, the less work is spent.
    """

    def __init__(
        self,
        bumped: Callable[[Bump], Valuation],
        finest: Resolution,
        budget: float,
        looseness: float,
    ) -> None:
        self._bumped = cache(bumped)
        self._finest = finest
        self._budget = budget
        self._cheap = _CHEAP / looseness
        self._prices: dict[tuple[Bump, Resolution], Array] = {}

    def prices(self, bumps: Sequence[Bump], resolutions: Sequence[Resolution]) -> Array:
        """The prices by resolution, bump and bond. Each run is made once."""
        wanted = [(bump, resolution) for resolution in reversed(resolutions) for bump in bumps]
        missing = [run for run in dict.fromkeys(wanted) if run not in self._prices]
        runs = [(self._bumped(bump), resolution) for bump, resolution in missing]
        found = threads.in_parallel(lambda run: run_fixed(*run), runs)
        self._prices.update(zip(missing, found, strict=True))
        return np.array([[self._prices[bump, each] for bump in bumps] for each in resolutions])

    def prepare(self, bumps: Sequence[Bump]) -> None:
        """Make the first runs for several figures at once, which keeps the cores busy."""
        first = self._first(bumps[0])
        self.prices(bumps, [at_level(self._finest, index) for index in (first - _DOUBLING, first)])

    def refine(self, difference: Difference[Bump]) -> tuple[Estimated, int]:
        """The difference with its error, and the level that it comes from.

        The error is the change from the level half as fine, which covers any order from 1. If that
        is too much, the level between them shows whether the error falls faster.
        """

        def on(*indices: int) -> Array:
            resolutions = [at_level(self._finest, index) for index in indices]
            return difference.weights @ self.prices(difference.bumps, resolutions)

        index = self._first(difference.bumps[0])
        while True:
            half, values = on(index - _DOUBLING, index)
            allowed = difference.aim(values)
            common_error = difference.common_error(at_level(self._finest, index))
            errors = np.maximum(np.abs(values - half), common_error)
            if self._should_refine(difference, index, errors / allowed):
                faster = np.maximum(errors / 2, 2 * np.abs(values - on(index - 1)[0]))
                errors = np.maximum(faster, common_error)
            if not self._should_refine(difference, index, errors / allowed):
                claimed = np.maximum(_SAFETY * errors, _LEAST_CLAIM * allowed)
                return Estimated(values, claimed, errors > difference.poor * allowed), index
            index += 1

    def _first(self, bump: Bump) -> int:
        """The first level. With an obstacle coarse levels agree by luck, so it is a finer one."""
        valuation = self._bumped(bump)
        index = _DOUBLING
        while valuation.outline.obstacle and index < _HIGHEST_LEVEL:
            if valuation.work(at_level(self._finest, index + 1)) > _NEXT_TO_FREE:
                break
            index += 1
        return index

    def _should_refine(self, difference: Difference[Bump], index: int, shares: Array) -> bool:
        """Whether to go on: to the aim while that is cheap, or past a poor figure within budget."""
        work = self._bumped(difference.bumps[0]).work
        higher = at_level(self._finest, index + 1)
        if shares.max() <= 1 or index == _HIGHEST_LEVEL:
            return False
        if shares.max() > difference.poor:
            return work(higher) <= _BUDGET_SHARE * self._budget
        return len(difference.bumps) * work(higher) <= max(self._cheap, work(self._finest) / 2)


def at_level(finest: Resolution, index: int) -> Resolution:
    """A level's resolution: a quarter of the price's at 0, then finer by 3/2 and 4/3 in turn."""
    doublings, between = divmod(index, _DOUBLING)
    scale = 2**doublings * (1.5 if between else 1)
    first, second = (
        min(ceil(scale * max(cells // _LOWEST_SHARE, _FEWEST_CELLS)), most)
        for cells, most in zip(finest.cells, MOST_CELLS, strict=True)
    )
    splits = int(scale * max(finest.splits // _LOWEST_SHARE, 1))
    return replace(finest, cells=(first, second), splits=splits)
