"""Bounded least squares over a model's keys, from several starts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from fem_bond.fem import progress
from fem_bond.fem.arrays import Array
from fem_bond.models.setting import Range
from fem_bond.pricing.defect_correction import CorrectedModel

Values = dict[str, float]
Residuals = Callable[[Array], Array]

COARSE_STEP = 1e-5  # of a key's range, for slopes on a mesh: far above a run's rounding
_AT_BOUND = 1e-5  # of a key's range: nearer than this, the bound has stopped the search
_FIRST_EVALUATIONS = 15  # enough to tell a promising start
_FINALISTS = 5  # the best after a short descent is often not the best in the end
_RETRIES = 4  # each with a step about a third as long
_FAILED = 1e3  # the residual that stands for a model that cannot be evaluated
_GOOD_ENOUGH = 1e-5  # below the rounding of any quote
_WORTH_TRYING = 0.998  # of the cost: a step that promises less is not worth an exact solve
_LEAST_GAIN = 0.01  # in units of the noise squared: a step of a tenth of a standard error
_WORTH_A_ROUND = 0.99  # of the cost: a round that gained less is the last


@dataclass(frozen=True)
class Box:
    """Maps the unit cube onto the free keys, each within bounds that may depend on those before."""

    keys: Sequence[str]
    given: Mapping[str, float]
    bounds: Callable[[str, Values], Range]

    def values(self, point: Array) -> Values:
        values = dict(self.given)
        for key, share in zip(self.keys, point.tolist(), strict=True):
            low, high = self.bounds(key, values)
            values[key] = min(low + share * (high - low), high)
        return values

    def point(self, wanted: Mapping[str, float]) -> Array:
        """The point nearest to some values, just inside the cube."""
        values = dict(self.given)
        shares = []
        for key in self.keys:
            low, high = self.bounds(key, values)
            values[key] = float(np.clip(wanted.get(key, values[key]), low, high))
            shares.append((values[key] - low) / (high - low) if high > low else 0.5)
        return np.clip(shares, 1e-7, 1 - 1e-7)

    def snapped(self, point: Array) -> Array:
        """The point, put on any face that the optimiser has all but reached."""
        return np.where(np.minimum(point, 1 - point) < 1e-9, np.round(point), point)

    def at_bounds(self, point: Array) -> list[str]:
        gaps = np.minimum(point, 1 - point)
        return [key for key, gap in zip(self.keys, gaps, strict=True) if gap < _AT_BOUND]

    def free_values(self, point: Array) -> Array:
        values = self.values(point)
        return np.array([values[key] for key in self.keys])


def jacobian_of(function: Residuals, point: Array, step: float = 1e-6) -> Array:
    """The Jacobian, by differences that stay inside the cube."""
    value = function(point)
    steps = np.where(point > 0.5, -step, step)
    moves = zip(steps, np.eye(len(point)), strict=True)
    return np.array([(function(point + h * unit) - value) / h for h, unit in moves]).T


def descend(residuals: Residuals, start: Array, evaluations: int = 200) -> tuple[float, Array]:
    """The sum of squares at a local minimum, and that point."""

    def guarded(point: Array) -> Array:
        return np.clip(np.nan_to_num(residuals(point), nan=_FAILED), -_FAILED, _FAILED)

    found = least_squares(
        guarded,
        start,
        bounds=(0, 1),
        x_scale="jac",
        max_nfev=evaluations,
        ftol=1e-7,
        xtol=1e-12,
        gtol=1e-14,
    )
    return 2 * float(found.cost), found.x


def best_of(residuals: Residuals, starts: Sequence[Array], finalists: int = _FINALISTS) -> Array:
    """The best minimum found by a short descent from every start, and a full one from the best."""
    trials = []
    for start in starts:
        trials.append(descend(residuals, start, evaluations=_FIRST_EVALUATIONS))
        if trials[-1][0] < _GOOD_ENOUGH**2:
            break
        progress.report("starting points", len(trials), len(starts))
    trials.sort(key=lambda trial: trial[0])
    finals = [descend(residuals, point) for _, point in trials[:finalists]]
    _, best = min(finals, key=lambda trial: trial[0])
    return best


def minimise_corrected(
    quick: Residuals,
    exact: Residuals,
    defect_slope: Residuals,
    start: Array,
    rounds: int,
    loss: Residuals | None = None,
) -> tuple[Array, Residuals]:
    """The minimum of `exact`, which is costly, and a quick model of it that holds near there.

    Each round minimises `quick` with defect correction. `defect_slope` gives roughly the Jacobian
    of their difference. A round that does not help is repeated with a shorter step. A `loss` puts
    the residuals in units of their noise.
    """
    terms = loss or np.asarray
    least_gain = _LEAST_GAIN if loss else 0.0
    model = CorrectedModel(quick, start)
    point = start
    residuals = exact(start)
    damping = 0.0
    for done in range(rounds):
        progress.report("rounds of the fit", done, rounds)
        cost = _squares(terms(residuals))
        slope = defect_slope(point)
        model.correct(point, residuals, slope)
        for _ in range(_RETRIES):
            damped = partial(_damped, lambda trial: terms(model(trial)), point, damping)
            predicted, candidate = descend(damped, point, evaluations=60)
            if predicted > min(_WORTH_TRYING * cost, cost - least_gain):
                break
            trial = exact(candidate)
            if _squares(terms(trial)) < cost:
                point = candidate
                residuals = trial
                damping = damping / 3
                break
            damping = max(
                3 * damping, 2 * np.sqrt(cost - predicted) / np.linalg.norm(candidate - point)
            )
        has_stalled = _squares(terms(residuals)) > _WORTH_A_ROUND * cost
        if has_stalled or np.abs(terms(residuals)).max() < _GOOD_ENOUGH:
            break
    model.correct(point, residuals, slope)
    return point, model


def _squares(terms: Array) -> float:
    return float(terms @ terms)


def _damped(model: Residuals, centre: Array, damping: float, point: Array) -> Array:
    """The residuals with Levenberg's penalty on the step from the centre."""
    return np.append(model(point), damping * (point - centre))


def draws(count: int, dimensions: int) -> Array:
    """Evenly spread points in the unit cube, always the same: Kronecker's sequence."""
    primes = np.array([2, 3, 5, 7, 11, 13, 17, 19])[:dimensions]
    return (0.5 + np.arange(count)[:, None] * np.sqrt(primes)) % 1
