"""A problem on a timeline, as the tables of steps that the kernel takes.

A step is taken in the frame that moves with the characteristics, with that frame and the
coefficients frozen at the middle of the step.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fem_bond.fem.arrays import Array, Indices, Mean
from fem_bond.fem.flow import STILL, MovedNodes
from fem_bond.fem.instants import nearest
from fem_bond.fem.kernel.seam import GAMMA, Steps
from fem_bond.fem.operator import Operator
from fem_bond.fem.problem import Problem
from fem_bond.fem.timeline import Timeline

_TABLE_VALUES = 250_000  # nodes times steps in one table: a few megabytes for each bound
_TABLE_STEPS = 4096
_ON_FLOOR = 1e-6  # of the first cell: a node that is meant to be on a floor may miss it by rounding


class Schedule:
    """The steps in the order of a sweep. Position i is the moment before step i.

    `stops` are the knots at which the caller wants the values on the fixed mesh. Across the
    others, the values go straight from one step's frame to the next.
    """

    def __init__(
        self, problem: Problem, operator: Operator, timeline: Timeline, stops: Iterable[int]
    ) -> None:
        self._problem = problem
        self._operator = operator
        count = timeline.steps
        forwards = operator.transposed
        order = slice(None, None, 1 if forwards else -1)

        self.times = timeline.times[order]
        self.position = timeline.places if forwards else count - timeline.places
        self._bounded = problem.bounded.repeat(np.diff(timeline.places))[order]
        self._fresh = np.zeros(count + 1, dtype=bool)
        self._fresh[self.position] = True
        self._stopped = np.zeros(count + 1, dtype=bool)
        self._stopped[self.position[list(stops)]] = True
        self.payments = np.zeros(count + 1)
        for time, amount in problem.payments:
            self.payments[self.position[nearest(timeline.knots, time)]] += amount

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
        self._damped = damped[order] | self._bounded
        self._frames = frames[order]

    def tables(self) -> Iterator[tuple[int, Steps]]:
        """Each table with its first position. Its steps are all free, or all bounded."""
        size = len(self._problem.equation.fields) * self._operator.space.volumes.size
        most = min(max(_TABLE_VALUES // size, 1), _TABLE_STEPS)
        changes = np.flatnonzero(self._bounded[1:] != self._bounded[:-1]) + 1
        for start, end in pairwise([0, *changes.tolist(), len(self._frames)]):
            for first in range(start, end, most):
                rows = slice(first, min(first + most, end))
                steps = self._free(rows)
                yield first, self._within_bounds(steps, rows) if self._bounded[first] else steps

    def _free(self, rows: slice) -> Steps:
        equation = self._problem.equation
        old = self.times[:-1][rows]
        new = self.times[1:][rows]
        starts, ends = (old, new) if self._operator.transposed else (new, old)
        terms = equation.factors[0].terms if equation.factors else ()
        entering, leaving = self._motions(rows, old, new)
        return Steps(
            length=ends - starts,
            payment=np.where(self._stopped[rows], 0.0, self.payments[rows]),
            entering=entering,
            leaving=leaving,
            damped=self._damped[rows],
            decay=_means([equation.decay], starts, ends)[:, 0],
            term_rates=_means([term.rate for term in terms], starts, ends),
            coupling_rates=_means([c.along.rate for c in equation.couplings], starts, ends),
            held=self._held((starts + ends) / 2),
            source=self._source(starts, ends),
        )

    def _motions(self, rows: slice, old: Array, new: Array) -> Array:
        """Into each step's frame, and out of it where a stop follows. Both run forwards in time."""
        frames = self._frames[rows]
        previous = self._frames[np.arange(rows.start - 1, rows.stop - 1)]
        origins = np.where(self._stopped[:-1][rows], old, previous)
        targets = np.where(self._stopped[1:][rows], new, frames)
        leaves = np.array([origins, frames])
        reaches = np.array([frames, targets])
        flow = self._problem.equation.flow or STILL
        if self._operator.transposed:
            return flow.motions(leaves, reaches)
        return flow.motions(reaches, leaves)

    def _held(self, middles: Array) -> Indices:
        fields = self._problem.equation.fields
        nodes = self._operator.space.along.nodes
        held = np.zeros((len(middles), len(fields)), dtype=np.intp)
        for index, field in enumerate(fields):
            if field.floor:
                floor = field.floor(middles) + _ON_FLOOR * (nodes[1] - nodes[0])
                held[:, index] = np.searchsorted(nodes, floor, side="right")
        return held

    def _source(self, starts: Array, ends: Array) -> Array | None:
        if self._problem.source is None:
            return None
        space = self._operator.space
        given = self._problem.source(space, starts, ends)
        fields = len(self._problem.equation.fields)
        source = np.empty((len(starts), fields, space.shape[0], given.shape[-1]))
        source[...] = given
        return source

    def _within_bounds(self, steps: Steps, rows: slice) -> Steps:
        equation = self._problem.equation
        space = self._operator.space
        times = np.stack([self.times[:-1][rows], self.times[1:][rows]], axis=-1)
        nodes = MovedNodes(space, equation.flow or STILL, self._frames[rows], times)
        assert self._problem.obstacle
        lower, upper = self._problem.obstacle.bounds(times, nodes)
        shape = (*times.shape, len(equation.fields), *space.shape)
        return replace(
            steps,
            lower=np.broadcast_to(lower, shape),
            upper=np.broadcast_to(upper, shape),
            sweeps=self._sweeps(steps.length),
            fresh=self._fresh[rows],
        )

    def _sweeps(self, lengths: Array) -> Indices:
        if not (self._operator.space.across.cells or self._problem.equation.couplings):
            return np.ones(len(lengths), dtype=np.intp)
        stiffness = GAMMA * lengths * np.abs(self._operator.eigenvalues).max()
        return SWEEPS(stiffness).astype(np.intp)


SWEEPS = lambda y: 2 + 0 * y


def _means(coefficients: list[Mean], starts: Array, ends: Array) -> Array:
    """A row for each step, and a column for each coefficient."""
    means = np.empty((len(starts), len(coefficients)))
    for column, mean in enumerate(coefficients):
        means[:, column] = mean(starts, ends)
    return means
