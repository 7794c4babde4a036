"""A problem on a timeline, as the tables of steps that the kernel takes.

A step is taken in the frame that moves with the characteristics, with that frame and the
coefficients frozen at the middle of the step.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import sqrt

import numpy as np

from fem_bond.fem.arrays import Array, Indices, Mean
from fem_bond.fem.flow import STILL, MovedNodes
from fem_bond.fem.instants import nearest
from fem_bond.fem.kernel.seam import GAMMA, Bounded, Steps
from fem_bond.fem.operator import Operator
from fem_bond.fem.problem import Obstacle, Problem, Source
from fem_bond.fem.timeline import Timeline

_TABLE_VALUES = 150_000  # nodes times steps in one table, so that its bounds stay in the cache
_BLOCK_STEPS = 8192  # whose coefficients are worked out at once: about a megabyte
_FEWEST_SWEEPS = 2  # one would be first order
_LEAST_INDEPENDENCE = 1 / 16  # sqrt(1 - rho^2); beyond it the error control adds steps
_ON_FLOOR = 1e-6  # of the first cell: a node that is meant to be on a floor may miss it by rounding


@dataclass(frozen=True)
class _Coefficients:
    """The columns of a block of steps that are the same on every mesh."""

    starts: Array
    ends: Array
    motions: Array
    rates: Array
    floors: Array


class Schedule:
    """The steps in the order of a sweep. Position i is the moment before step i.

    `stops` are the knots at which the caller wants the values on the fixed mesh. Across the
    others, the values go straight from one step's frame to the next. Only the problem's equation
    and dates are used, so runs on different meshes can share a schedule.
    """

    def __init__(
        self, problem: Problem, timeline: Timeline, forwards: bool, stops: Iterable[int]
    ) -> None:
        self._equation = problem.equation
        self._forwards = forwards
        self._passes = coupling_passes(problem)
        self._refinement = timeline.refinement
        self._coefficients = lru_cache(maxsize=1)(self._work_out)
        count = timeline.steps
        order = slice(None, None, 1 if forwards else -1)

        self.times = timeline.times[order]
        self.position = timeline.places if forwards else count - timeline.places
        self._fresh = np.zeros(count + 1, dtype=bool)
        self._fresh[self.position] = True
        self._stopped = np.zeros(count + 1, dtype=bool)
        self._stopped[self.position[list(stops)]] = True
        self.payments = np.zeros(count + 1)
        for time, amount in problem.payments:
            self.payments[self.position[nearest(timeline.knots, time)]] += amount
        self._passing_payments = np.where(self._stopped, 0.0, self.payments)

        # Crank-Nicolson would ring after a date, so the step that ends on one is damped,
        # whichever way the sweep runs.
        damped = np.full(count, problem.stiff)
        damped[timeline.places[1:] - 1] = True
        frames = (timeline.times[:-1] + timeline.times[1:]) / 2
        if problem.start == 0:
            # Time zero is where the solution is read at a point. A last transport, or an undamped
            # step, would leave a ripple between the nodes there that costs two orders in space.
            damped[0] = True
            frames[0] = 0.0
        self.frames = frames[order]
        self._bounded = problem.bounded.repeat(np.diff(timeline.places))[order]
        self._damped = damped[order] | self._bounded
        changes = np.flatnonzero(self._bounded[1:] != self._bounded[:-1]) + 1
        self._cuts = sorted({*changes.tolist(), *range(0, count, _BLOCK_STEPS), count})

    def tables(
        self, operator: Operator, source: Source | None, obstacle: Obstacle | None
    ) -> Iterator[tuple[int, Steps]]:
        """Each table with its first position. Its steps are all free, or all bounded."""
        size = len(self._equation.fields) * operator.space.size
        most = max(_TABLE_VALUES // size, 1)
        for start, end in pairwise(self._cuts):
            for first in range(start, end, most):
                rows = slice(first, min(first + most, end))
                yield first, self._table(rows, operator, source, obstacle)

    def _table(
        self, rows: slice, operator: Operator, source: Source | None, obstacle: Obstacle | None
    ) -> Steps:
        block, first = divmod(rows.start, _BLOCK_STEPS)
        known = self._coefficients(block)
        within = slice(first, first + rows.stop - rows.start)
        starts = known.starts[within]
        ends = known.ends[within]
        space = operator.space
        nodes = space.along.nodes
        floors = known.floors[within] + _ON_FLOOR * (nodes[1] - nodes[0])

        sources = None
        if source:
            given = source(space, starts, ends)
            sources = np.empty((*floors.shape, space.shape[0], given.shape[-1]))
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
            held=np.searchsorted(nodes, floors, side="right"),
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

        terms = equation.factors[0].terms if equation.factors else ()
        means: list[Mean] = [equation.decay]
        means += [term.rate for term in terms]
        means += [coupling.along.rate for coupling in equation.couplings]
        rates = np.empty((len(starts), len(means)))
        for column, mean in enumerate(means):
            rates[:, column] = mean(starts, ends)

        floors = np.full((len(starts), len(equation.fields)), -np.inf)
        for column, field in enumerate(equation.fields):
            if field.floor:
                floors[:, column] = field.floor((starts + ends) / 2)
        return _Coefficients(starts, ends, self._motions(rows, old, new), rates, floors)

    def _motions(self, rows: slice, old: Array, new: Array) -> Array:
        """Four motions for each step.

        The first leads into its frame, and the second out of it where a stop follows. Those run
        forwards in time, whichever way the sweep does. The others go from the frame to each end.
        """
        frames = self.frames[rows]
        previous = self.frames[np.arange(len(frames)) + (rows.start - 1)]
        origins = np.where(self._stopped[:-1][rows], old, previous)
        targets = np.where(self._stopped[1:][rows], new, frames)
        spans = [(origins, frames), (frames, targets)]
        if not self._forwards:
            spans = [(end, start) for start, end in spans]
        starts, ends = zip(*spans, (frames, old), (frames, new), strict=True)
        return (self._equation.flow or STILL).motions(np.array(starts), np.array(ends))

    def _within_bounds(
        self, rows: slice, to_ends: Array, operator: Operator, obstacle: Obstacle
    ) -> Bounded:
        space = operator.space
        times = np.column_stack([self.times[:-1][rows], self.times[1:][rows]])
        lower, upper = obstacle.bounds(times, MovedNodes(space, to_ends))
        shape = (*times.shape, len(self._equation.fields), *space.shape)
        return Bounded(
            lower=np.broadcast_to(lower, shape),
            upper=np.broadcast_to(upper, shape),
            sweeps=self._sweeps(operator, np.abs(times[:, 1] - times[:, 0])),
            fresh=self._fresh[rows],
        )

    def _sweeps(self, operator: Operator, lengths: Array) -> Indices:
        """How often each stage of a bounded step alternates between the two directions.

        What two sweeps leave is smaller than the step's own error, but falls only at first order.
        One more for each halving of the steps keeps it in proportion, and the error control then
        measures the two together. Where y is not stiff on the scale of a step, few are needed.
        """
        if not (operator.space.across.cells or self._equation.couplings):
            return np.ones(len(lengths), dtype=np.intp)
        stiffness = GAMMA * lengths * np.abs(operator.eigenvalues).max()
        more = np.minimum(np.log2(1 + stiffness / 2), np.log2(self._refinement / 2))
        return max(_FEWEST_SWEEPS, self._passes // 2) + np.maximum(more, 0).astype(np.intp)


def coupling_passes(problem: Problem) -> int:
    """Two passes from the old value are second order, and an even number is stable for any step.

    But correlated factors diffuse across one direction by only sqrt(1 - rho^2) of their volatility.
    A kink that runs along the other stays sharp, and two passes lag behind its slow decay at first
    order, the more so the finer the mesh. So kinks get more passes, in that proportion.
    """
    if not problem.kinked.any():
        return 2
    rho = max((abs(c.correlation) for c in problem.equation.couplings), default=0.0)
    return 2 * round(1 / sqrt(max(1 - rho**2, _LEAST_INDEPENDENCE**2)))
