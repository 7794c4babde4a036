"""The runs that stand for one resolution, and the errors that they show.

Each direction has a series of runs that differ in it alone, with the others half as fine. The
result is a base run plus what each series gains over it. That costs less than one run that is fine
in every direction, and the runs are independent of one another.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import chain

import numpy as np

from fem_bond.fem.resolution import Resolution
from fem_bond.fem.runs import Recipe, Runs
from fem_bond.fem.tails import RICHARDSON, Smoothness, mesh_error, time_error
from fem_bond.fem.task import Cause, Errors, Task

_FEWEST_CELLS = 4  # fewer show nothing of the solution
_SCREENING_CELLS = 16  # with fewer, a screening run shows mostly its own mesh's error
_WORTH_SCREENING = 0.5  # million node-steps in the base run
_NEGLIGIBLE = 1 / 6  # of the tolerance: so small an error needs no better measurement
_STAGGERED = (3 / 4, 7 / 8)  # of the cells: few vertices are shared, and the error is alike
_NOISE_SAFETY = 1.5  # so the finest mesh may be off by three times as much as a staggered one
_FEWEST_RUNS = 3  # in a series: two differences, and so a ratio
_MOST_RUNS = 4  # a second ratio can show that the first holds, and that the error is smaller
_SCREENING_SHARE = 0.5  # of the cells, which makes a two-factor run four times cheaper
_DOMAIN_SAFETY = 2.0  # times the change on a wider domain, which still leaves some error


class Round:
    def __init__(self, task: Task, finest: Resolution, start: Resolution) -> None:
        self._task = task
        self.finest = finest
        self._base = base = self._base_for(finest)
        self._depth = _FEWEST_RUNS if finest == start else _MOST_RUNS

        # Cheap runs will do to show that an error is far too small to matter. Not so for the steps
        # after a kink, since a coarse mesh smooths it and hides what they do to it.
        self._others = dict.fromkeys(task.directions, base)
        if task.axes:
            self._others[Cause.DOMAIN] = _screening(base, task.mesh[:1], share=0.0)
        dear = task.work(base) > _WORTH_SCREENING
        if (
            task.adapt_steps
            and finest.splits == start.splits
            and dear
            and not task.smoothness.has_kinks
        ):
            self._others[Cause.STEPS] = _screening(base, task.mesh, _SCREENING_SHARE)

    def runs(self) -> list[Resolution]:
        return [self._base, *chain(*map(self._series, self._others))]

    def measure(self, runs: Runs, final: bool = False) -> Errors:
        """Each cause's error. While the mesh is plainly too coarse, screening serves the others."""
        task = self._task
        errors = self._errors(runs)
        if self._depth < _MOST_RUNS and task.share(errors, errors) > 1:
            self._depth = _MOST_RUNS
            errors = self._errors(runs)
        if task.share(errors, task.mesh) > 1 and not final:
            return errors
        screened = (cause for cause, others in self._others.items() if others != self._base)
        doubtful = [cause for cause in screened if not task.share(errors, [cause]) <= _NEGLIGIBLE]
        self._others |= dict.fromkeys(doubtful, self._base)
        if doubtful:
            errors = self._errors(runs)
        if task.has_obstacle and (final or task.share(errors, errors) <= 1):
            errors |= self._with_noise(errors, runs)
        return errors

    def _with_noise(self, errors: Errors, runs: Runs) -> Errors:
        """An axis's error is no less than what staggered meshes show of an obstacle's noise.

        A free boundary leaves an error of second order whose size and sign depend on where it lies
        in its cell. Nested meshes share their vertices, and give few samples of that. Meshes with
        a few cells less share none. The noise hardly depends on the steps, so few of those do.
        """
        if len(self._task.axes) != 1:
            return {}
        (axis,) = self._task.mesh
        others = self._series(Cause.STEPS)[-_FEWEST_RUNS] if self._task.adapt_steps else self._base
        cells = axis.level(self.finest)
        full = axis.at(cells, others)
        staggered = [axis.at(round(share * cells), others) for share in _STAGGERED]
        runs.make([full, *staggered])
        noise = np.max([np.abs(runs[each] - runs[full]) for each in staggered], axis=0)
        return {axis: np.maximum(errors[axis], _NOISE_SAFETY * noise)}

    def recipe(self) -> Recipe:
        """The base, each direction's gain over it, and Richardson's correction in time."""
        weights: defaultdict[Resolution, float] = defaultdict(float, {self._base: 1.0})
        for direction in self._task.directions:
            *_, before, last = self._series(direction)
            if last != self._base:
                gain = 1 + RICHARDSON if direction is Cause.STEPS else 1.0
                weights[last] += gain
                weights[before] -= gain
        return {resolution: weight for resolution, weight in weights.items() if weight}

    def _base_for(self, finest: Resolution) -> Resolution:
        """Rights tie the first axis to the other directions, which then need all its cells to show
        their own errors. With a single axis that costs next to nothing, and is always done."""
        task = self._task
        tied = task.smoothness is not Smoothness.SMOOTH or task.axes == (0,)
        base = finest
        for direction in task.directions:
            if not (tied and direction is Cause.FIRST_AXIS):
                base = direction.at(direction.level(finest) // 2, base)
        return base

    def _series(self, cause: Cause) -> list[Resolution]:
        """The runs that show a cause's error, with the finest last."""
        others = self._others[cause]
        if cause is Cause.DOMAIN:
            return [others, replace(others, extended=True)]
        finest = cause.level(self.finest)
        levels = [finest >> halvings for halvings in reversed(range(self._depth))]
        least = 1 if cause is Cause.STEPS else _FEWEST_CELLS
        return [cause.at(level, others) for level in levels if level >= least]

    def _errors(self, runs: Runs) -> Errors:
        series = {cause: self._series(cause) for cause in self._others}
        runs.make([self._base, *chain(*series.values())])
        errors: Errors = {}
        for cause, resolutions in series.items():
            values = np.array([runs[resolution] for resolution in resolutions])
            if cause is Cause.DOMAIN:
                errors[cause] = _DOMAIN_SAFETY * np.abs(values[1] - values[0])
            elif cause is Cause.STEPS:
                errors[cause] = time_error(values, self._task.smoothness, self.finest.splits)
            else:
                errors[cause] = mesh_error(values, self._task.smoothness)
            errors[cause] = errors[cause] + self._task.hidden(cause, resolutions)
        return errors


def _screening(resolution: Resolution, axes: list[Cause], share: float) -> Resolution:
    """With a share of the cells on these axes, but no fewer than screening needs."""
    for axis in axes:
        cells = axis.level(resolution)
        resolution = axis.at(max(int(share * cells), min(cells, _SCREENING_CELLS)), resolution)
    return resolution
