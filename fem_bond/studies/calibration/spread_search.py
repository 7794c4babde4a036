"""Finds the credit keys that fit CDS quotes: on a closed form first, then on the exact model."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from fem_bond.case import Case
from fem_bond.curves.cds import BASIS_POINTS, CdsLegs
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import distinct
from fem_bond.models.abilities import Fittable, Shifted
from fem_bond.models.fitting import RANDOM_NUMBERS, Fitting
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import solve
from fem_bond.products.cds.product import CdsProduct, Spreads
from fem_bond.products.shared.product import TOLERANCE_BP
from fem_bond.studies.calibration.free_keys import with_values
from fem_bond.studies.calibration.search import Box, best_of, corrected, draws, slope

_STARTS = 16  # the closed form is cheap, and has several local minima
_ROUNDS = 10  # on the exact model; most fits stop after two or three
# The solver's own error is kept to this share of the fit's, or of the quotes themselves.
_SHARE_OF_NOISE = 0.05
_LEAST_SHARE = 1e-4
_ROUGH_CELLS = (32, 8)  # enough for the slope of the closed form's defect
# Points a year for the closed form's legs: more where that has the last word.
_POINTS_A_YEAR = 4
_POINTS_IF_EXACT = 48
# A steep penalty that begins just before a constraint keeps the minimum inside it.
_PENALTY = 300
_PENALTY_MARGIN = 1e-3


@dataclass(frozen=True)
class SpreadSearch:
    """`market` has the spreads of the `quoted` CDS. No shift may be negative up to `horizon`."""

    quoted: CdsProduct
    fitting: Fitting
    box: Box
    market: Array
    horizon: float | None

    def closed_form(self, trial: Case) -> Array:
        """The spreads from the model's closed-form survival, with rates taken as independent."""
        times, discount = self._discount_factors
        model = trial.credit_with(Fittable, "calibrate")
        survival = np.append(1.0, model.closed_form_survival(trial.market(Mesh()), times[1:]))
        lost = -np.diff(survival) * (discount[1:] + discount[:-1]) / 2
        defaulted = np.append(0.0, np.cumsum(lost))
        alive = survival * discount
        return self._cds.par_spreads(Legs.over_steps(times, alive, alive, 1 - alive - defaulted))

    def first(self) -> tuple[Array, Array]:
        """The best point on the closed form, and the Jacobian of the relative errors there."""
        near, far = self.market[[0, -1]] / (BASIS_POINTS * (1 - self.quoted.terms.cds.recovery))
        starts = [self.box.point({})]
        for draw in draws(_STARTS, RANDOM_NUMBERS):
            guess = self.fitting.start(draw, (near, far))
            starts.append(self.box.point({f"credit.{key}": guess[key] for key in guess}))
        point = best_of(self._quick, starts)
        return point, slope(self._quick, point, self._quick(point))[: len(self.market)]

    def tolerance(self, point: Array) -> float:
        """For the exact model, in basis points."""
        share = max(_SHARE_OF_NOISE * self.noise(point), _LEAST_SHARE)
        return float(min(share * self.market.min(), TOLERANCE_BP))

    def noise(self, point: Array) -> float:
        return float(np.sqrt(np.mean(self._quick(point)[: len(self.market)] ** 2)))

    def finish(self, point: Array, tolerance: float) -> tuple[Array, Array]:
        """The best point on the exact model near this one. All trials share one resolution."""

        def spreads(trial: Array) -> Spreads:
            return Spreads(self._at(trial).market(Mesh()), self.quoted.terms)

        solved = solve(lambda _mesh: spreads(point), Mesh(), self.quoted.case.solver, tolerance)
        cells = (min(solved.resolution.cells[0], _ROUGH_CELLS[0]), _ROUGH_CELLS[1])
        coarse = replace(solved.resolution, splits=2, cells=cells)

        def exact(trial: Array) -> Array:
            return solved.again(spreads(trial)) / self.market - 1

        def rough(trial: Array) -> Array:
            return spreads(trial).run(coarse) / self.market - 1

        return corrected(self._quick, exact, rough, point, _ROUNDS)

    def _at(self, point: Array) -> Case:
        return with_values(self.quoted.case, self.box.values(point))

    def _quick(self, point: Array) -> Array:
        trial = self._at(point)
        errors = self.closed_form(trial) / self.market - 1
        if not (self.horizon and isinstance(trial.credit, Shifted)):
            return errors
        deficit = trial.credit.shift_deficit(trial.rates, self.horizon)
        return np.append(errors, _PENALTY * np.maximum(deficit + _PENALTY_MARGIN, 0))

    @cached_property
    def _cds(self) -> CdsLegs:
        return self.quoted.terms.legs(self.quoted.market(Mesh()).discounts)

    @cached_property
    def _discount_factors(self) -> tuple[Array, Array]:
        """Times that include the premium dates, and the discount factor at each."""
        case = self.quoted.case
        dates = np.array(self._cds.times)
        a_year = _POINTS_IF_EXACT if isinstance(case.credit, Shifted) else _POINTS_A_YEAR
        parts = ceil(np.diff(dates).max() * a_year - 1e-6)
        times = np.array(distinct(np.linspace(dates[:-1], dates[1:], parts + 1).ravel().tolist()))
        return times, self.quoted.market(Mesh()).discounts(times)
