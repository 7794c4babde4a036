"""The one time loop. It runs backwards for values and, transposed, forwards for densities."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem_bond.fem import kernel, progress
from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.instants import nearest
from fem_bond.fem.kernel.interface import History
from fem_bond.fem.problem import Event, Problem, Update
from fem_bond.fem.stepping.step_tables import Obstacle
from fem_bond.fem.stepping.timeline import Timeline


@dataclass(frozen=True)
class StepRecord:
    """What an observer sees of consecutive steps. Step i runs from `times[i]` to `times[i + 1]`.

    Its history is in the step's frame: on the mesh as that stands at the time `frames[i]`.
    """

    times: Array
    frames: Array
    bounded: bool
    history: History


Observer = Callable[[StepRecord], None]


@dataclass(frozen=True)
class SweepResult:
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
    events: Sequence[Event] | None = None,
    obstacle: Obstacle | None = None,
) -> SweepResult:
    """The values after all the steps of the timeline, starting from `values` (zero by default).

    At each of the knots in `keep`, the values are kept too, before that time's payments and events.
    `events` and `obstacle` replace the problem's own for this sweep, and must have the same dates.
    """
    space = operator.space
    if values is None:
        values = np.zeros((len(problem.equation.fields), *space.shape))
    updates: dict[int, list[Update]] = defaultdict(list)
    for event in problem.events if events is None else events:
        update = event.adjoint if operator.transposed and event.adjoint else event.apply
        updates[nearest(timeline.knots, event.time)].append(update)
    wanted: dict[int, list[float]] = defaultdict(list)
    for time in keep:
        wanted[nearest(timeline.knots, time)].append(time)
    stops = {0, len(timeline.knots) - 1, *updates, *wanted}
    tables = problem.step_tables(timeline, operator.transposed, frozenset(stops))
    knot_at = {int(tables.position[knot]): knot for knot in stops}
    kept: dict[float, Array] = {}

    def arrive(position: int, values: Array) -> Array:
        if position not in knot_at:
            return values
        for time in wanted[knot_at[position]]:
            kept[time] = values
        if payment := tables.payments[position]:
            values = values + payment
        for update in updates[knot_at[position]]:
            values = update(space, values)
        return values

    stepper = kernel.active().Stepper(operator)
    label = f"steps on {space.shape[1]} x {space.shape[0]} nodes"
    positions = sorted(knot_at)
    values = arrive(0, values)
    for start, steps in tables.on_mesh(operator, problem.source, obstacle or problem.obstacle):
        end = start + len(steps.length)
        inside = positions[bisect_right(positions, start) : bisect_left(positions, end)]
        for first, last in pairwise([start, *inside, end]):
            history = History(*np.empty((4, last - first, *values.shape))) if observer else None
            values = stepper.advance(values, steps, first - start, last - start, history)
            if observer and history:
                times = tables.times[first : last + 1]
                frames = tables.frames[first:last]
                observer(StepRecord(times, frames, steps.bounded is not None, history))
            values = arrive(last, values)
        progress.report(label, end, timeline.steps)
    return SweepResult(values, kept)
