"""Valuations that sweep backwards, and so know the value in every state."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.problem import Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.space import Probe, Space
from fem_bond.fem.sweep import sweep
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Valuation


class Solution(Protocol):
    @property
    def space(self) -> Space: ...

    def price(self, time: float, probe: Probe) -> Array:
        """The main result at one of the times that were kept."""


@dataclass(frozen=True)
class Readout:
    """A solution that is a function."""

    space: Space
    price: Callable[[float, Probe], Array]


class Backward(Valuation):
    @abstractmethod
    def solve(self, resolution: Resolution, times: Iterable[float] = (0.0,)) -> Solution: ...

    def run(self, resolution: Resolution) -> Array:
        solution = self.solve(resolution)
        return np.ravel(solution.price(0.0, self.market.today(solution.space)))


def swept(
    market: Market, problem: Problem, resolution: Resolution, times: Iterable[float]
) -> Readout:
    """The quoted value of a problem that starts from zero and has no obstacle."""
    times = list(times)
    problem = problem.with_knots(times)
    operator = market.discretisation.operator(resolution)
    kept = sweep(problem, operator, resolution.timeline(problem), keep=times).kept
    return Readout(operator.space, lambda time, probe: market.quoted(probe.read(kept[time]), time))
