"""At-the-money swaptions under a Gaussian short rate, by Jamshidian's decomposition (1989).

At the expiry T, and under its forward measure, the zero-coupon bond due at t is worth

    F exp(-s x - s^2 / 2),    F = P(t) / P(T),    s = B(t - T) times the deviation of z at T

for one standard normal x. The fixed leg with its notional pays amounts c, and is worth 1 at a
critical x*. So a receiver is worth  P(T) (sum of c F N(x* + s) - N(x*)), as is a payer.
"""

from collections.abc import Sequence
from math import pi, sqrt

import numpy as np
from scipy.special import ndtr

from fem_bond.curves.accrual import payment_times
from fem_bond.fem.arrays import Array
from fem_bond.models.rates import RateModel, decayed

_NEWTON_STEPS = 8  # from x = 0, which is within a fraction of a deviation of the critical one


class Swaptions:
    """Swaptions by their expiries and tenors. Each fixed leg pays `frequency` times a year."""

    def __init__(self, expiries: Sequence[float], tenors: Sequence[float], frequency: int) -> None:
        self._expiries = np.array(expiries, dtype=float)[:, None]
        legs = [[0.0, *payment_times(tenor, frequency)] for tenor in tenors]
        count = max(map(len, legs))
        # A shorter leg starts with periods of no length.
        terms = np.array([[0.0] * (count - len(leg)) + leg for leg in legs])
        self._terms = terms[:, 1:]
        self._periods = np.diff(terms)

    def forwards(self, rates: RateModel) -> tuple[Array, Array, Array]:
        """The forward prices of the payments, and each swap's forward annuity and rate."""
        prices = rates.discount(self._expiries + self._terms) / rates.discount(self._expiries)
        annuities = (self._periods * prices).sum(axis=1)
        return prices, annuities, (1 - prices[:, -1]) / annuities

    def normal_volatilities(self, rates: RateModel) -> Array:
        """The volatilities at which Bachelier's formula gives the model's prices."""
        prices, annuities, swap_rates = self.forwards(rates)
        amounts = swap_rates[:, None] * self._periods
        amounts[:, -1] += 1
        spreads = decayed(rates.kappa, self._terms) * rates.deviation(self._expiries)
        critical = np.zeros_like(self._expiries)
        for _ in range(_NEWTON_STEPS):
            values = amounts * prices * np.exp(-spreads * critical - spreads**2 / 2)
            critical += ((values.sum(axis=1) - 1) / (spreads * values).sum(axis=1))[:, None]
        premiums = (amounts * prices * ndtr(critical + spreads)).sum(axis=1) - ndtr(critical[:, 0])
        return premiums / annuities * np.sqrt(2 * pi / self._expiries[:, 0])

    def normal_of_black(self, rates: RateModel, volatilities: Array) -> Array:
        """The normal volatilities that give the same prices as these lognormal ones."""
        _, _, swap_rates = self.forwards(rates)
        roots = np.sqrt(self._expiries[:, 0])
        return swap_rates * sqrt(2 * pi) / roots * (2 * ndtr(volatilities * roots / 2) - 1)
