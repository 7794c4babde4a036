"""The one time loop. It runs backwards for values and, transposed, forwards for densities."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem_bond.fem import kernel, progress
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import nearest
from fem_bond.fem.kernel.seam import History
from fem_bond.fem.operator import Operator
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.schedule import Schedule
from fem_bond.fem.timeline import Timeline


@dataclass(frozen=True)
class Stretch:
    """What an observer sees of consecutive steps. Step i runs from `times[i]` to `times[i + 1]`.

    Its history is on the mesh as that stands at the time `frames[i]`.
    """

    times: Array
    frames: Array
    bounded: bool
    history: History


Observer = Callable[[Stretch], None]


@dataclass(frozen=True)
class Swept:
    """The last values, and those that were kept on the way, by their time."""

    values: Array
    kept: dict[float, Array]


def sweep(
    problem: Problem,
    operator: Operator,
    timeline: Timeline,
    values: Array | None = None,
    observer: Observer | None = None,
    keep: Iterable[float] = (),
) -> Swept:
    """Carry `values` (zero by default) across the timeline, through its events and its obstacle.

    At each of the knots in `keep`, the values are kept before that time's payments and events.
    """
    space = operator.space
    if values is None:
        values = np.zeros((len(problem.equation.fields), *space.shape))
    events: dict[int, list[Event]] = defaultdict(list)
    for event in problem.events:
        events[nearest(timeline.knots, event.time)].append(event)
    looks: dict[int, list[float]] = defaultdict(list)
    for time in keep:
        looks[nearest(timeline.knots, time)].append(time)
    stops = {0, len(timeline.knots) - 1, *events, *looks}
    schedule = _schedule(problem, timeline, operator.transposed, frozenset(stops))
    knot_at = {int(schedule.position[knot]): knot for knot in stops}
    kept: dict[float, Array] = {}

    def arrive(position: int, values: Array) -> Array:
        if position not in knot_at:
            return values
        for time in looks[knot_at[position]]:
            kept[time] = values
        if payment := schedule.payments[position]:
            values = values + payment
        for event in events[knot_at[position]]:
            values = event.apply(space, values)
        return values

    stepper = kernel.active().Stepper(operator)
    label = f"steps on {space.shape[1]} x {space.shape[0]} nodes"
    positions = sorted(knot_at)
    values = arrive(0, values)
    for start, steps in schedule.tables(operator, problem.source, problem.obstacle):
        end = start + len(steps.length)
        inside = positions[bisect_right(positions, start) : bisect_left(positions, end)]
        for first, last in pairwise([start, *inside, end]):
            history = History(*np.empty((4, last - first, *values.shape))) if observer else None
            values = stepper.advance(values, steps, first - start, last - start, history)
            if observer and history:
                times = schedule.times[first : last + 1]
                frames = schedule.frames[first:last]
                observer(Stretch(times, frames, steps.bounded is not None, history))
            values = arrive(last, values)
        progress.report(label, end, timeline.steps)
    return Swept(values, kept)


def _schedule(
    problem: Problem, timeline: Timeline, forwards: bool, stops: frozenset[int]
) -> Schedule:
    key = (timeline, forwards, stops)
    if key not in problem.shared:
        problem.shared[key] = Schedule(problem, timeline, forwards, stops)
    return problem.shared[key]
