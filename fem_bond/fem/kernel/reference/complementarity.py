"""The obstacle solver. Between two bounds, the equation becomes a variational inequality.

Each implicit stage is then a linear complementarity problem. With X and Y for minus the weighted
operators in x and y, C for the couplings, and the Lagrange multiplier p:

    (1 + X + Y) u = b + C u + p,    lower <= u <= upper,
    p >= 0 where u = lower,    p <= 0 where u = upper,    p = 0 in between.

Douglas-Rachford splitting (Lions and Mercier, 1979) alternates between the two directions. It
passes on q = X u - p:

    (1 + Y) h = b + C u - q,    then    (1 + X) u - p = h + q.

The second half is solved exactly on every line, by the primal-dual active set method. So a kink
in x, as where a call forces conversion, is kept however stiff that direction is. The splitting is
stable for any step. It starts from the q of the stage before, which changes slowly, so that two
iterations leave less than the step's own error. With one factor, one iteration is exact.
"""

import numpy as np

from fem_bond.fem.arrays import Array, Function
from fem_bond.fem.elements import banded
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.kernel.interface import LOWER, MOST_RELEASES, TOUCHING, UPPER, Steps
from fem_bond.fem.kernel.reference.implicit import coupling_rates, line_matrix


class Complementarity:
    """Solves the stages of steps with an obstacle. b, h and q are kept as load vectors in x."""

    def __init__(self, operator: Operator, products: list[Function]) -> None:
        self._operator = operator
        self._products = products
        self._in_y = [banded.dense(bands) for bands in operator.couplings_lumped]
        self.forget()

    def forget(self) -> None:
        """Drop the active set and q, as after steps without an obstacle."""
        shape = (len(self._operator.equation.fields), *self._operator.space.shape)
        self.side = np.zeros(shape)
        self._action = np.zeros(shape)  # q for a weight of one

    def begin(self, steps: Steps, step: int, weight: float) -> None:
        operator = self._operator
        self._weight = weight
        self._rates = weight * coupling_rates(operator, steps, step)
        self._bands = line_matrix(operator, steps, step, weight)
        self._times_matrix = banded.multiplier(self._bands)
        stiffness = banded.dense(operator.stiffness_lumped)
        self._solve_in_y = np.linalg.inv(np.eye(len(stiffness)) - weight * stiffness)

    def solve(
        self, values: Array, guess: Array, lower: Array, upper: Array, iterations: int
    ) -> tuple[Array, Array]:
        """The solution of one stage, and its Lagrange multiplier as a load vector in x."""
        times_mass = self._operator.space.x_axis.times_mass
        known = times_mass(values)
        action = self._weight * self._action
        for _ in range(iterations):
            parts = zip(self._rates, self._products, self._in_y, strict=True)
            coupled = sum(rate * (in_y @ in_x(guess)) for rate, in_x, in_y in parts)
            load = action + self._solve_in_y @ (known + coupled - action)
            guess, reaction = self._solve_in_x(load, lower, upper)
            action = load - times_mass(guess)
        self._action = action / self._weight
        return guess, reaction

    def _solve_in_x(self, load: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The solution and the multiplier on every line, starting from the last active set."""
        fixed = lower >= upper
        side = self.side * np.isfinite(np.where(self.side == LOWER, lower, upper))
        side[fixed] = LOWER
        releases = np.where(fixed, MOST_RELEASES, 0)
        while True:
            active = side != 0
            target = np.where(side == LOWER, lower, upper)
            solved = banded.CondensedSystems(self._bands[:, None, None], active).solve(
                np.where(active, target, load)
            )
            solved = np.where(active, target, solved)
            reaction = (self._times_matrix(solved) - load) * active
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
