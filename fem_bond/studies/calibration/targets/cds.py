"""CDS spreads, and probabilities of survival."""

from abc import abstractmethod
from dataclasses import replace
from math import ceil

import numpy as np

from fem_bond.case import Case
from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import distinct
from fem_bond.models.abilities import Fittable, Shifted
from fem_bond.pricing.legs import Forward, Survival
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.cds.product import CdsProduct, ParSpreads
from fem_bond.products.shared.other_solvers import expanded_legs
from fem_bond.studies.calibration.fits import Fit
from fem_bond.studies.calibration.loss import Noise
from fem_bond.studies.calibration.targets.target import Target

# Points a year for the closed form's legs: more if it is exact, and so gives the final fit.
_POINTS_A_YEAR = 4
_POINTS_IF_EXACT = 48


# Relative to a spread: about a tenth of a bid-ask spread, and the rounding of a quote.
_USUAL_NOISE = 0.01
_LEAST_NOISE = 1e-3


class LegsTarget(Target):
    """Quotes in basis points, one for each of the `maturities`, that are functions of the legs.

    Each is about the `loss` times the mean hazard rate. The expansion can fit such a target too.
    `hazards` are rough hazard rates at the short and the long end, from which a search starts.
    """

    def __init__(self, maturities: Array, quotes: Array, loss: float) -> None:
        self.maturities = maturities
        self.quotes = quotes
        near, far = quotes[[0, -1]] / (BASIS_POINTS * loss)
        self.hazards = near, far

    @abstractmethod
    def valuation(self, market: Market) -> Forward:
        """The model's figure for each quote."""

    @abstractmethod
    def closed_form(self, trial: Case) -> Array:
        """A quick approximation to those figures, for the search to run on."""

    def noise(self) -> Noise:
        return Noise([np.ones(len(self.quotes))], _USUAL_NOISE, _LEAST_NOISE)

    def expansion(self, trial: Case) -> Array:
        """The model's figure for each quote, by the asymptotic expansion."""
        valuation = self.valuation(trial.market(Mesh()))
        return valuation.of(expanded_legs(trial, valuation.market, valuation.times))

    def fit(self, model: Array) -> Fit:
        return Fit.of(self.maturities, self.quotes, model)


class SpreadTarget(LegsTarget):
    def __init__(self, quoted: CdsProduct, spreads: Array) -> None:
        self._terms = terms = quoted.terms
        discounts = quoted.market(Mesh()).discounts
        self._cds = terms.legs(discounts)
        super().__init__(np.array(terms.maturities), spreads, 1 - terms.cds.recovery)

        dates = np.array(self._cds.times)
        a_year = _POINTS_IF_EXACT if isinstance(quoted.case.credit, Shifted) else _POINTS_A_YEAR
        parts = ceil(np.diff(dates).max() * a_year - 1e-6)
        points = np.linspace(dates[:-1], dates[1:], parts + 1)
        self._points = np.array(distinct(points.ravel().tolist()))
        self._discounts = discounts(self._points)

    def valuation(self, market: Market) -> ParSpreads:
        return ParSpreads(market, self._terms)

    def closed_form(self, trial: Case) -> Array:
        times = self._points
        discount = self._discounts
        survival = np.append(1.0, _closed_form_survival(trial, times[1:]))
        lost = -np.diff(survival) * (discount[1:] + discount[:-1]) / 2
        defaulted = np.append(0.0, np.cumsum(lost))
        alive = survival * discount
        return self._cds.par_spreads(Legs.over_steps(times, alive, alive, 1 - alive - defaulted))


class SurvivalTarget(LegsTarget):
    """Survival probabilities, fitted as default probabilities a year, since they are close to 1."""

    def __init__(self, maturities: Array, survival: Array) -> None:
        super().__init__(maturities, _default_rates(maturities, survival), loss=1.0)
        self._survival = survival

    def valuation(self, market: Market) -> Forward:
        return _DefaultRates(market, self.maturities.tolist())

    def closed_form(self, trial: Case) -> Array:
        return _default_rates(self.maturities, _closed_form_survival(trial, self.maturities))

    def fit(self, model: Array) -> Fit:
        survival = 1 - model * self.maturities / BASIS_POINTS
        return replace(super().fit(model), market=self._survival.tolist(), model=survival.tolist())


class _DefaultRates(Survival):
    def of(self, legs: Legs) -> Array:
        return _default_rates(np.array(self.times), super().of(legs))


def _default_rates(times: Array, survival: Array) -> Array:
    return BASIS_POINTS * (1 - survival) / times


def _closed_form_survival(trial: Case, times: Array) -> Array:
    model = trial.credit_with(Fittable, "calibrate")
    return model.closed_form_survival(trial.market(Mesh()), times)
