"""The time step: semi-Lagrangian, with Crank-Nicolson or SDIRK for the implicit part.

The old values are first carried along the characteristics (`characteristics.py`), which gives u.
With the step h, the source f, and L for the rest of the operator in weak form, the new values are:

    Crank-Nicolson    (1 - h/2 L) k = u + h/2 f                      new = 2 k - u

    SDIRK             (1 - g h L) k = u + g h f                      g = 1 - 1/sqrt(2)
                      (1 - g h L) new = u + (1 - g)/g (k - u) + g h f

Both are second order. Crank-Nicolson along characteristics is the scheme of Diop (2018, chapter 4).
It is A-stable and takes one solve, but does not damp the stiff modes that a kink excites. SDIRK
(Alexander, 1977) is L-stable and takes two. It is used for the step that ends on a date, as in
Rannacher's start-up, and wherever an obstacle or a barrier keeps making new kinks.
"""

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.kernel.interface import EXTRAPOLATION, GAMMA, History, ObstacleSteps, Steps
from fem_bond.fem.kernel.reference.characteristics import pull_back, push_forward
from fem_bond.fem.kernel.reference.complementarity import Complementarity
from fem_bond.fem.kernel.reference.implicit import Resolvent, product


class Stepper:
    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._space = operator.space
        self._carry = push_forward if operator.transposed else pull_back
        self._products = [product(factors) for factors in operator.couplings_in_x]
        self._obstacle = Complementarity(operator, self._products)

    def advance(
        self, values: Array, steps: Steps, first: int, last: int, history: History | None
    ) -> Array:
        if steps.bounded is None:
            self._obstacle.forget()
        for row, step in enumerate(range(first, last)):
            values = self._carry(self._space, values + steps.payment[step], steps.entering[step])
            if steps.bounded is None:
                values, mean = self._free(values, steps, step)
            else:
                values, mean, reaction = self._bounded(values, steps, steps.bounded, step)
                if history:
                    history.side[row] = self._obstacle.side
                    history.reaction[row] = reaction * self._space.y_volumes
            if history:
                history.values[row] = values
                history.mean[row] = mean
            values = self._carry(self._space, values, steps.leaving[step])
        return values

    def _free(self, values: Array, steps: Steps, step: int) -> tuple[Array, Array]:
        """The values after a step without an obstacle, and their mean over the step."""
        operator = self._operator
        weight = (GAMMA if steps.damped[step] else 0.5) * steps.length[step]
        solve = Resolvent(operator, self._products, steps, step, weight)
        known = operator.to_modes @ values
        push = 0.0 if steps.source is None else weight * (operator.to_modes @ steps.source[step])
        first = solve(known + push, known)
        if not steps.damped[step]:
            mean = operator.from_modes @ first
            return 2 * mean - values, mean
        ahead = known + EXTRAPOLATION * (first - known)
        second = solve(ahead + push, ahead)
        mean = (1 - GAMMA) * first + GAMMA * second
        return operator.from_modes @ second, operator.from_modes @ mean

    def _bounded(
        self, values: Array, steps: Steps, bounded: ObstacleSteps, step: int
    ) -> tuple[Array, Array, Array]:
        """The values after an SDIRK step with an obstacle, their mean, and the Lagrange multiplier.

        Each stage is a complementarity problem: clipping after the step would be first order.
        """
        weight = GAMMA * steps.length[step]
        push = 0.0 if steps.source is None else weight * steps.source[step]
        iterations = bounded.iterations[step]
        dirichlet = np.arange(values.shape[-1]) < steps.dirichlet[step][:, None, None]

        def bounds(share: float) -> tuple[Array, Array]:
            """The bounds at this share of the step. Dirichlet nodes are as near 0 as they allow."""
            lower = _between(bounded.lower[step], share)
            upper = np.maximum(_between(bounded.upper[step], share), lower)
            edge = np.clip(0.0, lower, upper)
            return np.where(dirichlet, edge, lower), np.where(dirichlet, edge, upper)

        # The second stage would carry a jump in a bound on, past that bound.
        known = np.clip(values, *bounds(0.0)) if bounded.after_knot[step] else values
        self._obstacle.begin(steps, step, weight)
        first, early = self._obstacle.solve(known + push, known, *bounds(GAMMA), iterations)
        ahead = known + EXTRAPOLATION * (first - known)
        second, late = self._obstacle.solve(ahead + push, first, *bounds(1.0), iterations)
        reaction = self._space.x_axis.times_mass(known - values) + EXTRAPOLATION * early + late
        return second, (1 - GAMMA) * first + GAMMA * second, reaction


def _between(ends: Array, share: float) -> Array:
    """The bound at a share of the step, by linear interpolation; an infinite one stays so."""
    old, new = ends
    if share in (0, 1):
        return new if share else old
    return (1 - share) * old + share * new
