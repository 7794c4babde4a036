"""The asymptotic expansion of Lorig, Pagliarani and Pascucci for JDCEV (Diop, 2018, appendix A).

With X = log(S / s0) and z the rate's deviation, the generator's Taylor terms L_n act on the
monomials X^p z^q. Row vectors w_n with  w_n' = sum of w_(n-h) L_h  then give term n of every
expectation, for all dates in one ODE solve and without computer algebra.
"""

from itertools import pairwise
from math import factorial

import numpy as np
from scipy.integrate import solve_ivp

from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array, Mean
from fem_bond.fem.instants import count_up_to, distinct
from fem_bond.models.jdcev.coefficients import Coefficients
from fem_bond.models.setting import Setting

_ACCURACY = {"rtol": 1e-11, "atol": 1e-14}  # far below the error of any order


def expand(
    model: Coefficients,
    setting: Setting,
    discount_rate: Mean | None,
    times: Array,
    order: int,
    frozen: bool,
) -> Legs:
    generator = _Generator(model, setting, discount_rate, order, frozen)
    breaks = [time for time in (*setting.rates.breaks, *model.breaks) if time < times.max()]
    state = np.zeros((order + 1) * generator.size + 2)
    state[0] = 1.0
    knots = np.array(distinct([0.0, *times, *breaks]))
    rows = [generator.legs(0.0, state)]
    for start, end in pairwise(distinct([0.0, *breaks, times.max()])):
        last = end - 1e-12 * end  # the level may jump at a break
        path = solve_ivp(
            generator.slope, (start, last), state, "DOP853", dense_output=True, **_ACCURACY
        )
        state = path.y[:, -1]
        within = knots[count_up_to(knots, start) : count_up_to(knots, end)]
        states = path.sol(np.minimum(within, last)).T
        rows += map(generator.legs, within.tolist(), states)
    return Legs(knots, *np.array(rows).T).at(times)


class _Generator:
    def __init__(
        self,
        model: Coefficients,
        setting: Setting,
        discount_rate: Mean | None,
        order: int,
        frozen: bool,
    ) -> None:
        self._model = model
        self._setting = setting
        self._discount_rate = discount_rate
        self._order = order
        self._frozen = frozen
        self.size = (order + 2) ** 2
        # Matrices on the powers of one variable, and from them those on the monomials in both.
        one = np.eye(order + 2)
        derivative = np.diag(np.arange(1.0, order + 2), 1)
        times_itself = np.eye(order + 2, k=-1)
        self._one = np.eye(self.size)
        self._dx = dx = np.kron(derivative, one)
        dz = np.kron(one, derivative)
        x = np.kron(times_itself, one)
        self._z = np.kron(one, times_itself)
        rates = setting.rates
        stock = (dx @ dx - dx) / 2 + model.c * (dx - setting.intensity_scale * self._one)
        mixed = model.rho * rates.volatility * dx @ dz + setting.noise_drift * dx
        taylor = [
            np.linalg.matrix_power(-model.elasticity * x, n) / factorial(n)
            for n in range(order + 1)
        ]
        self._by_variance = np.array([2**n * power @ stock for n, power in enumerate(taylor)])
        self._by_volatility = np.array([power @ mixed for power in taylor])
        self._rate = rates.volatility**2 / 2 * dz @ dz - rates.kappa * self._z @ dz

    def slope(self, time: float, state: Array) -> Array:
        terms = self._terms(time)
        rows = state[:-2].reshape(-1, self.size)
        slopes = [sum(rows[n - h] @ terms[h] for h in range(n + 1)) for n in range(self._order + 1)]
        alive, rate_alive, interest, _ = self.legs(time, state)
        return np.append(slopes, [rate_alive, 1 - alive - interest])

    def legs(self, time: float, state: Array) -> Array:
        moments = state[:-2].reshape(-1, self.size).sum(axis=0)
        rate_alive = 0.0
        if self._discount_rate:
            rate_alive = self._discount_rate(time, time) * moments[0] + moments[1]
        return np.array([moments[0], rate_alive, *state[-2:]])

    def _terms(self, time: float) -> Array:
        model = self._model
        rates = self._setting.rates
        one = self._one
        dx = self._dx
        sigma = model.sigma(time)
        level = rates.level(time)
        terms: Array = sigma**2 * self._by_variance + sigma * self._by_volatility
        carried = dx - one if self._discount_rate else dx
        off_centre = level - rates.level(0.0) * np.exp(-rates.kappa * time) if self._frozen else 0.0
        terms[0] += self._rate + (level - model.dividend_yield) * dx - off_centre * carried
        terms[0] += model.base_hazard(time, time) * (dx - self._setting.intensity_scale * one)
        if self._discount_rate:
            terms[0] -= self._discount_rate(time, time) * one
        if self._order:
            terms[1] += (self._z + off_centre * one) @ carried
        return terms
