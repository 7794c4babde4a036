"""Monte Carlo paths of the JDCEV stock, as a Bessel process (Carr and Linetsky, 2006).

With e = 1 - beta, y = (S / s0)^e, the clock dv = e^2 sigma(t)^2 dt and index = (c - 1/2) / e,

    dy = e (r - q + b) y dt + (index + 1/2) / y dv + dW(v),    killed by b dt + c / (e y)^2 dv

A step is a Strang splitting: half the growth, the Bessel move, and the other half of the growth.
"""

import numpy as np
from scipy.special import ive

from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.models.jdcev.dividends import ex_dividend
from fem_bond.models.jdcev.equation import Stock

_NEAR_ZERO = 50.0  # a step is exact where y^2 is less than this times its variance
_STEEPEST_FALL = -3.0  # below this index, paths near zero default in any case
_WITHIN_REACH = 2.5  # deviations below the lowest path, so about six below the mean


class StockPaths:
    """Paths of y, each weighted by its probability of survival."""

    def __init__(self, stock: Stock, shape: tuple[int, ...], random: np.random.Generator) -> None:
        self._stock = stock
        self._random = random
        self.correlation = stock.model.rho
        self._e = max(stock.model.elasticity, 1e-6)
        self._index = (stock.model.c - 0.5) / self._e
        self._killing = stock.setting.intensity_scale * stock.model.c / self._e**2
        self._barrier = (stock.model.barrier / stock.model.s0) ** self._e
        self._y = np.ones(shape)
        self._variance = 0.0

    def advance(self, start: float, end: float, noise: Array, accumulated: Array) -> Array:
        model = self._stock.model
        setting = self._stock.setting
        variance = max(self._e**2 * float(model.mean_variance(start, end)) * (end - start), 1e-300)
        self._variance += variance
        carry = self._stock.accumulated_drift(end) - self._stock.accumulated_drift(start)
        growth = np.exp(self._e * (carry + accumulated) / 2)
        old = self._y * growth
        move = np.sqrt(variance) * (noise + setting.noise_drift * np.sqrt(end - start))
        new, survival = self._split(old, move, variance)
        near = old * old < _NEAR_ZERO * variance
        if not self._barrier and self._index > _STEEPEST_FALL and near.any():
            new[near], survival[near] = self._exact(old[near], move[near], variance)
        new = new * growth
        for dividend in self._stock.dividends:
            if start + INSTANT < dividend.at < end + INSTANT:
                stock = ex_dividend(model.s0 * new ** (1 / self._e), dividend.amount)
                new = (stock / model.s0) ** self._e
                survival = survival * (new > self._barrier)
        self._y = np.where(survival > 0, new, 1.0)
        hazard = setting.intensity_scale * model.base_hazard(start, end)
        return survival * np.exp(-hazard * (end - start))

    def x(self) -> Array:
        return self._y ** (self._stock.power / self._e)

    def is_near_an_edge(self) -> bool:
        return bool(self._y.min() - self._barrier < _WITHIN_REACH * np.sqrt(self._variance))

    def _split(self, old: Array, move: Array, variance: float) -> tuple[Array, Array]:
        """The new y and its survival away from 0, with a Brownian bridge for the barrier."""
        push = (self._index + 0.5) * variance
        moved = np.maximum(np.sqrt(np.maximum(old * old + push, 0)) + move, 0)
        new = np.sqrt(np.maximum(moved * moved + push, 0)) * (moved > 0)
        alive = new > self._barrier
        new = np.where(alive, new, 1.0)
        survival = alive * np.exp(-self._killing * variance * (old**-2 + new**-2) / 2)
        if self._barrier or self._index <= _STEEPEST_FALL:
            distance = np.maximum(old - self._barrier, 0) * (new - self._barrier)
            survival *= -np.expm1(-2 * distance / variance)
        return new, survival

    def _exact(self, old: Array, move: Array, variance: float) -> tuple[Array, Array]:
        """The new y near 0, drawn as a reflected Bessel process, and its likelihood ratio."""
        drawn = max(self._index, -0.5)
        squares = self._random.gamma(drawn + 0.5, 2.0, len(old))
        new = np.sqrt((old + move) ** 2 + variance * squares)
        z = old * new / variance
        killed = np.sqrt(self._index**2 + 2 * self._killing)
        ratio = np.nan_to_num(ive(killed, z) / ive(drawn, z))
        return new, (new / old) ** (self._index - drawn) * ratio
