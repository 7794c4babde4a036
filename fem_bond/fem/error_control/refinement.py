"""Adaptive refinement: each direction is refined until the sum of the errors meets the tolerance.

The errors of the two axes, of the time step and of the truncated domain are measured apart, from
differences between runs.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.error_control.combination import CombinationTechnique
from fem_bond.fem.error_control.goal import Cause, Errors, Goal
from fem_bond.fem.error_control.runs import Combination, Runs
from fem_bond.fem.resolution import WIDER, Resolution

MOST_CELLS = (8192, 512)  # the second axis has dense modes, whose cost grows as their square
MOST_REACH = 16.0  # standard deviations: no double can tell the tail beyond from nothing
_ROUNDING = 2e-12  # of a value: what the rounding errors of a long sweep add up to
_MET = 0.999  # of the tolerance, which leaves room for that
_AIM = 0.8  # of the tolerance, when refining: a prediction may be a little out
_MOST_DOUBLINGS = 2  # in one round, since the fall of an error is only a guess
_FOR_THE_REST = 4  # times the work that the required numbers took: about one more round
_CHEAP = 20.0  # million node-steps, or about a second, which the others may take in any case
_LENT = 0.2  # of its own error, that too coarse a mesh may lend to the steps
# A plan hopes for nearly the nominal orders, so that it errs towards too cheap a round.
_FIRST_DOUBLING = 2  # times that fall: one more mesh may show a steady ratio, and sharpen the tail
_HOPED_FALL = {Cause.FIRST_AXIS: 14, Cause.SECOND_AXIS: 14, Cause.STEPS: 4, Cause.DOMAIN: 100}


@dataclass(frozen=True)
class Estimate:
    """The numbers, their errors by cause, and the finest resolution in each direction.

    The numbers are the weighted sum of the runs in `combination`.
    """

    values: Array
    errors: Errors
    resolution: Resolution
    combination: Combination

    @property
    def error(self) -> Array:
        return np.sum([_ROUNDING * np.abs(self.values), *self.errors.values()], axis=0)


def refine(goal: Goal, start: Resolution) -> Estimate:
    """The numbers and their errors, refined from `start` to the tolerance or to the budget."""
    runs = Runs(goal.run, goal.work)
    now = CombinationTechnique(goal, start, start)
    errors = now.measure(runs)
    stalled = False
    budget = goal.budget
    while True:
        if goal.meets_required(errors):
            budget = min(budget, max(_FOR_THE_REST * runs.spent, _CHEAP))
        candidates = (
            CombinationTechnique(goal, finer, start)
            for finer in _plans(goal, now.finest, errors, stalled)
        )
        left = budget - runs.spent
        following = next((each for each in candidates if runs.cost(each.runs()) <= left), None)
        if following is None:
            break
        before = errors
        errors = following.measure(runs)
        stalled = following.finest.cells != now.finest.cells and _has_stalled(goal, before, errors)
        now = following
    errors = now.measure(runs, final=True)
    combination = now.combination()
    return Estimate(runs.combined(combination), errors, now.finest, combination)


def _has_stalled(goal: Goal, before: Errors, after: Errors) -> bool:
    """Whether more cells did not even halve the mesh's error, while the steps' is of its order.

    What the finer mesh shows is then likely to be more of the steps' error.
    """
    error = goal.share(after, goal.mesh)
    if not goal.adapt_steps or error <= goal.share(before, goal.mesh) / 2:
        return False
    return goal.share(after, [Cause.STEPS]) > error / 2


def _plans(goal: Goal, now: Resolution, errors: Errors, stalled: bool) -> list[Resolution]:
    """The next resolutions to try: one that should meet the tolerance, then cheaper ones.

    The largest cause is refined, again and again, with its error taken to fall as hoped.
    """
    if failed := [cause for cause, error in errors.items() if not np.isfinite(error).all()]:
        finer = _improved(now, failed[0])
        if goal.adapt_steps and failed[0] is not Cause.STEPS:
            finer = _improved(finer, Cause.STEPS)
        return [finer] if finer != now else []
    if goal.share(errors, errors) <= _MET:
        return []
    if stalled:
        return [_improved(now, Cause.STEPS)]

    shares = {cause: error / goal.tolerance for cause, error in errors.items()}
    if (of_mesh := goal.share(errors, goal.mesh)) > 1:
        # A mesh that is plainly too coarse spoils the test of the domain, and shows in the steps'.
        del shares[Cause.DOMAIN]
        if goal.adapt_steps:
            shares[Cause.STEPS] = np.maximum(shares[Cause.STEPS] - _LENT * of_mesh, 0.0)
    plans = [now]
    doublings: Counter[Cause] = Counter()
    while np.max(sum(shares.values())) > _AIM:
        cause = max(shares, key=lambda cause: shares[cause].max())
        finer = _improved(plans[-1], cause)
        doublings[cause] += 1
        if finer == plans[-1] or doublings[cause] > _MOST_DOUBLINGS:
            break
        luck = _FIRST_DOUBLING if cause in goal.mesh and doublings[cause] == 1 else 1
        shares[cause] = shares[cause] / (luck * _HOPED_FALL[cause])
        plans.append(finer)
    return plans[:0:-1]


def _improved(resolution: Resolution, cause: Cause) -> Resolution:
    """The resolution with one cause of error lessened, unless that is at its limit."""
    if cause is Cause.DOMAIN:
        return replace(resolution, reach=min(WIDER * resolution.reach, MOST_REACH))
    level = cause.level(resolution)
    if cause is not Cause.STEPS and level >= MOST_CELLS[cause.value]:
        return resolution
    return cause.at(2 * level, resolution)
