"""Time steps: Crank-Nicolson, or an L-stable step of the same order to damp a fresh kink."""

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.kernel.reference.characteristics import pulled, pushed
from fem_bond.fem.kernel.reference.complementarity import Complementarity
from fem_bond.fem.kernel.reference.implicit import Resolvent, product
from fem_bond.fem.kernel.seam import EXTRAPOLATION, GAMMA, Bounded, History, Steps
from fem_bond.fem.operator import Operator


class Stepper:
    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._space = operator.space
        self._carry = pushed if operator.transposed else pulled
        self._products = [product(factors) for factors in operator.couplings_along]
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
                    history.reaction[row] = reaction * self._space.across_volumes
            if history:
                history.values[row] = values
                history.mean[row] = mean
            values = self._carry(self._space, values, steps.leaving[step])
        return values

    def _free(self, values: Array, steps: Steps, step: int) -> tuple[Array, Array]:
        """The new values, and their mean over the step."""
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
        self, values: Array, steps: Steps, bounded: Bounded, step: int
    ) -> tuple[Array, Array, Array]:
        """An L-stable step with both stages held, since a moving free boundary makes new kinks.

        It gives the new values, their mean, and the reaction as a load along x.
        """
        weight = GAMMA * steps.length[step]
        push = 0.0 if steps.source is None else weight * steps.source[step]
        sweeps = bounded.sweeps[step]
        held = np.arange(values.shape[-1]) < steps.held[step][:, None, None]

        def bounds(share: float) -> tuple[Array, Array]:
            """A share of the way through the step. Nodes on a floor get as near 0 as they may."""
            lower = _between(bounded.lower[step], share)
            upper = np.maximum(_between(bounded.upper[step], share), lower)
            edge = np.clip(0.0, lower, upper)
            return np.where(held, edge, lower), np.where(held, edge, upper)

        # The second stage would carry a jump in a bound on, past that bound.
        known = np.clip(values, *bounds(0.0)) if bounded.fresh[step] else values
        self._obstacle.begin(steps, step, weight)
        first, early = self._obstacle.solve(known + push, known, *bounds(GAMMA), sweeps)
        ahead = known + EXTRAPOLATION * (first - known)
        second, late = self._obstacle.solve(ahead + push, first, *bounds(1.0), sweeps)
        reaction = self._space.along.times_mass(known - values) + EXTRAPOLATION * early + late
        return second, (1 - GAMMA) * first + GAMMA * second, reaction


def _between(ends: Array, share: float) -> Array:
    """Linear interpolation that keeps an infinite bound infinite."""
    old, new = ends
    if share in (0, 1):
        return new if share else old
    return (1 - share) * old + share * new
