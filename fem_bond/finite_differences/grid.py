"""An implicit step on the grid of both factors, between a lower and an upper bound.

Each stage solves  V = known + weight * (L V + intensity * recovered)  within the bounds. Along the
rows that is done exactly, by policy iteration (Howard, 1960). The two directions then take turns
until they agree.
"""

from collections.abc import Callable
from functools import partial
from math import sqrt

import numpy as np
from scipy.linalg.lapack import dgtsv

from fem_bond.finite_differences.diffusion import Diffusion
from fem_bond.finite_differences.inputs import Array, Values
from fem_bond.finite_differences.nodes import Stencil, applied, central_weights
from fem_bond.finite_differences.rates import Rates

_GAMMA = 1 - sqrt(0.5)  # makes the two-stage SDIRK scheme L-stable and second order
_MOST_TURNS = 30  # of the two directions; most stages take two or three
_TURN_ERROR = 2e-5  # per 100 of face and year, as a mean over the nodes
_WEAK_DIAGONAL = 0.5  # what central differences may take from a unit diagonal
_ROUNDING = 1e-11  # of a value
_STAGE_OVERHEAD = 1500  # a stage's fixed cost, in nodes

Stage = Callable[[Array, float, float], Array]
"""(known, time, weight) -> the solution of an implicit stage."""


def sdirk_step(stage: Stage, values: Array, old: float, new: float) -> Array:
    """The values at the earlier time `new`, from those at `old`."""
    weight = _GAMMA * (old - new)
    first = stage(values, old - weight, weight)
    return stage(values + (1 / _GAMMA - 1) * (first - values), new, weight)


def solve_rows(before: Array, after: Array, load: Array) -> Array:
    """The solutions of tridiagonal systems with a unit diagonal, one on each row."""
    if load.size == 1:
        return load
    ones = np.ones(load.size)
    solved = dgtsv(before.ravel()[1:], ones, after.ravel()[:-1], load.ravel(), overwrite_d=True)[3]
    return solved.reshape(load.shape)


class Grid:
    """Values have a row for each node of y, and x runs along the rows.

    x is the credit factor and y the rate. If the credit has no state, x is the rate. `work` counts
    the nodes of all the stages so far.
    """

    def __init__(self, credit: Diffusion, rates: Rates, z: Array) -> None:
        self.credit = credit
        self.rates = rates
        rate = Diffusion(z, 0.0, lambda _time: rates.volatility, lambda _time: -rates.kappa * z)
        has_state = len(credit.nodes) > 1
        x, y = (credit, rate) if has_state else (rate, credit)
        self._x = x
        self.z = z[:, None] if has_state else z[None]
        self.shape = (len(y.nodes), len(x.nodes))
        self.today = tuple(int(np.abs(each.nodes - each.today).argmin()) for each in (y, x))
        self.work = 0
        self._in_x = Stencil(x.nodes)
        self._in_y = Stencil(y.nodes)
        self._y_operator = (
            y.noise(0.0) ** 2 / 2 * self._in_y.second + y.drift(0.0) * self._in_y.first
        )
        # What z adds to the operator in x never changes.
        self._drift_of_z = x.drift_per_rate * self.z + np.zeros(self.shape)
        self._operator_of_z = self._drift_of_z * self._in_x.first[:, None]
        self._policy = np.zeros(self.shape, dtype=np.int8)
        self._x_action = np.zeros(self.shape)

    @property
    def axes(self) -> dict[str, int]:
        """The cells of each factor, by the name of its axis."""
        cells = {"stock": len(self.credit.nodes) - 1, "rate": self.z.size - 1}
        return {name: count for name, count in cells.items() if count}

    def stage(
        self,
        known: Array,
        time: float,
        weight: float,
        recovered: float,
        bounds: tuple[Values, Values],
        kink: tuple[float, float] | None,
    ) -> Array:
        """The solution of one implicit stage. `kink` is as for `_x_operator`."""
        self.work += known.size + _STAGE_OVERHEAD
        intensity = self.credit.intensity(time)
        noise = self._x.noise(time) + np.zeros(self.shape[1])
        operator, at_kink = self._x_operator(time, weight, noise, kink)
        operator[1] -= self.z + (self.rates.level(time) + self.rates.spread + intensity)
        scale = 1 / (1 - weight * operator[1])
        before, after = operator[::2] * (-weight * scale)
        source = weight * (intensity * recovered + at_kink)
        lower, upper = bounds
        defaulted = self.credit.nodes <= self.credit.barrier(time)
        if defaulted.any():
            at_default = np.clip(recovered, lower, upper)
            lower = np.where(defaulted, at_default, lower)
            upper = np.where(defaulted, at_default, upper)
        solve_in_x = self._row_solver(before, after, lower, upper)
        if self.shape[0] == 1:
            return solve_in_x((known + source) * scale)

        below, diagonal, above = -weight * self._y_operator
        mixed = weight * self.credit.rho * self.rates.volatility * noise * self._in_x.first
        action = weight * self._x_action  # what the solve in x adds, from the stage before
        values = known
        for _ in range(_MOST_TURNS):
            load = known - action
            if self.credit.rho:
                load += applied(mixed, applied(self._in_y.first, values.T).T)
            half = dgtsv(below[1:], 1 + diagonal, above[:-1], load)[3]
            values = solve_in_x((half + action + source) * scale)
            change = half - values
            action += change
            if np.mean(np.abs(change) / (1 + np.abs(values) / 100)) < _TURN_ERROR * weight:
                break
        self._x_action = action / weight
        return values

    def larger(self, first: Values, second: Values) -> Array:
        """The larger of two functions, averaged over the cells in which they cross."""
        gap = first - second + np.zeros(self.shape)
        if np.isinf(gap).all():
            return np.maximum(first, second)
        changes = (np.gradient(gap, axis=axis) for axis in (0, 1) if self.shape[axis] > 1)
        change = np.sqrt(sum(each**2 for each in changes)) + 1e-300
        return np.maximum(first, second) + np.maximum(change / 2 - np.abs(gap), 0) ** 2 / change / 2

    def _x_operator(
        self, time: float, weight: float, noise: Array, kink: tuple[float, float] | None
    ) -> tuple[Array, Values]:
        """The weights of drift and diffusion in x, and what a kink's known value adds to them.

        `kink` is a point x and the value there, beyond which the bounds meet. The node before it
        then reaches only as far as that point (Shortley and Weller, 1938).
        """
        stencil = self._in_x
        x = self._x.nodes
        drift = self._x.drift(time) + self._x.drift_per_rate * self.rates.level(time) + 0 * x
        operator = (
            self._operator_of_z + (noise**2 / 2 * stencil.second + drift * stencil.first)[:, None]
        )
        # Under a strong drift, cells that grow fast would lose their diagonal. Those go upwind.
        rows, columns = np.nonzero(operator[1] > _WEAK_DIAGONAL / weight)
        if rows.size:
            strong = drift[columns] + self._drift_of_z[rows, columns]
            upwind = stencil.upwind(strong, columns) - stencil.first[:, columns]
            operator[:, rows, columns] += strong * upwind
        if not (kink and 1 < (beyond := np.searchsorted(x, kink[0] * (1 - 1e-12))) < len(x)):
            return operator, 0.0
        i = beyond - 1
        first, second = central_weights(x[i] - x[i - 1], kink[0] - x[i])
        drifts = drift[i] + self._drift_of_z[:, i]
        operator[:, :, i] = noise[i] ** 2 / 2 * second[:, None] + drifts * first[:, None]
        at_kink = np.zeros(self.shape)
        at_kink[:, i] = operator[2, :, i] * kink[1]
        operator[2, :, i] = 0.0
        return operator, at_kink

    def _row_solver(
        self, before: Array, after: Array, lower: Values, upper: Values
    ) -> Callable[[Array], Array]:
        """The solve along all rows within the bounds, as a function of the load."""
        is_free = np.isinf(lower) & np.isinf(upper)
        if not np.all(is_free | (lower >= upper)):
            bounds = (np.broadcast_to(bound, self.shape) for bound in (lower, upper))
            return partial(self._policy_iteration, before, after, *bounds)
        free_rows = partial(solve_rows, before * is_free, after * is_free)
        return lambda load: free_rows(np.where(is_free, load, lower))

    def _policy_iteration(
        self, before: Array, after: Array, lower: Array, upper: Array, load: Array
    ) -> Array:
        """The solution, from the last stage's policy: -1 on the lower bound, 1 on the upper."""
        policy = self._policy * np.isfinite(np.where(self._policy < 0, lower, upper))
        policy[lower >= upper] = -1
        values = np.empty(self.shape)
        rows: Array | slice = slice(None)  # a row drops out once its policy stands
        seen = set()
        while policy.tobytes() not in seen:  # a strong drift can make the policies cycle
            seen.add(policy.tobytes())
            low = lower[rows]
            high = upper[rows]
            is_free = policy[rows] == 0
            target = np.where(is_free, load[rows], np.where(policy[rows] < 0, low, high))
            solved = solve_rows(before[rows] * is_free, after[rows] * is_free, target)
            values[rows] = solved
            unbounded = load[rows].copy()
            unbounded[:, 1:] -= before[rows, 1:] * solved[:, :-1]
            unbounded[:, :-1] -= after[rows, :-1] * solved[:, 1:]
            policy[rows] = np.where((unbounded < low) | (low >= high), -1, unbounded > high)
            moves = np.abs(np.clip(unbounded, low, high) - solved) > _ROUNDING * (
                1 + np.abs(solved)
            )
            rows = np.arange(self.shape[0])[rows][moves.any(axis=1)]
            if not rows.size:
                break
        self._policy = policy
        return values
