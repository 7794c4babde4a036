"""A resolution, and the spaces and steps that it stands for."""

from dataclasses import dataclass
from functools import cache
from math import prod

import numpy as np

from fem_bond.fem.axis import Axis, Point
from fem_bond.fem.operator import Across, Operator
from fem_bond.fem.problem import Equation, Problem
from fem_bond.fem.space import Space
from fem_bond.fem.span import Span, widened
from fem_bond.fem.timeline import Timeline, step_counts, timeline

WIDER = 1.4
"""How much further the domain reaches when its truncation is tested. The normal law's tail beyond
is then about the square of what it was."""

_USUAL_REACH = 5.5  # standard deviations: the tail beyond is 2e-8, or 2e-6 per 100 of face


@dataclass(frozen=True)
class Resolution:
    """How finely to solve. A factor that the equation lacks ignores its entry in `cells`.

    Without a `step_rate`, the steps before splitting follow the problem's own pace and dates.
    """

    cells: tuple[int, int] = (16, 16)
    splits: int = 1
    step_rate: float | None = None
    reach: float = _USUAL_REACH
    extended: bool = False

    def timeline(self, problem: Problem) -> Timeline:
        return timeline(problem, self.step_rate, self.splits)

    def steps(self, problem: Problem) -> int:
        return int(step_counts(problem, self.step_rate, self.splits).sum())

    def nodes(self, equation: Equation) -> int:
        return prod(2 * cells + 1 for cells in self.cells[: len(equation.factors)])


class Discretisation:
    """Builds an equation's operators, and keeps whatever several resolutions share.

    One that is `like` another, whose factors have the same spans, takes that one's spaces.
    """

    def __init__(self, equation: Equation, like: "Discretisation | None" = None) -> None:
        self.equation = equation
        self._like = like
        self._span = cache(self._new_span)
        self._axis = cache(self._new_axis)
        self._across = cache(lambda axis: Across(equation, axis))
        self._space = cache(Space)

    def operator(self, resolution: Resolution, transposed: bool = False) -> Operator:
        space = self.space(resolution)
        return Operator(self._across(space.across), space, transposed)

    def space(self, resolution: Resolution) -> Space:
        if self._like:
            return self._like.space(resolution)
        axes = [
            self._axis(index, resolution.cells[index], resolution.reach, resolution.extended)
            for index in range(len(self.equation.factors))
        ]
        along = axes[0] if axes else _NO_FIRST_FACTOR
        across = axes[1] if len(axes) > 1 else _NO_SECOND_FACTOR
        return self._space(along, across)

    def _new_span(self, index: int, reach: float) -> Span:
        return self.equation.factors[index].span(reach)

    def _new_axis(self, index: int, cells: int, reach: float, extended: bool) -> Axis:
        vertices = self._span(index, reach).vertices(cells)
        if extended:
            vertices = widened(vertices, self._span(index, WIDER * reach).vertices(cells))
        return Axis(vertices, self.equation.factors[index].weight)


# With no factor the solution is constant along a dummy axis, and the same loop serves.
_NO_FIRST_FACTOR = Axis(np.array([-1.0, 0.0, 1.0]))
_NO_SECOND_FACTOR = Point()
