"""What a make-whole call pays, as a function of the short rate."""

from dataclasses import dataclass

import numpy as np

from fem_bond.contracts.bond.rights import MakeWholeFlows
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, count_up_to
from fem_bond.models.rates import RateModel, decayed
from fem_bond.pricing.market import Market

_NEWTON_STEPS = 8  # the logarithm of the sum is convex, and nearly linear
_FAR = 10.0  # in the rate: if the two amounts meet further away, they never do
_TINY = 1e-12  # stands for a duration or a deviation of 0


@dataclass(frozen=True)
class Premium:
    """The mean of what is paid beyond the cash once the notice has run, and its slope.

    The slope is in the mean of z at that time.
    """

    mean: Array
    slope: Array


class MakeWholeAmount:
    """What a make-whole pays at each of some `times`, as a sum of exponentials in z.

    Payments up to the matching one of `sides` have been made. Any z has a row for each time.
    """

    def __init__(
        self, market: Market, make_whole: MakeWholeFlows, times: Array, sides: Array
    ) -> None:
        self._rates = market.rates
        paid = np.minimum(count_up_to(make_whole.times, sides), len(make_whole.times) - 1)
        columns = np.arange(paid.min(), len(make_whole.times))
        maturities = np.maximum(make_whole.times[columns], times[:, None])
        terms = maturities - times[:, None]
        prices = market.zero_bonds(times[:, None], maturities, 0.0) * np.exp(
            -make_whole.spread * terms
        )
        self._values = np.where(columns >= paid[:, None], make_whole.amounts[columns] * prices, 0.0)
        self._durations = np.maximum(decayed(market.rates.kappa, terms), _TINY)

    def amount(self, cash: Array, z: Array) -> Array:
        """The greater of the `cash` at each time and the value of the payments."""
        return np.maximum(cash[:, None], self._parts(z).sum(axis=1))

    def premium(self, cash: Array, z: Array, notice: float) -> Premium:
        """The premium as seen from z, a notice earlier: a bond option (Jamshidian, 1989)."""
        from scipy.special import ndtr

        deviation = max(float(self._rates.deviation(notice)), _TINY)
        mean = forward_mean(self._rates, z, notice)
        distance = (self._where_worth(cash)[:, None] - mean) / deviation
        spreads = self._durations[..., None] * deviation
        parts = self._parts(mean) * np.exp(spreads**2 / 2) * ndtr(distance[:, None] + spreads)
        slope = -(self._durations[..., None] * parts).sum(axis=1)
        return Premium(parts.sum(axis=1) - cash[:, None] * ndtr(distance), slope)

    def _parts(self, z: Array) -> Array:
        """The value of each payment, by time, payment and state."""
        return self._values[..., None] * np.exp(-self._durations[..., None] * z[:, None])

    def _where_worth(self, cash: Array) -> Array:
        """The z at which the payments are worth the cash, by Newton's method."""
        z = np.zeros_like(cash)
        for _ in range(_NEWTON_STEPS):
            parts = self._values * np.exp(-self._durations * z[:, None])
            value = parts.sum(axis=1)
            duration = (self._durations * parts).sum(axis=1) / value
            z = np.clip(z + np.log(value / cash) / duration, -_FAR, _FAR)
        return z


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
    side = time - 2 * INSTANT if before else time
    call = MakeWholeAmount(market, make_whole, np.array([time]), np.array([side]))
    return call.amount(np.array([cash]), z.reshape(1, -1)).reshape(z.shape)
