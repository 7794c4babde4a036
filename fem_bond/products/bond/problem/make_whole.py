"""What a make-whole call pays, as a function of the short rate."""

from collections.abc import Callable
from functools import cache
from math import pi, sqrt

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from fem_bond.contracts.bond.rights import MakeWholeFlows
from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.instants import INSTANT, count_up_to
from fem_bond.models.rates import RateModel, decayed
from fem_bond.pricing.market import Market

_NEWTON_STEPS = 8  # the logarithm of the sum is convex, and nearly linear
_CONVERGED = 1e-7  # in the rate: the next step would be its square
_FAR = 10.0  # in the rate: if the two amounts meet further away, they never do
_NEGLIGIBLE = 1e-11  # of a series's first term: a billionth of a price
_CERTAIN = 30.0  # standard deviations
_TINY = 1e-12  # stands for a duration or a deviation of 0


class MakeWholeAmount:
    """What a make-whole pays at each of some `times`, as a sum of exponentials in z.

    For each time, the payments up to its entry in `paid_until` have been made. Any z has a row for
    each time.
    """

    def __init__(
        self, market: Market, make_whole: MakeWholeFlows, times: Array, paid_until: Array
    ) -> None:
        self._rates = market.rates
        paid = np.minimum(count_up_to(make_whole.times, paid_until), len(make_whole.times) - 1)
        columns = np.arange(paid.min(), len(make_whole.times))
        maturities = np.maximum(make_whole.times[columns], times[:, None])
        terms = maturities - times[:, None]
        prices = market.zero_bonds(times[:, None], maturities, 0.0)
        prices = prices * np.exp(-make_whole.spread * terms)
        self._values = np.where(columns >= paid[:, None], make_whole.amounts[columns] * prices, 0.0)
        self._durations = np.maximum(decayed(market.rates.kappa, terms), _TINY)

    def amount(self, cash: Array, z: Array) -> Array:
        """The greater of the `cash` at each time and the value of the payments."""
        return np.maximum(cash[:, None], self._sums(self._values[:, None], z)[:, 0])

    def premium(self, cash: Array, z: Array, notice: float) -> tuple[Array, Array]:
        """The expected excess over the cash after a notice, and its slope in the mean of z then.

        It is seen from z at the start of the notice, and is a bond option (Jamshidian, 1989):

            sum over the payments of  value(z) N(d + s),  less  cash N(d).

        s is the deviation of a payment's logarithm. N(d + s) is expanded in Hermite's series in s,
        so that the sums over the payments are smooth in z.
        """
        from scipy.special import ndtr

        deviation = max(float(self._rates.deviation(notice)), _TINY)
        mean = forward_mean(self._rates, z, notice)
        distance = np.clip(
            (self._critical_z(cash)[:, None] - mean) / deviation, -_CERTAIN, _CERTAIN
        )
        spreads = self._durations * deviation
        count = _terms(lambda k: float(spreads.max()) ** 2 / k, _NEGLIGIBLE**2)
        powers = np.cumprod([np.exp(spreads**2 / 2) * self._values, *[spreads] * count], axis=0)
        sums = self._sums(powers.swapaxes(0, 1), mean)

        exercised = ndtr(distance)
        premium = (sums[:, 0] - cash[:, None]) * exercised
        slope = sums[:, 1] * exercised
        # The k-th derivative of N at d over k!, by the recurrence of Hermite's polynomials.
        before: Times = 0.0
        coefficient = np.exp(-(distance**2) / 2) / sqrt(2 * pi)
        for k in range(1, count):
            premium += coefficient * sums[:, k]
            slope += coefficient * sums[:, k + 1]
            before, coefficient = (
                coefficient,
                -(distance * coefficient + (k - 1) / k * before) / (k + 1),
            )
        return premium, -slope / deviation

    def _sums(self, weights: Array, z: Array) -> Array:
        """The sums of exp(-duration z) over the payments, indexed (time, row of weights, state).

        Many states are interpolated from a few Chebyshev points. Every time's states must lie
        alike between their ends, as the moved nodes of one mesh do.
        """
        low = z.min(axis=1, keepdims=True)
        half = (z.max(axis=1, keepdims=True) - low) / 2
        reach = float(self._durations.max() * half.max())
        count = _terms(lambda k: reach / 2 / k, _NEGLIGIBLE)
        if z.shape[1] <= count or not reach:
            return weights @ np.exp(-self._durations[..., None] * z[:, None])
        points, to_coefficients = _chebyshev(count)
        sums = weights @ np.exp(-self._durations[..., None] * (low + half * (1 + points))[:, None])
        interpolation = chebvander((z[0] - low[0]) / half[0] - 1, count - 1) @ to_coefficients
        return (sums.reshape(-1, count) @ interpolation.T).reshape(*sums.shape[:2], -1)

    def _critical_z(self, cash: Array) -> Array:
        """The z at which the payments are worth the cash, by Newton's method."""
        z = np.zeros_like(cash)
        for _ in range(_NEWTON_STEPS):
            parts = self._values * np.exp(-self._durations * z[:, None])
            value = parts.sum(axis=1)
            duration = (self._durations * parts).sum(axis=1) / value
            step = np.log(value / cash) / duration
            z = np.clip(z + step, -_FAR, _FAR)
            if np.abs(step).max() < _CONVERGED:
                break
        return z


def _terms(ratio: Callable[[int], float], negligible: float) -> int:
    """How many terms to keep of a series whose term k is `ratio(k)` times the one before."""
    count = 2
    term = ratio(1) * ratio(2)
    while term > negligible:
        count += 1
        term *= ratio(count)
    return count


@cache
def _chebyshev(count: int) -> tuple[Array, Array]:
    """Chebyshev points, and the matrix from values there to Chebyshev coefficients."""
    points = chebpts1(count)
    return points, np.linalg.inv(chebvander(points, count - 1))


def forward_mean(rates: RateModel, z: Array, lag: float) -> Array:
    """The mean of z after a lag, when weighted by the discount factor until then."""
    return z * np.exp(-rates.kappa * lag) - rates.convexity(lag)


def amount_at(
    market: Market,
    make_whole: MakeWholeFlows,
    cash: float,
    time: float,
    z: Array,
    before: bool = False,
) -> Array:
    """What a call at one time pays, in the shape of z: after that time's payment, or `before`."""
    paid_until = time - 2 * INSTANT if before else time
    call = MakeWholeAmount(market, make_whole, np.array([time]), np.array([paid_until]))
    return call.amount(np.array([cash]), z.reshape(1, -1)).reshape(z.shape)
