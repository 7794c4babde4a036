"""Three-point differences on two factors, and an implicit step between two bounds."""

import numpy as np
from scipy.linalg.lapack import dgtsv

MOST_SWEEPS = 30
SWEEP_ERROR = 2e-5  # in unit time, as a mean over the nodes


class Stencil:
    """Weights on the nodes before, at and after each one. At an end the function is linear."""

    def __init__(self, nodes):
        self._nodes = nodes
        self.first = np.zeros((3, len(nodes)))
        self.second = np.zeros((3, len(nodes)))
        if len(nodes) > 1:
            gaps = np.diff(nodes)
            self.first[:, 1:-1], self.second[:, 1:-1] = self.weights(gaps[:-1], gaps[1:])
            self.first[1:, 0] = np.array([-1, 1]) / gaps[0]
            self.first[:2, -1] = np.array([-1, 1]) / gaps[-1]

    def upwind(self, drift):
        """One-sided weights of the first derivative, on the side to which the drift points."""
        slopes = 1 / np.diff(self._nodes)
        before = -np.append(0, slopes) * (drift < 0)
        after = np.append(slopes, 0) * (drift > 0)
        return np.array([before, -before - after, after])

    @staticmethod
    def weights(left, right):
        both = left + right
        first = [-right / left / both, (right - left) / left / right, left / right / both]
        second = [2 / left / both, -2 / left / right, 2 / right / both]
        return np.array(first), np.array(second)


def times(weights, values):
    """Tridiagonal weights, applied along the last axis."""
    result = weights[1] * values
    result[..., 1:] += weights[0][..., 1:] * values[..., :-1]
    result[..., :-1] += weights[2][..., :-1] * values[..., 1:]
    return result


def solve(before, after, load):
    """Tridiagonal systems with a unit diagonal, one on each row, strung together."""
    if load.size == 1:
        return load
    ones = np.ones(load.size)
    return dgtsv(before.ravel()[1:], ones, after.ravel()[:-1], load.ravel())[3].reshape(load.shape)


class Grid:
    """Arrays have a row for each node across. The bounds are solved for exactly along the rows.

    The rows run along the credit factor, or along the rate if the credit has no state.
    """

    def __init__(self, credit, rates, rate_factor):
        self.credit, self._rates = credit, rates
        rate_is_along = len(credit.nodes) == 1
        self.along, self._across = (rate_factor, credit) if rate_is_along else (credit, rate_factor)
        self.z = rate_factor.nodes[None] if rate_is_along else rate_factor.nodes[:, None]
        self.shape = (len(self._across.nodes), len(self.along.nodes))
        self.factors = sum(size > 1 for size in self.shape)
        self.today = tuple(np.abs(f.nodes - f.today).argmin() for f in (self._across, self.along))
        self._x, self._y = Stencil(self.along.nodes), Stencil(self._across.nodes)
        self._in_y = self._across.noise(0.0) ** 2 / 2 * self._y.second
        self._in_y += self._across.drift(0.0) * self._y.first
        self._side = np.zeros(self.shape)
        self._action = np.zeros(self.shape)

    def step(self, known, guess, time, weight, recovered, lower, upper, kink=None):
        """V = known + weight * (L V + intensity * recovered), within the bounds.

        `kink` is a point x and the value there, beyond which the bounds meet. The node before it
        then reaches only as far as that point (Shortley and Weller).
        """
        rate = self._rates.level(time) + self.z
        intensity = self.credit.intensity(time)
        noise = self.along.noise(time) + np.zeros(self.shape[1])
        drift = self.along.drift(time) + self.along.drift_per_rate * rate + np.zeros(self.shape)
        in_x = noise**2 / 2 * self._x.second[:, None] + drift * self._x.first[:, None]
        # Cells that grow fast under a strong drift would lose their diagonal: those go upwind.
        if (weak := weight * in_x[1] > 0.5).any():
            in_x += weak * drift * (self._x.upwind(drift) - self._x.first[:, None])
        at_kink = np.zeros(self.shape)
        x = self.along.nodes
        if kink and 1 < (beyond := np.searchsorted(x, kink[0] * (1 - 1e-12))) < len(x):
            i = beyond - 1
            first, second = Stencil.weights(x[i] - x[i - 1], kink[0] - x[i])
            in_x[:, :, i] = noise[i] ** 2 / 2 * second[:, None] + drift[:, i] * first[:, None]
            at_kink[:, i] = weight * in_x[2, :, i] * kink[1]
            in_x[2, :, i] = 0.0
        diagonal = 1 - weight * (in_x[1] - rate - intensity)
        rows = (-weight * in_x[0] / diagonal, -weight * in_x[2] / diagonal)
        fixed_load = weight * intensity * recovered + at_kink

        defaulted = self.credit.nodes <= self.credit.floor(time)
        edge = np.clip(recovered, lower, upper)
        lower, upper = np.where(defaulted, edge, lower), np.where(defaulted, edge, upper)
        if self.shape[0] == 1:
            return self._along(rows, (known + fixed_load) / diagonal, lower, upper)

        # The two directions take turns until they agree. `action` is what the rows add.
        across = np.eye(3)[1][:, None] - weight * self._in_y
        mixed = weight * self.credit.rho * self._rates.volatility * noise
        action = weight * self._action
        for _ in range(MOST_SWEEPS):
            load = known - action
            if self.credit.rho:
                load += mixed * times(self._x.first, times(self._y.first, guess.T).T)
            half = dgtsv(across[0, 1:], across[1], across[2, :-1], load)[3]
            guess = self._along(rows, (half + action + fixed_load) / diagonal, lower, upper)
            action += half - guess
            if np.mean(np.abs(half - guess) / (1 + np.abs(guess) / 100)) < SWEEP_ERROR * weight:
                break
        self._action = action / weight
        return guess

    def _along(self, rows, load, lower, upper):
        """Howard's policy iteration. A row drops out once its policy stands."""
        before, after = rows
        free = np.isinf(lower) & np.isinf(upper)
        if (free | (lower >= upper)).all():
            return solve(before * free, after * free, np.where(free, load, lower))
        lower, upper = (np.broadcast_to(bound, self.shape) for bound in (lower, upper))
        side = (self._side * np.isfinite(np.where(self._side < 0, lower, upper))).astype(np.int8)
        side[lower >= upper] = -1
        values = np.empty(self.shape)
        todo = np.arange(self.shape[0])
        seen = set()
        while side.tobytes() not in seen:  # a strong drift can make the policies cycle
            seen.add(side.tobytes())
            now, low, high = side[todo], lower[todo], upper[todo]
            target = np.where(now == 0, load[todo], np.where(now < 0, low, high))
            solved = solve(before[todo] * (now == 0), after[todo] * (now == 0), target)
            values[todo] = solved
            alone = load[todo] - times((before[todo], 0.0, after[todo]), solved)
            side[todo] = np.where((alone < low) | (low >= high), -1, 1 * (alone > high))
            moves = np.abs(np.clip(alone, low, high) - solved) > 1e-11 * (1 + np.abs(solved))
            if not (todo := todo[moves.any(axis=1)]).size:
                break
        self._side = side
        return values

    def larger(self, first, second):
        """The larger of two functions, averaged over the cells in which they cross."""
        if np.isinf(second).all():
            return np.maximum(first, second)
        gap = first - second + np.zeros(self.shape)
        changes = (np.gradient(gap, axis=axis) for axis in (0, 1) if self.shape[axis] > 1)
        change = np.sqrt(sum(each**2 for each in changes)) + 1e-300
        return np.maximum(first, second) + np.maximum(change / 2 - np.abs(gap), 0) ** 2 / change / 2
