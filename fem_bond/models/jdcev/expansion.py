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
from fem_bond.fem.arrays import Array, TimeAverage
from fem_bond.fem.instants import count_up_to, distinct
from fem_bond.models.jdcev.coefficients import Coefficients
from fem_bond.models.setting import Setting

_ACCURACY = {"rtol": 1e-11, "atol": 1e-14}  # far below the error of any order


def expand(
    model: Coefficients,
    setting: Setting,
    discount_rate: TimeAverage | None,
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
        discount_rate: TimeAverage | None,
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
        identity = np.eye(self.size)
        dx = np.kron(derivative, one)
        dz = np.kron(one, derivative)
        x = np.kron(times_itself, one)
        z = np.kron(one, times_itself)
        rates = setting.rates
        jump = dx - setting.intensity_scale * identity
        stock = (dx @ dx - dx) / 2 + model.c * jump
        mixed = model.rho * rates.volatility * dx @ dz + setting.noise_drift * dx
        carried = dx - identity if discount_rate else dx
        taylor = [
            np.linalg.matrix_power(-model.elasticity * x, n) / factorial(n)
            for n in range(order + 1)
        ]
        # The terms L_0, L_1, ... that go with each of `_weights`.
        terms = [
            [2**n * power @ stock for n, power in enumerate(taylor)],
            [power @ mixed for power in taylor],
            [rates.volatility**2 / 2 * dz @ dz - rates.kappa * z @ dz, z @ carried],
            [dx],
            [-carried, carried],
            [jump],
            [-identity],
        ]
        self._blocks = np.hstack([_on_all_rows(each, order) for each in terms])

    def slope(self, time: float, state: Array) -> Array:
        weights = self._weights(time)
        slopes = weights @ (state[:-2] @ self._blocks).reshape(len(weights), -1)
        alive, rate_alive = self._alive(weights[-1], state)
        return np.concatenate([slopes, (rate_alive, 1 - alive - state[-2])])

    def legs(self, time: float, state: Array) -> Array:
        return np.array([*self._alive(self._rate(time), state), *state[-2:]])

    def _alive(self, rate: float, state: Array) -> tuple[float, float]:
        """u1 and u2, from the mean of 1 and of z."""
        alive, deviation = state[:-2].reshape(-1, self.size)[:, :2].sum(axis=0)
        return alive, (rate * alive + deviation if self._discount_rate else 0.0)

    def _rate(self, time: float) -> float:
        return float(self._discount_rate(time, time)) if self._discount_rate else 0.0

    def _weights(self, time: float) -> Array:
        model = self._model
        rates = self._setting.rates
        sigma = model.sigma(time)
        level = rates.level(time)
        off_centre = level - rates.level(0.0) * np.exp(-rates.kappa * time) if self._frozen else 0.0
        drift = level - model.dividend_yield
        hazard = model.base_hazard(time, time)
        return np.array([sigma**2, sigma, 1.0, drift, off_centre, hazard, self._rate(time)])


def _on_all_rows(terms: list[Array], order: int) -> Array:
    """The matrix that takes w_0, w_1, ... side by side to the sums of w_(n-h) L_h."""
    return np.sum([np.kron(np.eye(order + 1, k=h), term) for h, term in enumerate(terms)], axis=0)
