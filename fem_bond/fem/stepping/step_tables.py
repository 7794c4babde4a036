"""A problem's steps, as the tables of coefficients, sources and bounds that the kernel takes.

A step is taken in the frame that moves with the characteristics. That frame and the coefficients
are frozen at the middle of the step.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from fem_bond.fem.arrays import Array, Indices, Mask, TimeAverage, Times
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.elements.space import Space
from fem_bond.fem.instants import count_up_to, nearest
from fem_bond.fem.kernel.interface import GAMMA, ObstacleSteps, Steps
from fem_bond.fem.stepping.characteristics import MovedNodes
from fem_bond.fem.stepping.timeline import StepPlan, Timeline

_TABLE_VALUES = 150_000  # nodes times steps in one table, so that its bounds stay in the cache
_BLOCK_STEPS = 8192  # whose coefficients are worked out at once: about a megabyte
_FEWEST_ITERATIONS = 2  # one would be first order
_ON_BARRIER = 1e-6  # of the first cell: a node that is meant to be on a barrier may miss it

SourceTerm = Callable[[Space, Array, Array], Array]
"""(space, starts, ends) -> the source's nodal values, averaged over each step.

The result must broadcast to (steps, fields, y nodes, x nodes).
"""

Bounds = tuple[Array, Array]
"""A lower and an upper bound, infinite where there is none. If they cross, the lower one holds."""


@dataclass(frozen=True)
class Obstacle:
    """Bounds on the solution, from each of `starts` to its entry in `ends`. Both are in order.

    `bounds(times, nodes)` gets a row for each step: the time that it leaves, and the one that it
    reaches. It returns the bounds just inside the step at both, in arrays that broadcast to
    (steps, 2, fields, y nodes, x nodes). Within a step they are linear in time. Fields that have an
    obstacle must not refer to one another.
    """

    starts: Array
    ends: Array
    bounds: Callable[[Array, MovedNodes], Bounds]

    def holds(self, times: Times) -> Mask:
        """Whether the obstacle holds just after each of the times."""
        times = np.asarray(times)
        return count_up_to(self.starts, times) > count_up_to(self.ends, times)


@dataclass(frozen=True)
class _Coefficients:
    """The columns of a block of steps that are the same on every mesh."""

    starts: Array
    ends: Array
    motions: Array
    rates: Array
    barriers: Array


class StepTables:
    """The steps in the order of a sweep. Position i is the moment before step i.

    `stops` are the knots at which the caller wants the values on the fixed mesh. At the other
    knots, the values go straight from one step's frame to the next. Nothing here depends on a mesh.
    """

    def __init__(
        self, plan: StepPlan, timeline: Timeline, forwards: bool, stops: Iterable[int]
    ) -> None:
        self._equation = plan.equation
        self._forwards = forwards
        self._passes = plan.coupling_passes
        self._refinement = timeline.refinement
        self._coefficients = lru_cache(maxsize=1)(self._work_out)
        count = timeline.steps
        order = slice(None, None, 1 if forwards else -1)

        self.times = timeline.times[order]
        self.position = timeline.places if forwards else count - timeline.places
        self._after_knot = np.zeros(count + 1, dtype=bool)
        self._after_knot[self.position] = True
        self._stopped = np.zeros(count + 1, dtype=bool)
        self._stopped[self.position[list(stops)]] = True
        self.payments = np.zeros(count + 1)
        for time, amount in plan.payments:
            self.payments[self.position[nearest(timeline.knots, time)]] += amount
        self._passing_payments = np.where(self._stopped, 0.0, self.payments)

        # Crank-Nicolson would oscillate after a date, so the step that ends on one is damped
        # (Rannacher, 1984), whichever way the sweep runs.
        damped = np.full(count, plan.stiff)
        damped[timeline.places[1:] - 1] = True
        frames = (timeline.times[:-1] + timeline.times[1:]) / 2
        if plan.knots[0] == 0:
            # Time zero is where the solution is read at a point. A last transport, or an undamped
            # step, would leave a ripple between the nodes there that costs two orders in space.
            damped[0] = True
            frames[0] = 0.0
        self.frames = frames[order]
        self._bounded = plan.bounded.repeat(np.diff(timeline.places))[order]
        self._damped = damped[order] | self._bounded
        changes = np.flatnonzero(self._bounded[1:] != self._bounded[:-1]) + 1
        self._cuts = sorted({*changes.tolist(), *range(0, count, _BLOCK_STEPS), count})

    def on_mesh(
        self, operator: Operator, source: SourceTerm | None, obstacle: Obstacle | None
    ) -> Iterator[tuple[int, Steps]]:
        """Each table with its first position. Its steps all have the obstacle, or none has."""
        size = len(self._equation.fields) * operator.space.size
        most = max(_TABLE_VALUES // size, 1)
        for start, end in pairwise(self._cuts):
            for first in range(start, end, most):
                rows = slice(first, min(first + most, end))
                yield first, self._table(rows, operator, source, obstacle)

    def _table(
        self, rows: slice, operator: Operator, source: SourceTerm | None, obstacle: Obstacle | None
    ) -> Steps:
        block, first = divmod(rows.start, _BLOCK_STEPS)
        known = self._coefficients(block)
        within = slice(first, first + rows.stop - rows.start)
        starts = known.starts[within]
        ends = known.ends[within]
        space = operator.space
        nodes = space.x_axis.nodes
        barriers = known.barriers[within] + _ON_BARRIER * (nodes[1] - nodes[0])

        sources = None
        if source:
            given = source(space, starts, ends)
            sources = np.empty((*barriers.shape, space.shape[0], given.shape[-1]))
            sources[...] = given
        bounded = None
        if obstacle and self._bounded[rows.start]:
            bounded = self._within_bounds(
                rows, known.motions[2:, within].swapaxes(0, 1), operator, obstacle
            )
        return Steps(
            length=ends - starts,
            payment=self._passing_payments[rows],
            entering=known.motions[0, within],
            leaving=known.motions[1, within],
            damped=self._damped[rows],
            rates=known.rates[within],
            dirichlet=np.searchsorted(nodes, barriers, side="right"),
            passes=self._passes,
            source=sources,
            bounded=bounded,
        )

    def _work_out(self, block: int) -> _Coefficients:
        equation = self._equation
        rows = slice(block * _BLOCK_STEPS, (block + 1) * _BLOCK_STEPS)
        old = self.times[:-1][rows]
        new = self.times[1:][rows]
        starts, ends = (old, new) if self._forwards else (new, old)

        means: list[TimeAverage] = [equation.decay]
        means += [term.rate for term in equation.x_terms]
        means += [coupling.in_x.rate for coupling in equation.couplings]
        rates = np.empty((len(starts), len(means)))
        for column, mean in enumerate(means):
            rates[:, column] = mean(starts, ends)

        barriers = np.empty((len(starts), len(equation.fields)))
        for column, field in enumerate(equation.fields):
            barriers[:, column] = field.barrier((starts + ends) / 2)
        return _Coefficients(starts, ends, self._motions(rows, old, new), rates, barriers)

    def _motions(self, rows: slice, old: Array, new: Array) -> Array:
        """Four motions for each step: into its frame, out of it, and from it to either end.

        The second moves only where a stop follows. The first two run forwards in time, whichever
        way the sweep does.
        """
        frames = self.frames[rows]
        previous = self.frames[np.arange(len(frames)) + (rows.start - 1)]
        origins = np.where(self._stopped[:-1][rows], old, previous)
        targets = np.where(self._stopped[1:][rows], new, frames)
        spans = [(origins, frames), (frames, targets)]
        if not self._forwards:
            spans = [(end, start) for start, end in spans]
        starts, ends = zip(*spans, (frames, old), (frames, new), strict=True)
        return self._equation.flow.motions(np.array(starts), np.array(ends))

    def _within_bounds(
        self, rows: slice, to_ends: Array, operator: Operator, obstacle: Obstacle
    ) -> ObstacleSteps:
        space = operator.space
        times = np.column_stack([self.times[:-1][rows], self.times[1:][rows]])
        lower, upper = obstacle.bounds(times, MovedNodes(space, to_ends))
        shape = (*times.shape, len(self._equation.fields), *space.shape)
        return ObstacleSteps(
            lower=np.broadcast_to(lower, shape),
            upper=np.broadcast_to(upper, shape),
            iterations=self._iterations(operator, np.abs(times[:, 1] - times[:, 0])),
            after_knot=self._after_knot[rows],
        )

    def _iterations(self, operator: Operator, lengths: Array) -> Indices:
        """The number of Douglas-Rachford iterations in each stage of each step.

        What two leave is smaller than the step's own error, but falls only at first order. One more
        for each halving of the steps keeps it in proportion, and the error control then measures
        the two together. Where y is not stiff on the scale of a step, few are needed.
        """
        if not (operator.space.y_axis.cells or self._equation.couplings):
            return np.ones(len(lengths), dtype=np.intp)
        stiffness = GAMMA * lengths * np.abs(operator.eigenvalues).max()
        more = np.minimum(np.log2(1 + stiffness / 2), np.log2(self._refinement / 2))
        return max(_FEWEST_ITERATIONS, self._passes // 2) + np.maximum(more, 0).astype(np.intp)
