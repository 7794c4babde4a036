"""A stock's options, fitted by their errors in Black's volatility."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from fem_bond.case import Case
from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.fem.arrays import Array, Mask
from fem_bond.fem.resolution import Resolution
from fem_bond.models.abilities import HasStock
from fem_bond.pricing.quoted import OptionQuote
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.stock_options import EuropeanOptions, OptionPrices
from fem_bond.products.shared.job import Job
from fem_bond.schema.errors import CaseError, first_few
from fem_bond.studies.calibration.fits import Fit, OptionFit
from fem_bond.studies.calibration.loss import Noise
from fem_bond.studies.calibration.targets.target import SHARE_OF_NOISE, MeshTarget

# In volatility: about half of a liquid option's bid-ask spread, and the rounding of a quote.
_USUAL_NOISE = 0.005
_LEAST_NOISE = 1e-4
_TOLERANCES = (1e-4, 1e-3)  # in volatility
_LEAST_PRICE = 1e-4  # of the stock's: below a tick, so that it carries no volatility
_PRICE_RANGE = 1e3  # a trial's price is held within this factor of the market's, so that it inverts
_USUAL_MONEYNESS = (0.5, 2.0)  # every real chain has strikes within this range
_COARSE = {1: Resolution((48, 8), 2), 2: Resolution((48, 8), 1)}  # by the number of factors


class OptionTarget(MeshTarget):
    """At each strike the option that is out of the money, as its price is all time value."""

    def __init__(self, given: Sequence[OptionQuote], case: Case, warnings: list[str]) -> None:
        super().__init__()
        stock = case.credit_with(HasStock, "a fit to stock options").s0
        moneyness = np.array([each.strike for each in given]) / stock
        if moneyness.min() > _USUAL_MONEYNESS[1] or moneyness.max() < _USUAL_MONEYNESS[0]:
            problem = (
                f"is far from the options' strikes, {min(moneyness) * stock:g} to"
                f" {max(moneyness) * stock:g}"
            )
            raise CaseError(f"{problem}: give today's stock price", "credit.s0", stock)
        self._take(given, case)
        is_priced = self._prices >= _LEAST_PRICE * stock
        if not is_priced.any():
            raise CaseError("are all worth too little to carry a volatility", "calibration.options")
        if not is_priced.all():
            warnings.append(
                "calibration.options: these are left out, as out of the money they are worth under"
                f" {_LEAST_PRICE * stock:.2g}: {self._named(~is_priced)}"
            )
            self._take(list(compress(given, is_priced)), case)
        self.horizon = float(self._options.expiries.max())
        self._error = 0.0

    def _take(self, given: Sequence[OptionQuote], case: Case) -> None:
        expiries = np.array([each.expiry for each in given])
        strikes = np.array([each.strike for each in given])
        forwards = _forwards(case, expiries)
        discounts = case.rates.discount(expiries)
        self._options = EuropeanOptions(expiries, strikes, strikes >= forwards, forwards, discounts)
        self.quotes = np.array([each.implied_volatility for each in given])
        self._prices, self._vegas = self._options.black(self.quotes)
        self._half_spreads = np.array(list(map(_half_spread, given, self._vegas)))

    @property
    def at_the_money(self) -> float:
        """Roughly the volatility at the money."""
        distances = np.abs(np.log(self._options.strikes / self._options.forwards))
        return float(np.median(self.quotes[distances <= np.quantile(distances, 0.25)]))

    def residuals(self, model: Array) -> Array:
        return model - self.quotes

    def noise(self) -> Noise:
        shapes = [np.ones(len(self.quotes)), self.quotes / np.median(self.quotes)]
        plain = Noise(shapes, _USUAL_NOISE, _LEAST_NOISE, is_robust=True)
        return Noise.of_spreads(self._half_spreads, is_robust=True) or plain

    def coarse(self, trial: Case) -> Array:
        valuation = self._valuation(trial)
        return self._volatilities(trial, valuation.run(_COARSE[len(valuation.market.axes)]))

    def tolerances(self, noise: Array, tolerance_bp: float | None) -> Array:
        if tolerance_bp:
            return np.full_like(noise, tolerance_bp / BASIS_POINTS)
        return np.clip(SHARE_OF_NOISE * noise, *_TOLERANCES)

    def exact(self, trial: Case, job: Job, tolerances: Array) -> Array:
        tolerance = float(np.median(tolerances))
        solved = self._solve(0, self._valuation(trial), job, "an option's price", tolerance)
        self._error = float((solved.errors / self._vegas).max())
        return self._volatilities(trial, solved.values)

    def fit(self, trial: Case, model: Array, kept: Mask, warnings: list[str]) -> OptionFit:
        if not kept.all():
            warnings.append(
                "calibration.options: these are left out, as they lie far from the skew of the"
                " others:"
                f" {self._named(~kept)}"
            )
        options = self._options
        fit = Fit.of(options.expiries, self.quotes, model, kept)
        strikes = options.strikes.tolist()
        return OptionFit(
            **vars(fit), strikes=strikes, left_out=(~kept).tolist(), error_estimate=self._error
        )

    def _valuation(self, trial: Case) -> OptionPrices:
        return OptionPrices(trial.market(Mesh(), self.horizon), self._options, self._vegas)

    def _volatilities(self, trial: Case, prices: Array) -> Array:
        options = replace(self._options, forwards=_forwards(trial, self._options.expiries))
        held = np.clip(prices, self._prices / _PRICE_RANGE, self._prices * _PRICE_RANGE)
        return options.implied_volatilities(held, self.quotes)

    def _named(self, which: Mask) -> str:
        pairs = zip(self._options.strikes[which], self._options.expiries[which], strict=True)
        names = first_few(f"{strike:g} at {expiry:.3g} years" for strike, expiry in pairs)
        return f"strike {names} ({np.count_nonzero(which):,} in all)"


def _forwards(case: Case, expiries: Array) -> Array:
    return case.credit_with(HasStock, "a fit to stock options").forward_prices(case.rates, expiries)


def _half_spread(quote: OptionQuote, vega: float) -> float:
    """Half of the bid-ask spread in volatility; NaN if it is not given."""
    if quote.bid_volatility is not None and quote.ask_volatility is not None:
        return (quote.ask_volatility - quote.bid_volatility) / 2
    if quote.bid is not None and quote.ask is not None and vega:
        return (quote.ask - quote.bid) / 2 / vega
    return np.nan
