"""Valuations that sweep backwards, and so know the value in every state."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Probe, Space
from fem_bond.fem.problem import Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.sweep import sweep
from fem_bond.pricing.exercise import HOLD, Region
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Valuation


class Solution(ABC):
    """The values that a backward sweep has kept, at the times that were asked for."""

    space: Space

    @abstractmethod
    def price(self, time: float, probe: Probe) -> Array:
        """The main result at the probe's points."""

    def parts(self, time: float, probe: Probe) -> dict[str, Array]:
        """Any named fields from which the main result is put together."""
        return {}

    def region(self, time: float, probe: Probe) -> Region:
        """Where rights are used among the probe's points."""
        return Region(np.full(probe.shape, HOLD), np.full(probe.shape, -1.0))


class Readout(Solution):
    """A solution whose values are given by a function of the time and the points."""

    def __init__(self, space: Space, price: Callable[[float, Probe], Array]) -> None:
        self.space = space
        self._price = price

    def price(self, time: float, probe: Probe) -> Array:
        return self._price(time, probe)


class Backward(Valuation):
    is_ratio = False
    """Whether the result is 0 / 0 once the contract has ended, at maturity or by default."""
    part_count = 0
    """How many fields it solves for apart, and keeps."""

    def exact(self) -> "Backward":
        return self

    @abstractmethod
    def solve(self, resolution: Resolution, times: Iterable[float] = (0.0,)) -> Solution: ...

    def decision_times(self) -> list[float]:
        """The times at which rights can be used."""
        return []

    def run(self, resolution: Resolution) -> Array:
        solution = self.solve(resolution)
        return np.ravel(solution.price(0.0, self.market.today(solution.space)))


def swept(
    market: Market, problem: Problem, resolution: Resolution, times: Iterable[float]
) -> Readout:
    """The solution of a problem that starts from zero and has no obstacle."""
    times = list(times)
    problem = problem.with_knots(times)
    operator = market.discretisation.operator(resolution)
    kept = sweep(problem, operator, resolution.timeline(problem), keep=times).kept
    return Readout(operator.space, lambda time, probe: market.quoted(probe.read(kept[time]), time))
