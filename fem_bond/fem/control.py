"""Error control: refine each direction until its own error is small, and say what is left.

The directions are the two axes and the time step. Each has a series of runs that differ in it
alone, with the others coarser. The result is a base run plus what each series gains over it, which
costs less than one run that is fine in every direction. The errors of the directions and of the
truncated domain come from differences between those runs, and are added.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum
from itertools import chain

import numpy as np

from fem_bond.fem import threads
from fem_bond.fem.arrays import Array
from fem_bond.fem.grid import WIDER, Resolution
from fem_bond.fem.tails import Smoothness, mesh_error, time_error

Run = Callable[[Resolution], Array]
Recipe = dict[Resolution, float]

MOST_CELLS = (8192, 512)
MOST_REACH = 16.0
_FEWEST_CELLS = 4
_ROUNDING = 2e-12  # of a value: what the rounding errors of a long sweep add up to
_NEGLIGIBLE = 1 / 6  # of the tolerance: so small an error needs no better measurement
_AIM = 0.8  # of the tolerance, when refining: a prediction may be a little out
_MOST_DOUBLINGS = 2  # in one round, since the fall of an error is only a guess
_LENT = 0.2
_SCREENING_CELLS = 16
_WORTH_SCREENING = 0.5
_WORTH_THREADS = 0.1  # million node-steps in a round; less is mostly work for the interpreter


class Cause(Enum):
    FIRST_AXIS = 0
    SECOND_AXIS = 1
    STEPS = 2
    DOMAIN = 3


# A plan hopes for nearly the nominal orders, so that it errs towards too cheap a round.
_HOPED_FALL = {Cause.FIRST_AXIS: 14, Cause.SECOND_AXIS: 14, Cause.STEPS: 4, Cause.DOMAIN: 100}

Errors = dict[Cause, Array]


@dataclass(frozen=True)
class Task:
    """Numbers to compute to a tolerance each.

    `axes` are those to refine. `work` is the cost of a run, in the unit of `budget`.
    """

    run: Run
    tolerance: Array
    axes: tuple[int, ...]
    work: Callable[[Resolution], float]
    budget: float
    smoothness: Smoothness = Smoothness.SMOOTH
    adapt_steps: bool = True

    @property
    def directions(self) -> list[Cause]:
        return [Cause(axis) for axis in self.axes] + [Cause.STEPS] * self.adapt_steps


@dataclass(frozen=True)
class Estimate:
    """The numbers, their errors by cause, and the finest resolution in each direction.

    The numbers are the weighted sum of the runs in `recipe`.
    """

    values: Array
    errors: Errors
    resolution: Resolution
    recipe: Recipe

    @property
    def error(self) -> Array:
        return np.sum([_ROUNDING * np.abs(self.values), *self.errors.values()], axis=0)


class Runs:
    """A valuation's runs. Each is made once, and those asked for together share the cores."""

    def __init__(self, run: Run, work: Callable[[Resolution], float]) -> None:
        self._run = run
        self._work = work
        self._done: dict[Resolution, Array] = {}
        self.spent = 0.0

    def __getitem__(self, resolution: Resolution) -> Array:
        return self._done[resolution]

    def cost(self, wanted: Iterable[Resolution]) -> float:
        return sum(self._work(resolution) for resolution in set(wanted) - self._done.keys())

    def make(self, wanted: Iterable[Resolution]) -> None:
        missing = [
            resolution for resolution in dict.fromkeys(wanted) if resolution not in self._done
        ]
        missing.sort(key=self._work, reverse=True)
        cost = self.cost(missing)
        self.spent += cost
        if cost > _WORTH_THREADS:
            values = threads.in_parallel(self._run, missing)
        else:
            values = [self._run(resolution) for resolution in missing]
        self._done.update(zip(missing, values, strict=True))

    def combined(self, recipe: Recipe) -> Array:
        self.make(recipe)
        return np.sum([weight * self[resolution] for resolution, weight in recipe.items()], axis=0)


def refine(task: Task, start: Resolution) -> Estimate:
    """Refine from `start` until the tolerance is met or the budget would be passed."""
    runs = Runs(task.run, task.work)
    now = _Round(task, start, start)
    while True:
        errors = now.measure(runs)
        rounds = (_Round(task, finer, start) for finer in _plans(task, now.finest, errors))
        left = task.budget - runs.spent
        following = next((each for each in rounds if runs.cost(each.runs()) <= left), None)
        if following is None:
            errors = now.measure(runs, thoroughly=True)
            recipe = now.recipe()
            return Estimate(runs.combined(recipe), errors, now.finest, recipe)
        now = following


class _Round:
    """The runs that stand for a resolution, as a series for each cause with its finest run last."""

    def __init__(self, task: Task, finest: Resolution, start: Resolution) -> None:
        self._task = task
        self.finest = finest
        base = finest
        for direction in task.directions:
            base = _scaled(base, direction, 0.5)
        # Where kinks or transport tie the first axis to the other directions, they need all its
        # cells to show their own errors. With a single axis, that costs next to nothing.
        if task.smoothness is not Smoothness.SMOOTH or task.axes == (0,):
            base = _with(base, Cause.FIRST_AXIS, finest.cells[0])
        self._base = base

        # Cheap runs will do to show that an error is far too small to matter.
        self._others = dict.fromkeys(task.directions, base)
        if task.axes:
            self._others[Cause.DOMAIN] = self._fewer_cells(base, task.axes[:1], 0)
        # A coarse mesh smooths a kink, and so would hide what the steps do to it.
        dear = task.work(base) > _WORTH_SCREENING and not task.smoothness.has_kinks
        if task.adapt_steps and dear and finest.splits == start.splits:
            self._others[Cause.STEPS] = self._fewer_cells(base, task.axes, 0.5)
        self._depth = 3 if finest == start else 4

    def runs(self) -> list[Resolution]:
        return [self._base, *(run for cause in self._others for run in self._series(cause))]

    def measure(self, runs: Runs, thoroughly: bool = False) -> Errors:
        """Each cause's error. If the mesh is plainly too coarse, the others are only screened."""
        errors = self._errors(runs)
        if self._depth < 4 and _share(self._task, errors.values()) > 1:
            self._depth = 4
            errors = self._errors(runs)
        mesh = [errors[Cause(axis)] for axis in self._task.axes]
        if _share(self._task, mesh) > 1 and not thoroughly:
            return errors
        for cause, error in errors.items():
            if not _share(self._task, [error]) <= _NEGLIGIBLE:
                self._others[cause] = self._base
        return self._errors(runs)

    def recipe(self) -> Recipe:
        """The base, each direction's gain over it, and Richardson's correction in time."""
        weights: defaultdict[Resolution, float] = defaultdict(float, {self._base: 1.0})
        for direction in self._task.directions:
            *_, before, last = self._series(direction)
            if last != self._base:
                gain = 4 / 3 if direction is Cause.STEPS else 1.0
                weights[last] += gain
                weights[before] -= gain
        return {resolution: weight for resolution, weight in weights.items() if weight}

    @staticmethod
    def _fewer_cells(resolution: Resolution, axes: tuple[int, ...], factor: float) -> Resolution:
        for axis in axes:
            cells = resolution.cells[axis]
            fewer = max(int(factor * cells), min(cells, _SCREENING_CELLS))
            resolution = _with(resolution, Cause(axis), fewer)
        return resolution

    def _series(self, cause: Cause) -> list[Resolution]:
        """For a direction, up to `_depth` runs that are each twice as fine as the one before."""
        others = self._others[cause]
        if cause is Cause.DOMAIN:
            return [others, replace(others, extended=True)]
        finest = _level(self.finest, cause)
        levels = [finest >> halvings for halvings in reversed(range(self._depth))]
        least = 1 if cause is Cause.STEPS else _FEWEST_CELLS
        return [_with(others, cause, level) for level in levels if level >= least]

    def _errors(self, runs: Runs) -> Errors:
        series = {cause: self._series(cause) for cause in self._others}
        runs.make([self._base, *chain(*series.values())])
        errors = {}
        for cause, resolutions in series.items():
            values = np.array([runs[resolution] for resolution in resolutions])
            if cause is Cause.DOMAIN:
                errors[cause] = 2 * np.abs(values[1] - values[0])
            elif cause is Cause.STEPS:
                errors[cause] = time_error(values, self._task.smoothness, self.finest.splits)
            else:
                errors[cause] = mesh_error(values, self._task.smoothness)
        return errors


def _share(task: Task, errors: Iterable[Array]) -> float:
    """The largest share of its tolerance that these errors take from any number."""
    return float(np.max(sum(errors, 0.0) / task.tolerance))


def _plans(task: Task, now: Resolution, errors: Errors) -> list[Resolution]:
    """Finer resolutions: first one that should meet the tolerance, then cheaper ones on the way.

    The largest cause is refined, again and again, with its error taken to fall as hoped.
    """
    if failed := [cause for cause, error in errors.items() if not np.isfinite(error).all()]:
        finer = _improved(now, failed[0])
        if task.adapt_steps and failed[0] is not Cause.STEPS:
            finer = _improved(finer, Cause.STEPS)
        return [finer] if finer != now else []
    if _share(task, errors.values()) <= 1 - 1e-3:
        return []
    shares = {cause: error / task.tolerance for cause, error in errors.items()}
    # A mesh that is plainly too coarse lends some of its own error to the other causes.
    if (of_mesh := _share(task, [errors[Cause(axis)] for axis in task.axes])) > 1:
        for cause in shares.keys() & {Cause.STEPS, Cause.DOMAIN}:
            shares[cause] = np.maximum(shares[cause] - _LENT * of_mesh, 0.0)
    plans = [now]
    refined: Counter[Cause] = Counter()
    while np.max(sum(shares.values())) > _AIM:
        cause = max(shares, key=lambda cause: shares[cause].max())
        finer = _improved(plans[-1], cause)
        refined[cause] += 1
        if finer == plans[-1] or refined[cause] > _MOST_DOUBLINGS:
            break
        shares[cause] = shares[cause] / _HOPED_FALL[cause]
        plans.append(finer)
    return plans[:0:-1]


def _improved(resolution: Resolution, cause: Cause) -> Resolution:
    """The resolution with one cause of error lessened, unless that is at its limit."""
    if cause is Cause.DOMAIN:
        return replace(resolution, reach=min(WIDER * resolution.reach, MOST_REACH))
    if cause is not Cause.STEPS and _level(resolution, cause) >= MOST_CELLS[cause.value]:
        return resolution
    return _scaled(resolution, cause, 2)


def _level(resolution: Resolution, direction: Cause) -> int:
    return resolution.splits if direction is Cause.STEPS else resolution.cells[direction.value]


def _with(resolution: Resolution, direction: Cause, level: int) -> Resolution:
    first, second = resolution.cells
    if direction is Cause.STEPS:
        return replace(resolution, splits=level)
    cells = (level, second) if direction is Cause.FIRST_AXIS else (first, level)
    return replace(resolution, cells=cells)


def _scaled(resolution: Resolution, direction: Cause, factor: float) -> Resolution:
    return _with(resolution, direction, int(factor * _level(resolution, direction)))
