"""A discount curve, and at-the-money swaptions. The rate models have formulas for both."""

from abc import abstractmethod
from collections import defaultdict
from itertools import compress

import numpy as np

from fem_bond.case import Case
from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.curves.discount import Pillars
from fem_bond.fem.arrays import Array
from fem_bond.models.rates import RateModel
from fem_bond.models.swaptions import Swaptions
from fem_bond.pricing.quoted import SwaptionQuote, SwaptionQuotes
from fem_bond.schema.errors import CaseError, first_few
from fem_bond.studies.calibration.fits import Fit, SwaptionFit
from fem_bond.studies.calibration.loss import Noise
from fem_bond.studies.calibration.targets.target import Target

_CURVE_NOISE = 1e-5  # of a discount factor: its rounding
# Relative to a volatility: about half of a bid-ask spread, and the rounding of a quote.
_USUAL_NOISE = 0.01
_LEAST_NOISE = 1e-4
_SLIP = 0.7  # in the logarithm: a quote that is off by a factor of two is a slip of the keys
_BEYOND_MEDIAN = 5.0
_SHORTEST_SWAP = 0.5  # years: a shorter one is a caplet, which the matrix does not quote
_BEYOND_LONGEST = 1.25  # times the longest quoted tenor, up to which its volatility is taken


class RateTarget(Target):
    @abstractmethod
    def figures(self, rates: RateModel) -> Array:
        """The model's figure for each quote."""


class CurveTarget(RateTarget):
    def __init__(self, curve: Pillars) -> None:
        self.pillars = curve
        self._times, self.quotes = np.array(curve).T

    def figures(self, rates: RateModel) -> Array:
        return rates.discount(self._times)

    def noise(self) -> Noise:
        return Noise([np.ones(len(self.quotes))], _CURVE_NOISE, _CURVE_NOISE)

    def fit(self, rates: RateModel) -> Fit:
        return Fit.of(self._times, self.quotes, self.figures(rates))


class SwaptionTarget(RateTarget):
    """Normal volatilities in basis points. Black's are turned into those on the `case`'s curve."""

    def __init__(self, given: SwaptionQuotes, case: Case) -> None:
        points = list(given.points)
        if given.select == "co-terminal":
            if not case.contract_name:
                raise CaseError("needs a bond to end with: add [bond]", "select", given.select)
            points = _co_terminal(points, case.horizon)
        self._given = given
        self._take(points, case.rates)

    def _take(self, points: list[SwaptionQuote], rates: RateModel) -> None:
        given = self._given
        self._points = points
        self._expiries = [point.expiry for point in points]
        self._tenors = [point.tenor for point in points]
        self._swaptions = Swaptions(self._expiries, self._tenors, given.frequency)
        self.horizon = float(np.add(self._expiries, self._tenors).max())
        self.quotes = np.array([point.volatility_bp for point in points])
        self._half_spreads = np.array([_half_spread(point) for point in points]) / self.quotes
        if given.type == "black":
            normal = self._swaptions.normal_of_black(rates, self.quotes / BASIS_POINTS)
            if normal.min() <= 0:
                problem = (
                    "needs positive swap rates, and the curve has others: give normal volatilities"
                )
                raise CaseError(problem, "type", given.type)
            self.quotes = BASIS_POINTS * normal

    def leave_out_slips(self, rates: RateModel) -> list[str]:
        """Drop any quote that is far from a fit which suits the others, and return the warning."""
        gaps = np.abs(np.log(self.figures(rates) / self.quotes))
        is_slip = gaps > max(_SLIP, _BEYOND_MEDIAN * np.median(gaps))
        slips = [
            f"{each.expiry:.3g}Y x {each.tenor:.3g}Y at {each.volatility_bp:g} bp"
            for each in compress(self._points, is_slip)
        ]
        if not slips:
            return []
        self._take(list(compress(self._points, ~is_slip)), rates)
        return [
            f"calibration.swaptions: these lie far from the others, and are left out:"
            f" {first_few(slips)}"
        ]

    def figures(self, rates: RateModel) -> Array:
        return BASIS_POINTS * self._swaptions.normal_volatilities(rates)

    def noise(self) -> Noise:
        shapes = [np.ones(len(self.quotes)), np.median(self.quotes) / self.quotes]  # or in bp
        plain = Noise(shapes, _USUAL_NOISE, _LEAST_NOISE)
        return Noise.of_spreads(self._half_spreads, is_robust=False) or plain

    def fit(self, rates: RateModel) -> SwaptionFit:
        fit = Fit.of(np.array(self._expiries), self.quotes, self.figures(rates))
        return SwaptionFit(**vars(fit), tenors=self._tenors)


def _half_spread(point: SwaptionQuote) -> float:
    if point.bid_bp is None or point.ask_bp is None:
        return np.nan
    return (point.ask_bp - point.bid_bp) / 2


def _co_terminal(points: list[SwaptionQuote], maturity: float) -> list[SwaptionQuote]:
    """For each expiry, the swaption that ends at the maturity, interpolated in the tenor."""
    by_expiry = defaultdict(list)
    for point in sorted(points, key=lambda point: (point.expiry, point.tenor)):
        by_expiry[point.expiry].append(point)
    found = []
    for expiry, row in by_expiry.items():
        tenor = maturity - expiry
        if _SHORTEST_SWAP <= tenor <= _BEYOND_LONGEST * row[-1].tenor:
            tenors = [point.tenor for point in row]
            volatility = float(np.interp(tenor, tenors, [point.volatility_bp for point in row]))
            half = float(np.interp(tenor, tenors, list(map(_half_spread, row))))
            sides = {"bid_bp": volatility - half, "ask_bp": volatility + half}
            found.append(row[0].changed(tenor=tenor, volatility_bp=volatility, **sides))
    if not found:
        problem = f"finds no swaption that ends at {maturity:.4g} years: leave it out"
        raise CaseError(problem, "select", "co-terminal")
    return found
