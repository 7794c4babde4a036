"""The solvency model, as the known intensity that has its survival curve.

That is all a bond sees of it, since rates are independent and the model allows no rights. Survival
is solved for in the logarithm of the solvency, with one field for the last stage and two for each
earlier one: after a shock, and without one.
"""

from dataclasses import replace
from itertools import pairwise
from math import exp, log, sqrt

import numpy as np
from scipy.interpolate import CubicSpline

from fem_bond.finite_differences.diffusion import Diffusion
from fem_bond.finite_differences.grid import sdirk_step, solve_rows
from fem_bond.finite_differences.inputs import Array, Keys, Values
from fem_bond.finite_differences.nodes import REACH, Spacing, Stencil

_CELLS = 100  # at level 1; one factor is cheap
_STEPS = 48  # likewise, over the bond's life
_NEAR_ZERO = 12.0  # in the logarithm: a solvency so far below the last threshold stands for 0
_EARLY_BREAKS = 10  # each at half the time of the last, as default at a near threshold comes early


def solvency(keys: Keys, spacing: Spacing, kept: float) -> Diffusion:
    """The model for a claim of which default leaves the share `kept`."""
    model = _Solvency(keys, replace(spacing, cells=_CELLS), kept)
    times = spacing.horizon * np.linspace(0, 1, _STEPS * spacing.level + 1) ** 3
    fields = np.ones((2 * len(model.stages) + 1, len(model.nodes)))
    survival = [1.0]
    for early, late in pairwise(times):
        fields = sdirk_step(model.stage, fields, late, early)
        survival.append(model.survival(fields))
    # The caller scales every intensity by the loss.
    accumulated = -np.log(np.maximum(survival, 1e-300)) / max(1 - kept, 1e-300)
    hazard = CubicSpline(times, accumulated).derivative()
    breaks = spacing.horizon / 2.0 ** np.arange(1, _EARLY_BREAKS)
    return Diffusion(np.zeros(1), intensity=hazard, breaks=tuple(breaks))


class _Solvency:
    """`stages` has each threshold still ahead, in the logarithm, with its stage's shock rate."""

    def __init__(self, keys: Keys, spacing: Spacing, kept: float) -> None:
        self._keys = keys
        self._kept = kept
        shocks = np.broadcast_to(keys["shock_intensity"], len(keys["thresholds"]))
        stages = zip(np.log(keys["thresholds"]), shocks, strict=True)
        self.stages = list(stages)[keys["stage"] - 1 :]
        today = log(keys["s0"])
        thresholds = [threshold for threshold, _ in self.stages]
        deviation = keys["volatility"] * keys["s0"] ** keys["beta"] * sqrt(spacing.horizon)
        reach = REACH * deviation + abs(keys["mu"]) * spacing.horizon
        low = min([today, *thresholds]) - (max(reach, _NEAR_ZERO) if keys["beta"] < 0 else reach)
        clusters = [(today, deviation), *((each, deviation / 10) for each in thresholds)]
        self.nodes = x = spacing.nodes(low, today + reach, clusters, [today, *thresholds])
        self._today = np.abs(x - today).argmin()
        variance = (keys["volatility"] * np.exp(keys["beta"] * x)) ** 2
        stencil = Stencil(x)
        drift = keys["mu"] - variance / 2
        self._generator = variance / 2 * stencil.second + drift * stencil.first
        intensity = keys["a"] * np.exp(-2 * keys["intensity_beta"] * x) + keys["b"]
        self._generator[1] -= (1 - kept) * intensity

    def survival(self, fields: Array) -> float:
        """Today's survival, where a shock may already have come in this stage."""
        if not self.stages:
            return float(fields[0, self._today])
        calm = exp(-self.stages[0][1] * self._keys["time_in_stage"])
        return float(np.array([1 - calm, calm]) @ fields[-2:, self._today])

    def stage(self, known: Array, _time: float, weight: float) -> Array:
        """The fields after one implicit stage, solved from the last threshold back."""
        solved = [self._solve(known[0], weight, 0.0, self.nodes[0], 0.0)]
        for threshold, shock in reversed(self.stages):
            next_stage = solved[-1]
            shocked = self._solve(
                known[len(solved)], weight, 0.0, threshold, self._kept * next_stage
            )
            load = known[len(solved) + 1] + weight * shock * shocked
            solved += [shocked, self._solve(load, weight, shock, threshold, next_stage)]
        return np.array(solved)

    def _solve(
        self, load: Array, weight: float, decay: float, edge: float, beyond: Values
    ) -> Array:
        """One field, which equals `beyond` at and below the `edge`."""
        is_free = self.nodes > edge
        before, diagonal, after = -weight * self._generator * is_free
        diagonal = diagonal + 1 + weight * decay * is_free
        load = np.where(is_free, load, beyond)
        return solve_rows(before / diagonal, after / diagonal, load / diagonal)
