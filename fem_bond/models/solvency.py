"""Sovereign default at solvency thresholds (Jiao and Li, 2015).

On first touching a threshold, the sovereign defaults if a shock has come since the last one. The
market does not see the shock, so each stage has two fields: the value without one, and with one.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field as Constraint
from pydantic import model_validator

from fem_bond.fem.arrays import Array, Times, steady
from fem_bond.fem.axis import Factor, Term
from fem_bond.fem.equation import Field
from fem_bond.fem.span import Span
from fem_bond.models.abilities import Staged, StagedPath, WithoutRights
from fem_bond.models.cev import SAMPLED_TIMES, CevRange, singularity_weight
from fem_bond.models.credit import STEPS_PER_DEFAULT, CreditModel, Dynamics, State
from fem_bond.models.setting import Setting
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import (
    ONE_OR_MORE,
    DefaultRate,
    Duration,
    NonNegative,
    Number,
    Positive,
    Rate,
    Volatility,
    Whole,
)
from fem_bond.schema.usual import ANY_SIZE, Usual

_STAGES = (ONE_OR_MORE, Constraint(min_length=1, max_length=limits.STAGES))
_ENOUGH_E_FOLDS = 40.0  # by then the Riccati solution no longer depends on its start
_SHARE_IN_LAYERS = 0.5  # of the cells, for the thin layers above the thresholds
# These choose the sample path that a picture shows.
_PATHS_TRIED = 64
_FURTHEST_LOG = 3.0  # twenty times today's solvency, or a twentieth
_LOWEST_DRAWN = 0.85  # of the last threshold


class Solvency(CreditModel, WithoutRights, Staged):
    """The solvency dS = mu S dt + volatility S^(beta + 1) dW of a sovereign, and its thresholds.

    The intensity is a S^(-2 intensity_beta) + b. Stage i runs until threshold i is first touched.
    One `shock_intensity` may stand for all stages.
    """

    model: Literal["solvency"] = "solvency"
    s0: Annotated[Number, Constraint(ge=1e-3, le=1e3), ANY_SIZE]
    mu: Rate = 0.0
    volatility: Annotated[Volatility, Constraint(gt=0)]
    beta: Annotated[Number, Constraint(ge=-10, le=3), Usual(-5, 2)] = 0.0
    a: DefaultRate = 0.0
    b: DefaultRate = 0.0
    intensity_beta: Annotated[NonNegative, Constraint(le=10), Usual(0, 5)] = 0.0
    thresholds: Annotated[tuple[Positive, ...], *_STAGES]
    shock_intensity: Annotated[tuple[Annotated[NonNegative, Constraint(le=1e9)], ...], *_STAGES]
    stage: Annotated[Whole, Constraint(ge=1)] = 1
    time_in_stage: Duration = 0.0

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        count = len(self.thresholds)
        if any(lower >= upper * (1 - 1e-6) for upper, lower in pairwise(self.thresholds)):
            raise CaseError("must be in decreasing order", "thresholds", self.thresholds)
        if len(self.shock_intensity) not in (1, count):
            problem = f"needs one entry, or one for each of the {count} thresholds"
            raise CaseError(problem, "shock_intensity", self.shock_intensity)
        if self.stage > count + 1:
            problem = f"must be at most {count + 1}, the stage after the last threshold"
            raise CaseError(problem, "stage", self.stage)
        if self._ahead and self.s0 <= self._ahead[0][0]:
            problem = f"must be above {self._ahead[0][0]:g}, where stage {self.stage} ends"
            raise CaseError(f"{problem}: give a later stage", "s0", self.s0)
        return self

    @property
    def _ahead(self) -> list[tuple[float, float]]:
        """Each threshold still to come, with the shock intensity of the stage that it ends."""
        shocks = np.broadcast_to(self.shock_intensity, len(self.thresholds)).tolist()
        return list(zip(self.thresholds, shocks, strict=True))[self.stage - 1 :]

    def dynamics(self, setting: Setting) -> Dynamics:
        fields = [Field(_at_all_times(0.0))]
        for level, shock in reversed(self._ahead):
            threshold = _at_all_times(level / self.s0)
            next_stage = len(fields) - 1
            shocked = len(fields)
            kept = setting.recovered_share
            fields.append(Field(threshold, next_stage, share=kept) if kept else Field(threshold))
            fields.append(Field(threshold, beyond=next_stage, switch=(shock, shocked)))
        return Dynamics(
            intensity=lambda _time, x: self._intensity(self.s0 * np.maximum(x, 1e-12)),
            hazard=steady(self.b),
            state=self._state(setting),
            fields=tuple(fields),
            weights=lambda time: self._weights(0, self.time_in_stage + time),
            pace=STEPS_PER_DEFAULT * float(self._intensity(self.s0)),
        )

    def past_next_threshold(self) -> tuple[CreditModel, float] | None:
        if not self._ahead:
            return None
        survivor = self.changed(s0=self._ahead[0][0], stage=self.stage + 1, time_in_stage=0.0)
        return survivor, float(self._weights(0, self.time_in_stage)[-1])

    def critical_default_probabilities(self) -> list[float]:
        """The probability of ever defaulting at each threshold; 0 for one already passed."""
        probabilities = [0.0] * (self.stage - 1)
        start = self.s0
        reached = 1.0
        no_shock = float(self._weights(0, self.time_in_stage)[-1])
        for level, shock in self._ahead:
            unshocked = no_shock * self._chance_to_hit(start, level, shock)
            hit = self._chance_to_hit(start, level, 0.0)
            probabilities.append(reached * max(hit - unshocked, 0.0))
            start = level
            reached = reached * unshocked
            no_shock = 1.0
        return probabilities

    def _chance_to_hit(self, start: float, level: float, shock: float) -> float:
        """The probability of falling to `level` before a default by intensity or a shock.

        It is f(start) / f(level) for the stationary equation's decreasing solution f. In log S,
        p = f' / f obeys Riccati's  p' = decay - p (2 drift + p), which is stable downwards.
        """
        from scipy.integrate import solve_ivp

        def coefficients(u: Array) -> tuple[Array, Array]:
            variance = (self.volatility * np.exp(self.beta * u)) ** 2
            return self.mu / variance - 0.5, 2 * (self._intensity(np.exp(u)) + shock) / variance

        def slope(u: Array, state: Array) -> list[Array]:
            drift, decay = coefficients(u)
            return [decay - state[0] * (2 * drift + state[0]), state[0]]

        heights = np.log(start) + np.append(0.0, np.geomspace(1e-7, 30.0, 400))
        drift, decay = coefficients(heights)
        gap = np.sqrt(drift**2 + decay)
        e_folds = np.cumsum(2 * gap[1:] * np.diff(heights))
        top = min(int(np.searchsorted(e_folds, _ENOUGH_E_FOLDS)) + 2, len(heights) - 1)
        # Start from the negative root of the slope, in the form that does not cancel.
        p = -decay[top] / (gap[top] - drift[top]) if drift[top] < 0 else -drift[top] - gap[top]
        for ends in pairwise([heights[top], heights[0], np.log(level)]):
            solution = solve_ivp(slope, ends, [p, 0.0], "LSODA", rtol=1e-10, atol=1e-12)
            p, log_ratio = solution.y[:, -1]
        return float(np.exp(min(-log_ratio, 0.0)))

    def _intensity(self, solvency: Times) -> Array:
        return self.a * np.asarray(solvency) ** (-2 * self.intensity_beta) + self.b

    def _weights(self, passed: int, elapsed: float) -> Array:
        """The fields' weights, `elapsed` into the stage that is `passed` thresholds on."""
        left = len(self._ahead) - passed
        weights = np.zeros(2 * len(self._ahead) + 1)
        weights[2 * left] = np.exp(-self._ahead[passed][1] * elapsed) if left else 1.0
        weights[2 * left - 1] += 1 - weights[2 * left]
        return weights

    def _state(self, setting: Setting) -> State:
        sigma = self.volatility * self.s0**self.beta
        times = np.linspace(0, setting.horizon, SAMPLED_TIMES + 1)[1:]
        growth = self.mu * times
        variances = np.full_like(times, sigma**2 * times[0])
        extent = CevRange(-self.beta, 0.0, variances, (growth, growth), np.zeros_like(times))
        low, high = (s / self.s0 for s in setting.covering(self.s0))
        levels = [level / self.s0 for level, _ in self._ahead]
        # Above a threshold, the two fields differ in a boundary layer, thin if shocks are frequent.
        layers = [
            (x, x + sigma * x ** (self.beta + 1) / np.sqrt(2 * shock + 4 / setting.horizon))
            for x, (_, shock) in zip(levels, self._ahead, strict=True)
        ]

        def span(reach: float) -> Span:
            ends = extent.lowest(low, reach), extent.highest(high, reach)
            plain = Span(*ends, extent.stretch((low, high)), (1.0, *levels))
            reached = [layer for layer in layers if layer[0] > plain.low]
            return plain.focused(reached, _SHARE_IN_LAYERS) if reached else plain

        generator = Term(
            diffusion=lambda x: sigma**2 * x ** (2 * self.beta + 2) / 2,
            drift=lambda x: self.mu * x,
            decay=lambda x: self._intensity(self.s0 * x) - self.b,
        )
        lowest = self._ahead[0][0] if self._ahead else 0.0
        return State(
            "solvency",
            1.0,
            Factor(span, (generator,), singularity_weight(2 * self.beta + 2)),
            window=(
                max(0.9 * lowest + 0.1 * self.s0, self.s0 / 2),
                self.s0 * min(extent.highest(1.0, 1.5), 2.0),
            ),
            to_axis=lambda solvency: solvency / self.s0,
            from_axis=lambda x: x * self.s0,
            lowest=lowest,
        )

    def sample_path(self, random: np.random.Generator, times: Array) -> StagedPath:
        """A path to draw: of a few that stay in range, the one passing the most thresholds."""
        logs = np.zeros((len(times), _PATHS_TRIED))
        for index, step in enumerate(np.diff(times)):
            sigma = self.volatility * (self.s0 * np.exp(logs[index])) ** self.beta
            noise = random.standard_normal(_PATHS_TRIED)
            move = (self.mu - sigma**2 / 2) * step + sigma * np.sqrt(step) * noise
            logs[index + 1] = np.clip(logs[index] + move, -_FURTHEST_LOG, _FURTHEST_LOG)
        levels = np.array([level / self.s0 for level, _ in self._ahead])
        lowest_so_far = np.exp(np.minimum.accumulate(logs))
        passed = (lowest_so_far[..., None] <= levels).sum(axis=-1)
        in_range = np.log(_LOWEST_DRAWN * min([*levels, 1.0]))
        per_cent_below = 100 * np.maximum(in_range - logs.min(axis=0), 0)
        best = np.argmax(passed[-1] - per_cent_below)

        stages = passed[:, best]
        entered = np.where(stages == 0, -self.time_in_stage, times[np.searchsorted(stages, stages)])
        weights = list(map(self._weights, stages, times - entered))
        return StagedPath(np.exp(logs[:, best]), np.array(weights), stages)


def _at_all_times(level: float) -> Callable[[Times], float]:
    return lambda _time: level
