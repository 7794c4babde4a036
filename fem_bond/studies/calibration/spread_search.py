"""Finds the credit keys that fit CDS quotes: on a closed form first, then on the exact model."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import distinct
from fem_bond.models.fitting import Fitting
from fem_bond.pricing.legs import Legs
from fem_bond.pricing.solving import solve
from fem_bond.products.cds.product import TOLERANCE_BP, ParSpreads, spreads
from fem_bond.studies.calibration.free_keys import with_values
from fem_bond.studies.calibration.search import Box, best_of, corrected, draws, slope

_STARTS = 16
_ROUNDS = 10


@dataclass(frozen=True)
class SpreadSearch:
    """`case` holds the quoted CDS, and `market` their spreads."""

    case: Case
    fitting: Fitting
    box: Box
    market: Array
    non_negative_shift: bool

    def at(self, point: Array) -> Case:
        return with_values(self.case, self.box.values(point))

    def closed_form(self, trial: Case) -> Array:
        """The spreads from the model's closed-form survival, with rates taken as independent."""
        times, discount = self._grid
        later = self.fitting.survival(trial.credit, trial.market(trial.mesh).setting, times[1:])
        survival = np.append(1.0, later)
        lost = -np.diff(survival) * (discount[1:] + discount[:-1]) / 2
        defaulted, alive = np.append(0.0, np.cumsum(lost)), survival * discount
        return self._spreads.of(Legs.over_steps(times, alive, alive, 1 - alive - defaulted))

    def first(self) -> tuple[Array, Array]:
        """The best point on the closed form, and the Jacobian of the relative errors there."""
        assert self.case.cds
        near, far = self.market[[0, -1]] / (1e4 * (1 - self.case.cds.recovery))
        guesses = (self.fitting.start(draw, (near, far)) for draw in draws(_STARTS, 6))
        named = ({f"credit.{key}": value for key, value in guess.items()} for guess in guesses)
        point = best_of(self._quick, [self.box.point(guess) for guess in ({}, *named)])
        return point, slope(self._quick, point, self._quick(point))[: len(self.market)]

    def tolerance(self, point: Array) -> float:
        """In basis points: the solver's own error must be small beside that of the fit."""
        share = max(0.05 * self.noise(point), 1e-4)
        return float(min(share * self.market.min(), TOLERANCE_BP))

    def noise(self, point: Array) -> float:
        return float(np.sqrt(np.mean(self._quick(point)[: len(self.market)] ** 2)))

    def finish(self, point: Array, tolerance: float) -> tuple[Array, Array]:
        """The best point on the exact model near this one. All trials share one resolution."""
        mesh = self.case.mesh
        solved = solve(partial(spreads, self.at(point)), mesh, self.case.solver, tolerance)
        cells = (min(solved.resolution.cells[0], 32), 8)
        coarse = replace(solved.resolution, splits=2, cells=cells)

        def exact(moved: Array) -> Array:
            return solved.again(spreads(self.at(moved), mesh)) / self.market - 1

        def rough(moved: Array) -> Array:
            return spreads(self.at(moved), mesh).run(coarse) / self.market - 1

        return corrected(self._quick, exact, rough, point, _ROUNDS)

    def _quick(self, point: Array) -> Array:
        trial = self.at(point)
        errors: Array = self.closed_form(trial) / self.market - 1
        if not self.non_negative_shift:
            return errors
        # A steep penalty that begins just before the constraint keeps the minimum inside it.
        deficit = self.fitting.shift_deficit(trial.credit, trial.rates)
        return np.append(errors, 300 * np.maximum(deficit + 1e-3, 0))

    @cached_property
    def _spreads(self) -> ParSpreads:
        assert self.case.cds
        return ParSpreads(self.case.cds)

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        """Times, finer where the closed form is the last word, and the discount factor at each."""
        case = self.case
        paid = np.array([0.0, *self._spreads.times])
        parts = ceil(np.diff(paid).max() * (48 if self.fitting.shifted else 4) - 1e-6)
        times = np.array(distinct(np.linspace(paid[:-1], paid[1:], parts + 1).ravel().tolist()))
        return times, np.exp(-case.fx.foreign_rate * times) if case.fx else case.rates.discount(
            times
        )
