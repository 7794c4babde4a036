"""A resolution, and the spaces and steps that it stands for."""

from dataclasses import dataclass, field

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.axis import Axis, Point
from fem_bond.fem.operator import Operator
from fem_bond.fem.problem import Equation, Factor, Problem
from fem_bond.fem.space import Space
from fem_bond.fem.span import widened
from fem_bond.fem.timeline import Timeline, knots_of, step_counts, timeline

WIDER = 1.4
"""How much further the domain reaches when its truncation is tested."""


@dataclass(frozen=True)
class Resolution:
    """How finely to solve. A factor that the equation lacks ignores its entry in `cells`.

    Without a `step_rate`, the steps before splitting follow the problem's own pace and dates.
    `slack` is the error allowed to the obstacle solver over a whole sweep.
    """

    cells: tuple[int, int] = (16, 16)
    splits: int = 1
    step_rate: float | None = None
    reach: float = 5.5
    extended: bool = False
    slack: float = 1e-6

    def rate_for(self, problem: Problem) -> float:
        if self.step_rate is not None:
            return self.step_rate
        intervals = len(knots_of(problem)) - 1
        return max(problem.equation.pace, intervals / (problem.end - problem.start))

    def timeline(self, problem: Problem) -> Timeline:
        return timeline(problem, self.rate_for(problem), self.splits)

    def steps(self, problem: Problem) -> int:
        return sum(step_counts(knots_of(problem), self.rate_for(problem), self.splits))

    def nodes(self, equation: Equation) -> int:
        return int(np.prod([2 * cells + 1 for cells in self.cells[: len(equation.factors)]]))


@dataclass
class Grids:
    """Builds an equation's operators, and keeps the axes that several resolutions share."""

    equation: Equation
    _axes: dict[tuple[int, int, float, bool], Axis] = field(default_factory=dict)

    def operator(self, resolution: Resolution, transposed: bool = False) -> Operator:
        return Operator(self.equation, self.space(resolution), transposed)

    def space(self, resolution: Resolution) -> Space:
        axes = [self._axis(index, resolution) for index in range(len(self.equation.factors))]
        # With no factor the solution is constant along a dummy axis, and the same loop serves.
        along = axes[0] if axes else Axis(np.array([-1.0, 0.0, 1.0]))
        return Space(along, axes[1] if len(axes) > 1 else Point())

    def _axis(self, index: int, resolution: Resolution) -> Axis:
        key = (index, resolution.cells[index], resolution.reach, resolution.extended)
        if key not in self._axes:
            factor = self.equation.factors[index]
            self._axes[key] = Axis(_vertices(factor, *key[1:]), factor.weight)
        return self._axes[key]


def _vertices(factor: Factor, cells: int, reach: float, extended: bool) -> Array:
    vertices = factor.span(reach).vertices(cells)
    return widened(vertices, factor.span(WIDER * reach).vertices(cells)) if extended else vertices
