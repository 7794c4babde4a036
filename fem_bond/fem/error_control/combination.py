"""The combination technique (Griebel, Schneider and Zenger, 1992), and its error by cause.

Each direction d (an axis, or time) has a series of runs that differ in it alone. The others are
half as fine, as in the base run. The result is

    base + sum over d of (finest run in d - base),

with Richardson extrapolation in time. That costs less than one run that is fine in every direction,
and the runs are independent of one another.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import chain

import numpy as np

from fem_bond.fem.error_control.estimators import RICHARDSON, Smoothness, mesh_error, time_error
from fem_bond.fem.error_control.goal import Cause, Errors, Goal
from fem_bond.fem.error_control.runs import Combination, Runs
from fem_bond.fem.resolution import Resolution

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


class CombinationTechnique:
    """The runs that stand for the resolution `finest`, in a refinement that began at `start`."""

    def __init__(self, goal: Goal, finest: Resolution, start: Resolution) -> None:
        self._goal = goal
        self.finest = finest
        self._base = base = self._base_for(finest)
        self._depth = _FEWEST_RUNS if finest == start else _MOST_RUNS

        # Cheap runs will do to show that an error is far too small to matter. Not so for the steps
        # after a kink, since a coarse mesh smooths it and hides what they do to it.
        self._others = dict.fromkeys(goal.directions, base)
        if goal.axes:
            self._others[Cause.DOMAIN] = _screening(base, goal.mesh[:1], share=0.0)
        dear = goal.work(base) > _WORTH_SCREENING
        if (
            goal.adapt_steps
            and finest.splits == start.splits
            and dear
            and not goal.smoothness.has_kinks
        ):
            self._others[Cause.STEPS] = _screening(base, goal.mesh, _SCREENING_SHARE)

    def runs(self) -> list[Resolution]:
        return [self._base, *chain(*map(self._series, self._others))]

    def measure(self, runs: Runs, final: bool = False) -> Errors:
        """The error of each cause.

        Some causes are first screened on a cheaper mesh. They are measured on the base mesh only if
        they matter, and not while the mesh's own error is above the tolerance.
        """
        goal = self._goal
        errors = self._errors(runs)
        if self._depth < _MOST_RUNS and goal.share(errors, errors) > 1:
            self._depth = _MOST_RUNS
            errors = self._errors(runs)
        if goal.share(errors, goal.mesh) > 1 and not final:
            return errors
        screened = (cause for cause, others in self._others.items() if others != self._base)
        unsettled = [cause for cause in screened if not goal.share(errors, [cause]) <= _NEGLIGIBLE]
        self._others |= dict.fromkeys(unsettled, self._base)
        if unsettled:
            errors = self._errors(runs)
        if goal.has_obstacle and (final or goal.share(errors, errors) <= 1):
            errors |= self._with_noise(errors, runs)
        return errors

    def _with_noise(self, errors: Errors, runs: Runs) -> Errors:
        """The axis's error, raised to what staggered meshes show of a free boundary's noise.

        A free boundary leaves an error of second order whose size and sign depend on where it lies
        in its cell. Nested meshes share their vertices, and give few samples of that. Meshes with
        a few cells less share none. The noise hardly depends on the steps, so few steps will do.
        """
        if len(self._goal.axes) != 1:
            return {}
        (axis,) = self._goal.mesh
        others = self._series(Cause.STEPS)[-_FEWEST_RUNS] if self._goal.adapt_steps else self._base
        cells = axis.level(self.finest)
        full = axis.at(cells, others)
        staggered = [axis.at(round(share * cells), others) for share in _STAGGERED]
        runs.make([full, *staggered])
        noise = np.max([np.abs(runs[each] - runs[full]) for each in staggered], axis=0)
        return {axis: np.maximum(errors[axis], _NOISE_SAFETY * noise)}

    def combination(self) -> Combination:
        """The coefficients of the runs in the result."""
        weights: defaultdict[Resolution, float] = defaultdict(float, {self._base: 1.0})
        for direction in self._goal.directions:
            *_, before, last = self._series(direction)
            if last != self._base:
                gain = 1 + RICHARDSON if direction is Cause.STEPS else 1.0
                weights[last] += gain
                weights[before] -= gain
        return {resolution: weight for resolution, weight in weights.items() if weight}

    def _base_for(self, finest: Resolution) -> Resolution:
        """The base run: half as fine in each direction, but perhaps not on the first axis.

        With kinks the other directions need all its cells to show their own errors. With a single
        axis those cells cost next to nothing.
        """
        goal = self._goal
        tied = goal.smoothness is not Smoothness.SMOOTH or goal.axes == (0,)
        base = finest
        for direction in goal.directions:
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
                errors[cause] = time_error(values, self._goal.smoothness, self.finest.splits)
            else:
                errors[cause] = mesh_error(values, self._goal.smoothness)
            errors[cause] = errors[cause] + self._goal.common_error(cause, resolutions)
        return errors


def _screening(resolution: Resolution, axes: list[Cause], share: float) -> Resolution:
    """The resolution with a share of the cells on these axes, but enough for screening."""
    for axis in axes:
        cells = axis.level(resolution)
        resolution = axis.at(max(int(share * cells), min(cells, _SCREENING_CELLS)), resolution)
    return resolution
