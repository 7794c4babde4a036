"""What a make-whole call pays, as a function of the short rate."""

import numpy as np

from fem_bond.contracts.bond.rights import MakeWholeFlows
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, count_up_to
from fem_bond.models.rates import RateModel, decayed
from fem_bond.pricing.market import Market

_NEWTON_STEPS = 8  # the logarithm of the sum is convex, and nearly linear
_FAR = 10.0  # in the rate: if the two amounts meet further away, they never do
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
        return np.maximum(cash[:, None], self._parts(z).sum(axis=1))

    def premium(self, cash: Array, z: Array, notice: float) -> tuple[Array, Array]:
        """The expected excess over the cash after a notice, and its slope in the mean of z then.

        It is seen from z at the start of the notice, and is a bond option (Jamshidian, 1989).
        """
        from scipy.special import ndtr

        deviation = max(float(self._rates.deviation(notice)), _TINY)
        mean = forward_mean(self._rates, z, notice)
        distance = (self._critical_z(cash)[:, None] - mean) / deviation
        spreads = self._durations[..., None] * deviation
        parts = self._parts(mean) * np.exp(spreads**2 / 2) * ndtr(distance[:, None] + spreads)
        slope = -(self._durations[..., None] * parts).sum(axis=1)
        return parts.sum(axis=1) - cash[:, None] * ndtr(distance), slope

    def _parts(self, z: Array) -> Array:
        """The value of each payment, by time, payment and state."""
        return self._values[..., None] * np.exp(-self._durations[..., None] * z[:, None])

    def _critical_z(self, cash: Array) -> Array:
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
    paid_until = time - 2 * INSTANT if before else time
    call = MakeWholeAmount(market, make_whole, np.array([time]), np.array([paid_until]))
    return call.amount(np.array([cash]), z.reshape(1, -1)).reshape(z.shape)
