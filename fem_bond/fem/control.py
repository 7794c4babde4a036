"""Error control: refine each direction until its own error is small, and say what is left.

The errors of the two axes, of the time step and of the truncated domain are measured apart and
added. Each comes from differences between runs, and none relies on the scheme's nominal order.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.grid import WIDER, Resolution

Run = Callable[[Resolution], Array]
Recipe = dict[Resolution, float]

MOST_CELLS = (8192, 512)
MOST_REACH = 16.0
_ROUNDING = 2e-12


class Smoothness(Enum):
    """With kinks, errors fall irregularly, and a small difference between runs may be luck.

    The value is the largest fall of the error, from halving the cells, that is believed.
    """

    SMOOTH = 16
    KINKED = 8
    LASTING_KINK = 2  # one that an obstacle keeps between the nodes is first order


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
    def rough(self) -> bool:
        return self.smoothness is not Smoothness.SMOOTH


@dataclass(frozen=True)
class Estimate:
    """The numbers, their errors by cause, and the finest resolution in each direction.

    The numbers are the weighted sum of the runs in `recipe`.
    """

    values: Array
    errors: dict[str, Array]
    resolution: Resolution
    recipe: Recipe

    @property
    def error(self) -> Array:
        return np.sum([_ROUNDING * np.abs(self.values), *self.errors.values()], axis=0)


def combined(run: Run, recipe: Recipe) -> Array:
    return np.sum([weight * run(resolution) for resolution, weight in recipe.items()], axis=0)


def refine(task: Task, start: Resolution) -> Estimate:
    """Refine from `start` until the tolerance is met or the budget would be passed."""
    runs = _Runs(task, start.cells)
    resolution = start
    while True:
        errors = runs.mesh_errors(resolution)
        # A mesh that is plainly too coarse is refined before the other causes are looked at.
        finer = _finer(task, resolution, errors, room=0.85)
        if finer is None or not runs.affords(finer):
            errors |= runs.domain_error(resolution) | runs.time_error(resolution)
            finer = _finer(task, resolution, errors, room=0.99)
            if finer is None or not runs.affords(finer):
                recipe = runs.recipe(resolution)
                return Estimate(combined(runs, recipe), errors, resolution, recipe)
        resolution = finer


class _Runs:
    """The task's runs, each made once, and the errors that they reveal."""

    def __init__(self, task: Task, coarsest: tuple[int, int]) -> None:
        self._task, self._coarsest = task, coarsest
        self._done: dict[Resolution, Array] = {}
        self._spent = 0.0

    def __call__(self, resolution: Resolution) -> Array:
        if resolution not in self._done:
            self._spent += self._task.work(resolution)
            self._done[resolution] = self._task.run(resolution)
        return self._done[resolution]

    def affords(self, resolution: Resolution) -> bool:
        """All the runs that stand for a resolution cost about twice what it would alone."""
        return self._spent + 2 * self._task.work(resolution) <= self._task.budget

    def recipe(self, resolution: Resolution) -> Recipe:
        """The full mesh with half the steps, and Richardson's correction from the lighter mesh."""
        if not self._task.adapt_steps:
            return {resolution: 1.0}
        light = self._lighter(resolution)
        recipe = {light: 4 / 3, _fewer_steps(light): -4 / 3}
        full = _fewer_steps(resolution)
        return recipe | {full: recipe.get(full, 0.0) + 1}

    def mesh_errors(self, resolution: Resolution) -> dict[str, Array]:
        def error(axis: int, base: Resolution) -> Array:
            base = base if axis else self._lighter(base)
            values = [self(_scaled(base, axis, factor)) for factor in (0.25, 0.5, 1)]
            return _remainder(values, self._task.smoothness)

        probes = self._hurried(resolution), self._halved(resolution)
        return {f"axis {i}": self._screened(partial(error, i), *probes) for i in self._task.axes}

    def domain_error(self, resolution: Resolution) -> dict[str, Array]:
        def error(base: Resolution) -> Array:
            return 2 * np.abs(self(replace(base, extended=True)) - self(base))

        light = self._lighter(self._hurried(resolution))
        coarse = replace(light, cells=self._coarsest)
        return {"domain": self._screened(error, coarse, light)} if self._task.axes else {}

    def _screened(
        self, error: Callable[[Resolution], Array], cheap: Resolution, proper: Resolution
    ) -> Array:
        """Cheap runs will do to show that an error is far too small to matter."""
        screened = error(cheap)
        return screened if (screened <= self._task.tolerance / 6).all() else error(proper)

    def time_error(self, resolution: Resolution) -> dict[str, Array]:
        if not self._task.adapt_steps:
            return {}
        light, rough = self._lighter(resolution), self._task.rough
        shares = (4, 2, 1) if rough or light.splits < 8 else (8, 4, 2, 1)
        counts = [light.splits // share for share in shares]
        values = np.array([self(replace(light, splits=count)) for count in counts])
        corrections = np.diff(values, axis=0) / 3
        *earlier, before, last = values[1:] + corrections
        left = (
            _remainder([*earlier, before, last], self._task.smoothness)
            if earlier
            else np.abs(last - before)
        )
        # Two extrapolated values can agree by luck, so a part of the correction stays in doubt.
        doubt = np.abs(corrections[-1]) * (1.0 if rough else 1 / resolution.splits)
        return {"steps": np.maximum(left, doubt)}

    def _halved(self, resolution: Resolution) -> Resolution:
        return _fewer_steps(resolution) if self._task.adapt_steps else resolution

    def _hurried(self, resolution: Resolution) -> Resolution:
        half = self._halved(resolution)
        return half if self._task.rough or half.splits < 4 else _fewer_steps(half)

    def _lighter(self, resolution: Resolution) -> Resolution:
        """Half the cells on the second axis, on which the other errors hardly depend.

        The first axis cannot be spared so: transport ties its error to the number of steps.
        """
        spare = 1 in self._task.axes and resolution.cells[1] > 16
        return _scaled(resolution, 1, 0.5) if spare else resolution


def _remainder(values: list[Array], smoothness: Smoothness) -> Array:
    """What further halvings may still add: twice the geometric tail at the ratio observed.

    The last difference counts as no smaller than the one before it could have become.
    """
    coarse, middle, fine = values
    before = np.abs(middle - coarse)
    last = np.maximum(np.abs(fine - middle), before / smoothness.value)
    ratio = before / np.maximum(last, 1e-300)
    return last * np.clip(2 / np.maximum(ratio - 1, 1e-9), 0.6, 2.5)


def _finer(task: Task, now: Resolution, errors: dict[str, Array], room: float) -> Resolution | None:
    """Refine the largest causes, until the others leave them room within the tolerance."""
    if failed := [cause for cause, error in errors.items() if not np.isfinite(error).all()]:
        finer = _improved(now, failed[0])
        finer = _improved(finer, "steps") if task.adapt_steps and failed[0] != "steps" else finer
        return None if finer == now else finer
    left = {cause: error / task.tolerance for cause, error in errors.items()}
    finer = now
    while left and np.max(sum(left.values())) > room:
        # On a coarse mesh the domain's test mostly shows the mesh's own error.
        cause = max(left, key=lambda cause: left[cause].max() / (3 if cause == "domain" else 1))
        if cause == "domain" and finer.cells != now.cells:
            break
        finer, room = _improved(finer, cause), min(room, 0.7)
        if finer == now:
            return None
        del left[cause]
    return None if finer == now else finer


def _improved(resolution: Resolution, cause: str) -> Resolution:
    """The resolution with one cause of error lessened, unless that is at its limit."""
    if cause == "steps":
        return replace(resolution, splits=2 * resolution.splits)
    if cause == "domain":
        return replace(resolution, reach=min(WIDER * resolution.reach, MOST_REACH))
    axis = int(cause[-1])
    return _scaled(resolution, axis, 2) if resolution.cells[axis] < MOST_CELLS[axis] else resolution


def _scaled(resolution: Resolution, axis: int, factor: float) -> Resolution:
    cells = list(resolution.cells)
    cells[axis] = int(cells[axis] * factor)
    return replace(resolution, cells=(cells[0], cells[1]))


def _fewer_steps(resolution: Resolution) -> Resolution:
    return replace(resolution, splits=resolution.splits // 2)
