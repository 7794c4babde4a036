"""European options on the stock, for all strikes and expiries by one transposed sweep.

The sweep gives the discounted density p of the survivors at each expiry. The stock is worthless
after default, so a call is then worth nothing, and a put its strike:

    call = integral of max(S - K, 0) p,    put = K P(T) - integral of min(S, K) p
"""

from dataclasses import dataclass, replace
from functools import partial
from math import pi, sqrt

import numpy as np
from scipy.special import ndtr

from fem_bond.fem.arrays import Array, Mask
from fem_bond.fem.elements.space import Space
from fem_bond.fem.error_control.estimators import Smoothness
from fem_bond.fem.instants import INSTANT, distinct
from fem_bond.fem.problem import Event
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.sweep import sweep
from fem_bond.pricing.legs import forward_problem, todays_density
from fem_bond.pricing.market import Market
from fem_bond.pricing.meshing import Focus
from fem_bond.pricing.solving import Valuation

_PARTS = 4  # of a cell, for the quadrature of a payoff's kink
_EARLY = 1 / 10  # of the last expiry: an option that ends before it needs cells of its own
_NEWTON_STEPS = 30  # the logarithm of a price is concave in the volatility, so most take four
_VOLATILITIES = (0.001, 20.0)


@dataclass(frozen=True)
class EuropeanOptions:
    """Calls and puts, with Black's formula for them. `forwards` and `discounts` are to expiry."""

    expiries: Array
    strikes: Array
    is_call: Mask
    forwards: Array
    discounts: Array

    def black(self, volatilities: Array) -> tuple[Array, Array]:
        """The prices and the vegas."""
        deviations = volatilities * np.sqrt(self.expiries)
        upper = np.log(self.forwards / self.strikes) / deviations + deviations / 2
        signs = np.where(self.is_call, 1.0, -1.0)
        shares = self.forwards * ndtr(signs * upper)
        cash = self.strikes * ndtr(signs * (upper - deviations))
        vegas = self.forwards * np.sqrt(self.expiries) * np.exp(-(upper**2) / 2) / sqrt(2 * pi)
        return self.discounts * signs * (shares - cash), self.discounts * vegas

    def implied_volatilities(self, prices: Array, guesses: Array) -> Array:
        """Black's volatilities for positive prices, by Newton's method on their logarithms."""
        volatilities = guesses
        for _ in range(_NEWTON_STEPS):
            values, vegas = self.black(volatilities)
            steps = np.nan_to_num(np.log(prices / values) * values / vegas, nan=np.inf)
            before = volatilities
            volatilities = np.clip(before + np.clip(steps, -before / 2, before), *_VOLATILITIES)
            if np.abs(volatilities - before).max() < 1e-12:
                break
        return volatilities


class OptionPrices(Valuation):
    """The options' prices under a credit model with a stock. `vegas` scale their tolerances."""

    smoothness = Smoothness.KINKED

    def __init__(self, market: Market, options: EuropeanOptions, vegas: Array) -> None:
        self._options = options
        self._vegas = vegas
        self._times = distinct(options.expiries.tolist())
        self.size = len(vegas)
        first = self._times[0]
        focus = Focus(soon=first if first < _EARLY * self._times[-1] else None)
        self.market = replace(market.with_domain(needs_state=True), focus=focus)
        problem = forward_problem(self.market, self._times)
        # The density starts as a point mass, and a kink would pick up any ringing that it left.
        equation = replace(problem.equation, sharp_start=True)
        self.outline = replace(problem, equation=equation, stiff=True)

    def tolerances(self, tolerance: float) -> Array:
        """The error allowed in each price, for a tolerance in volatility."""
        return tolerance * self._vegas

    def run(self, resolution: Resolution) -> Array:
        operator = self.market.discretisation.operator(resolution, transposed=True)
        prices = np.empty(self.size)
        expiries = [Event(time, partial(self._at_expiry, time, prices)) for time in self._times]
        density = todays_density(self.market, operator.space)
        timeline = resolution.timeline(self.outline)
        sweep(self.outline, operator, timeline, density, events=(*self.outline.events, *expiries))
        return prices

    def _at_expiry(self, time: float, prices: Array, space: Space, density: Array) -> Array:
        """Fill in the `prices` of the options that expire now. The density is left as it is."""
        options = self._options
        due = np.abs(options.expiries - time) <= INSTANT
        strikes = options.strikes[due, None]
        is_call = options.is_call[due]
        projection = space.x_axis.projection(_PARTS)
        stock = self.market.required_state.from_axis(projection.points)
        payoffs = np.where(
            is_call[:, None], np.maximum(stock - strikes, 0), -np.minimum(stock, strikes)
        )
        values = projection.project(payoffs) @ space.load(density).sum(axis=(0, 1))
        prices[due] = values + np.where(is_call, 0.0, strikes[:, 0] * options.discounts[due])
        return density
