"""The implicit solve between a lower and an upper obstacle.

With X and Y for minus the weighted operators in x and y, and C for the couplings, it is

    (1 + X + Y) u = b + C u + reaction,    the reaction only where u is on a bound.

Douglas and Rachford's sweeps alternate between the two directions. They pass on q = X u - reaction:

    (1 + Y) h = b + C u - q,    then    (1 + X) u - reaction = h + q.

The second half is solved exactly on every line, by the primal-dual active set method. So a kink
that an obstacle keeps along x, as where a call forces conversion, is held however stiff that
direction is. Unlike the reaction, q changes slowly, so that of the stage before is a close start.
With one factor there is nothing to alternate, and one sweep is exact.
"""

import numpy as np

from fem_bond.fem import lines
from fem_bond.fem.arrays import Array, Shape
from fem_bond.fem.kernel.reference.implicit import coupling_rates, line_matrix
from fem_bond.fem.kernel.seam import LOWER, MOST_RELEASES, TOUCHING, UPPER, Steps
from fem_bond.fem.operator import Operator


class Complementarity:
    """The stages of bounded steps. All of b, h and q are held as loads along x."""

    def __init__(self, operator: Operator, products: list[Shape]) -> None:
        self._operator = operator
        self._products = products
        self._across = [lines.dense(bands) for bands in operator.couplings_lumped]
        self.forget()

    def forget(self) -> None:
        """Start afresh, as after steps without an obstacle."""
        shape = (len(self._operator.equation.fields), *self._operator.space.shape)
        self.side = np.zeros(shape)
        self._action = np.zeros(shape)  # q for a weight of one

    def begin(self, steps: Steps, step: int, weight: float) -> None:
        operator = self._operator
        self._weight = weight
        self._rates = weight * coupling_rates(operator, steps, step)
        self._bands = line_matrix(operator, steps, step, weight)
        self._times_matrix = lines.multiplier(self._bands)
        stiffness = lines.dense(operator.stiffness_lumped)
        self._solve_across = np.linalg.inv(np.eye(len(stiffness)) - weight * stiffness)

    def solve(
        self, values: Array, guess: Array, lower: Array, upper: Array, sweeps: int
    ) -> tuple[Array, Array]:
        """One stage: the solution, and the reaction as a load along x."""
        times_mass = self._operator.space.along.times_mass
        known = times_mass(values)
        action = self._weight * self._action
        for _ in range(sweeps):
            parts = zip(self._rates, self._products, self._across, strict=True)
            coupled = sum(rate * (across @ along(guess)) for rate, along, across in parts)
            load = action + self._solve_across @ (known + coupled - action)
            guess, reaction = self._along(load, lower, upper)
            action = load - times_mass(guess)
        self._action = action / self._weight
        return guess, reaction

    def _along(self, load: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The complementarity problems of all the lines, from the active set that last held."""
        fixed = lower >= upper
        side = self.side * np.isfinite(np.where(self.side == LOWER, lower, upper))
        side[fixed] = LOWER
        releases = np.where(fixed, MOST_RELEASES, 0)
        while True:
            held = side != 0
            target = np.where(side == LOWER, lower, upper)
            solved = lines.Lines(self._bands[:, None, None], held).solve(
                np.where(held, target, load)
            )
            solved = np.where(held, target, solved)
            reaction = (self._times_matrix(solved) - load) * held
            margin = TOUCHING * (1 + np.abs(solved))
            below = solved < lower - margin
            above = solved > upper + margin
            pulling = side * reaction > margin * np.abs(self._bands[2])
            released = pulling & (releases < MOST_RELEASES)
            if not (below | above | released).any():
                self.side = side
                return solved, reaction
            side[below] = LOWER
            side[above] = UPPER
            side[released] = 0
            releases += released
