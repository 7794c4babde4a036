"""The asymptotic expansion of Lorig, Pagliarani and Pascucci for JDCEV (Diop, 2018, appendix A).

With X = log(S / s0) and z the rate's deviation, the generator's Taylor terms L_n act as matrices on
the monomials X^p z^q. Term n of each monomial's discounted expectation is in the row vector w_n:

    w_n' = sum over h <= n of w_(n-h) L_h,    w_0(0) = (1, 0, ...),    other w_n(0) = 0

So one ODE solve gives all dates, without computer algebra.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import factorial

import numpy as np
from scipy.integrate import solve_ivp

from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array, TimeAverage
from fem_bond.fem.instants import count_up_to, distinct
from fem_bond.models.jdcev.coefficients import Coefficients
from fem_bond.models.setting import Setting

_ODE_SOLVER = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-14}  # far below any order's error


@dataclass
class Expansion:
    """The series up to `order`. The other arguments are those of `Expanded.expansion`."""

    model: Coefficients
    setting: Setting
    discount_rate: TimeAverage | None
    order: int
    frozen: bool

    def legs(self, times: Array) -> Legs:
        """The legs at `times`. The ODE's state is w_0, w_1, ..., `interest` and `waiting`."""
        breaks = [t for t in (*self.setting.rates.breaks, *self.model.breaks) if t < times.max()]
        state = np.zeros(len(self._blocks) + 2)
        state[0] = 1.0
        knots = np.array(distinct([0.0, *times, *breaks]))
        rows = [self._legs_of(self._rate(0.0), state)]
        for start, end in pairwise(distinct([0.0, *breaks, times.max()])):
            last = end - 1e-12 * end  # the mean rate may jump at a break
            path = solve_ivp(self._slope, (start, last), state, dense_output=True, **_ODE_SOLVER)
            state = path.y[:, -1]
            within = knots[count_up_to(knots, start) : count_up_to(knots, end)]
            states = path.sol(np.minimum(within, last)).T
            rows += map(self._legs_of, map(self._rate, within.tolist()), states)
        return Legs(knots, *np.array(rows).T).at(times)

    @cached_property
    def _blocks(self) -> Array:
        """The ODE's matrices side by side, one for each coefficient of `_weights`."""
        order = self.order
        # Matrices on the powers of one variable, and from them those on the monomials in both.
        one = np.eye(order + 2)
        derivative = np.diag(np.arange(1.0, order + 2), 1)
        times_itself = np.eye(order + 2, k=-1)
        identity = np.kron(one, one)
        dx = np.kron(derivative, one)
        dz = np.kron(one, derivative)
        x = np.kron(times_itself, one)
        z = np.kron(one, times_itself)
        rates = self.setting.rates
        jump = dx - self.setting.intensity_scale * identity
        stock = (dx @ dx - dx) / 2 + self.model.c * jump
        mixed = self.model.rho * rates.volatility * dx @ dz + self.setting.noise_drift * dx
        carried = dx - identity if self.discount_rate else dx
        taylor = [
            np.linalg.matrix_power(-self.model.elasticity * x, n) / factorial(n)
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
        return np.hstack([_block_toeplitz(each, order) for each in terms])

    def _slope(self, time: float, state: Array) -> Array:
        weights = self._weights(time)
        slopes = weights @ (state[:-2] @ self._blocks).reshape(len(weights), -1)
        alive, rate_alive, interest, _ = self._legs_of(weights[-1], state)
        return np.concatenate([slopes, (rate_alive, 1 - alive - interest)])

    def _legs_of(self, rate: float, state: Array) -> tuple[float, ...]:
        """The four legs at one time. u1 and u2 come from the expectations of 1 and of z."""
        alive, deviation = state[:-2].reshape(self.order + 1, -1)[:, :2].sum(axis=0)
        rate_alive = rate * alive + deviation if self.discount_rate else 0.0
        return alive, rate_alive, state[-2], state[-1]

    def _rate(self, time: float) -> float:
        return float(self.discount_rate(time, time)) if self.discount_rate else 0.0

    def _weights(self, time: float) -> Array:
        model = self.model
        rates = self.setting.rates
        sigma = model.sigma(time)
        level = rates.level(time)
        off_centre = level - rates.level(0.0) * np.exp(-rates.kappa * time) if self.frozen else 0.0
        drift = level - model.dividend_yield
        hazard = model.base_hazard(time, time)
        return np.array([sigma**2, sigma, 1.0, drift, off_centre, hazard, self._rate(time)])


def _block_toeplitz(terms: list[Array], order: int) -> Array:
    """The matrix that takes w_0, w_1, ... side by side to the sums of w_(n-h) L_h."""
    return np.sum([np.kron(np.eye(order + 1, k=h), term) for h, term in enumerate(terms)], axis=0)
