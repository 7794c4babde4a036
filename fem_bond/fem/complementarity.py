"""The implicit solve between a lower and an upper obstacle.

Along x it is the primal-dual active set method, exact for all lines in one banded solve. The y
direction joins in by Peaceman-Rachford sweeps, whose rate depends on that direction's stiffness
alone. With one factor there is nothing to alternate, and only the active set is iterated.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fem_bond.fem import lines
from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.operator import Operator
from fem_bond.fem.problem import Bounds

MOST_SWEEPS = 400


class StalledError(ArithmeticError):
    """The iteration did not settle. Shorter steps make it contract."""


@dataclass(frozen=True)
class Contact:
    """Where the solution touches the lower (-1) or upper (+1) bound, and the load that holds it."""

    side: Indices
    reaction: Array


class Complementarity:
    """Solves (1 - weight * L) w = u + reaction, with the reaction only where w is on a bound."""

    def __init__(self, operator: Operator, start: float, end: float, weight: float) -> None:
        self._space = space = operator.space
        self._coupling = operator.coupling(start, end, weight, modal=False)
        eigenvalues, from_modes, to_modes = operator.lumped_modes
        across = 0.5 - weight * eigenvalues
        self._shift = shift = float(np.sqrt(max(across.min(), 0.25) * max(across.max() / 2, 0.5)))
        self._reflect, self._explicit = (
            (from_modes * diagonal) @ to_modes
            for diagonal in ((shift - across) / (shift + across), shift - across)
        )
        along = (shift + 0.5) * space.along.mass - weight * operator.along(start, end)
        self._active = _ActiveSet(along)

    def __call__(
        self, values: Array, bounds: Bounds, guess: Array, side: Indices, tolerance: float
    ) -> tuple[Array, Contact]:
        allowed = tolerance + 1e-10 * np.abs(guess)
        active = self._active.within(bounds, side, allowed)
        echo, before = self._explicit @ guess, None
        for _ in range(MOST_SWEEPS):
            load = self._space.along.times_mass(values + echo)
            if self._coupling:
                load += self._coupling(guess)
            solved, reaction = active.solve(load)
            mirrored = 2 * self._shift * solved - echo
            echo = self._reflect @ mirrored
            last, guess = guess, (mirrored + echo) / (2 * self._shift)
            gap = guess - solved
            moved = np.abs(gap) + np.abs(guess - last) if self._coupling else np.abs(gap)
            if (moved <= allowed).all():
                return solved, Contact(active.side, reaction * self._space.across_volumes)
            now = gap / allowed, echo, guess
            if before:
                echo, guess = _mixed(now, before)
            before = now
        raise StalledError


def _mixed(now: tuple[Array, ...], before: tuple[Array, ...]) -> list[Array]:
    """Anderson's acceleration: the blend of two iterates whose gap, listed first, is least."""
    change = now[0] - before[0]
    share = np.clip(np.vdot(now[0], change) / (np.vdot(change, change) + 1e-300), -3, 0.6)
    return [new + share * (old - new) for new, old in zip(now[1:], before[1:], strict=True)]


class _ActiveSet:
    """The complementarity problems of all the lines. It keeps its factors while the set stands."""

    def __init__(self, bands: Array) -> None:
        self._bands, self._scale = bands, 1 / np.abs(bands[2])
        self._times_matrix = lines.multiplier(bands)
        self._held = np.zeros(0, dtype=bool)

    def within(self, bounds: Bounds, side: Indices, allowed: Array) -> Self:
        self._lower, self._upper = lower, upper = bounds
        self._allowed, self._fixed = allowed, lower >= upper
        self._hold(side * np.isfinite(np.where(side < 0, lower, upper)))
        return self

    def solve(self, load: Array) -> tuple[Array, Array]:
        """The solution, and the reaction of the bounds.

        Quadratic elements give no M-matrix, so the set can cycle among nodes that barely touch.
        From then on no node is released, which ends it with the bounds holding.
        """
        seen, cycling, nodes = set[bytes](), False, load.shape[-1]
        for _ in range(3 * nodes):
            solved = self._lines.solve(np.where(self._held, self._target, load))
            solved = np.where(self._held, self._target, solved)
            reaction = (self._times_matrix(solved) - load) * self._held
            trial = solved if cycling else solved - reaction * self._scale
            if (np.abs(np.clip(trial, self._lower, self._upper) - solved) <= self._allowed).all():
                return solved, reaction
            side = np.where(trial < self._lower, -1, trial > self._upper)
            key = side.astype(np.int8).tobytes()
            cycling |= key in seen or len(seen) > nodes  # by then any front has crossed the line
            seen.add(key)
            self._hold(np.where(cycling & (side == 0), self.side, side))
        raise StalledError

    def _hold(self, side: Indices) -> None:
        self.side = np.where(self._fixed, -1, side)
        self._target = np.where(self.side < 0, self._lower, self._upper)
        if not np.array_equal(held := self.side != 0, self._held):
            self._held, self._lines = held, lines.Lines(self._bands, held)
