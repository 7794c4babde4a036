"""A resolution, and the spaces and steps that it stands for."""

from dataclasses import dataclass
from functools import cache
from math import prod

import numpy as np

from fem_bond.fem.elements.line import Axis, NoAxis
from fem_bond.fem.elements.operator import Operator, YOperator
from fem_bond.fem.elements.space import Space
from fem_bond.fem.equation import Equation
from fem_bond.fem.problem import Problem
from fem_bond.fem.span import Span, widened
from fem_bond.fem.stepping.timeline import Timeline

WIDER = 1.4
"""How much further the domain reaches when its truncation is tested. The normal law's tail beyond
is then about the square of what it was."""

_USUAL_REACH = 5.5  # standard deviations: the tail beyond is 2e-8, or 2e-6 per 100 of face


@dataclass(frozen=True)
class Resolution:
    """How finely to solve. A factor that the equation lacks ignores its entry in `cells`.

    Each step is divided into `splits`. Before that there are `step_rate` in unit time or, without
    one, as the problem's plan says. The domain covers `reach` standard deviations. If `extended`,
    cells are added beyond that, to test the truncation.
    """

    cells: tuple[int, int] = (16, 16)
    splits: int = 1
    step_rate: float | None = None
    reach: float = _USUAL_REACH
    extended: bool = False

    def timeline(self, problem: Problem) -> Timeline:
        return problem.plan.timeline(self.step_rate, self.splits)

    def steps(self, problem: Problem) -> int:
        return int(problem.plan.step_counts(self.step_rate, self.splits).sum())

    def nodes(self, equation: Equation) -> int:
        return prod(2 * cells + 1 for cells in self.cells[: len(equation.factors)])


class Discretisation:
    """Builds an equation's spaces and operators, and keeps whatever several resolutions share.

    One that is `like` another takes that one's spaces; their factors must have the same spans.
    """

    def __init__(self, equation: Equation, like: "Discretisation | None" = None) -> None:
        self.equation = equation
        self._like = like
        self._span = cache(self._new_span)
        self._axis = cache(self._new_axis)
        self._in_y = cache(lambda axis: YOperator(equation, axis))
        self._space = cache(Space)

    def operator(self, resolution: Resolution, transposed: bool = False) -> Operator:
        space = self.space(resolution)
        return Operator(self._in_y(space.y_axis), space, transposed)

    def space(self, resolution: Resolution) -> Space:
        if self._like:
            return self._like.space(resolution)
        axes = [
            self._axis(index, resolution.cells[index], resolution.reach, resolution.extended)
            for index in range(len(self.equation.factors))
        ]
        x_axis = axes[0] if axes else _NO_FIRST_FACTOR
        y_axis = axes[1] if len(axes) > 1 else _NO_SECOND_FACTOR
        return self._space(x_axis, y_axis)

    def _new_span(self, index: int, reach: float) -> Span:
        return self.equation.factors[index].span(reach)

    def _new_axis(self, index: int, cells: int, reach: float, extended: bool) -> Axis:
        vertices = self._span(index, reach).vertices(cells)
        if extended:
            vertices = widened(vertices, self._span(index, WIDER * reach).vertices(cells))
        return Axis(vertices, self.equation.factors[index].weight)


# With no factor the solution is constant along a dummy axis, and the same loop serves.
_NO_FIRST_FACTOR = Axis(np.array([-1.0, 0.0, 1.0]))
_NO_SECOND_FACTOR = NoAxis()
