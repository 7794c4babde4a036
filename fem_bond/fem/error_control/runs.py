"""The runs of one valuation. Each is made once, and those asked for together run in parallel."""

from collections.abc import Callable, Iterable

import numpy as np

from fem_bond.fem import threads
from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution

Evaluate = Callable[[Resolution], Array]

Work = Callable[[Resolution], float]
"""The cost of a run, in millions of node-steps."""

Combination = dict[Resolution, float]
"""The coefficient of each run in a sum of runs."""

_WORTH_THREADS = 0.3  # million node-steps; less is mostly work for the interpreter


class Runs:
    def __init__(self, run: Evaluate, work: Work) -> None:
        self._run = run
        self._work = work
        self._done: dict[Resolution, Array] = {}
        self.spent = 0.0

    def __getitem__(self, resolution: Resolution) -> Array:
        return self._done[resolution]

    def cost(self, wanted: Iterable[Resolution]) -> float:
        """The work that is still needed for these runs."""
        return sum(map(self._work, self._missing(wanted)))

    def make(self, wanted: Iterable[Resolution]) -> None:
        missing = sorted(self._missing(wanted), key=self._work, reverse=True)
        cost = self.cost(missing)
        self.spent += cost
        if cost > _WORTH_THREADS:
            values = threads.in_parallel(self._run, missing)
        else:
            values = [self._run(resolution) for resolution in missing]
        self._done.update(zip(missing, values, strict=True))

    def combined(self, combination: Combination) -> Array:
        """The weighted sum of some runs."""
        self.make(combination)
        return np.sum(
            [weight * self[resolution] for resolution, weight in combination.items()], axis=0
        )

    def _missing(self, wanted: Iterable[Resolution]) -> list[Resolution]:
        return [resolution for resolution in dict.fromkeys(wanted) if resolution not in self._done]
