"""The one time loop. It runs backwards for values and, transposed, forwards for densities.

The step that ends on a date is damped, whichever way the sweep runs.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count, pairwise

import numpy as np

from fem_bond.fem import progress
from fem_bond.fem.arrays import Array
from fem_bond.fem.operator import Operator
from fem_bond.fem.problem import Event, Obstacle, Problem
from fem_bond.fem.stepper import Observer, Step, Stepper
from fem_bond.fem.timeline import Timeline, nearest


def sweep(
    problem: Problem,
    operator: Operator,
    timeline: Timeline,
    values: Array | None = None,
    observer: Observer | None = None,
    slack: float = 1e-9,
) -> Array:
    """Carry `values` (zero by default) across the timeline, through its events and obstacles."""
    space = operator.space
    if values is None:
        values = np.zeros((len(problem.equation.fields), *space.shape))
    stepper = Stepper(operator, problem.source, slack)
    label, done, total = (
        f"steps on {space.shape[1]} x {space.shape[0]} nodes",
        count(1),
        timeline.steps,
    )
    for events, times, obstacle in _legs(problem, timeline, operator.transposed):
        for event in events:
            values = event.apply(space, values)
        frame = times[0]
        for old, new in pairwise(times):
            # Time zero is where the solution is read at a point. A last transport, or an undamped
            # step, would leave a ripple between the nodes there that costs two orders in space.
            at_zero = not (old and new)
            last, frame = frame, 0.0 if at_zero else (old + new) / 2
            values = stepper.carry(values, last, frame)
            if obstacle:
                step = stepper.bounded(values, old, new, frame, obstacle, fresh=old == times[0])
                values = step.values
            else:
                damped = at_zero or max(old, new) == max(times[0], times[-1])
                values, modes = stepper.free(values, old, new, damped)
                step = Step(old, new, values, operator.from_modes @ modes if observer else modes)
            if observer:
                observer(step)
            progress.report(label, next(done), total)
        if len(times) > 1:
            values = stepper.carry(values, frame, times[-1])
    return values


def _legs(
    problem: Problem, timeline: Timeline, forwards: bool
) -> Iterator[tuple[list[Event], list[float], Obstacle | None]]:
    """Each knot in the order met: its events, the times up to the next knot, and their obstacle."""
    knots = timeline.knots
    events: dict[int, list[Event]] = defaultdict(list)
    for event in problem.events:
        events[nearest(knots, event.time)].append(event)
    obstacles = {
        index: obstacle
        for obstacle in problem.obstacles
        for index in range(nearest(knots, obstacle.start), nearest(knots, obstacle.end))
    }
    order = range(len(timeline.intervals))
    for index in order if forwards else reversed(order):
        times = timeline.intervals[index].tolist()
        if forwards:
            yield events[index], times, obstacles.get(index)
        else:
            yield events[index + 1], times[::-1], obstacles.get(index)
    last = len(knots) - 1 if forwards else 0
    yield events[last], [knots[last]], None
