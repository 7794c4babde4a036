"""A straight bond under the solvency model, from its survival curve. Rates are independent."""

from itertools import pairwise
from math import ceil

import numpy as np
from scipy.linalg import solve_banded

from tests.support import closed_forms
from tests.support.finite_differences.bond import CELLS, GRADING, STAGE, STEPS_A_YEAR
from tests.support.finite_differences.factors import REACH, nodes_between
from tests.support.finite_differences.grid import Stencil


class SolvencyBond:
    """For beta <= 0, in the logarithm of the solvency, from the start of the first stage."""

    factors = 1

    def __init__(self, case, level):
        self._case, self._level = case, level
        keys = case.credit.to_dict()
        today, self._thresholds = np.log(keys["s0"]), np.log(keys["thresholds"])
        self._shocks = np.broadcast_to(keys["shock_intensity"], len(self._thresholds))
        deviation = keys["volatility"] * np.sqrt(case.horizon)
        reach = REACH * deviation + abs(keys["mu"]) * case.horizon
        low = self._thresholds[-1] - (reach if keys["beta"] == 0 else 12.0)
        centres = [(today, deviation), *((edge, deviation / 10) for edge in self._thresholds)]
        anchors = [today, *self._thresholds]
        self._x = x = nodes_between(low, today + reach, CELLS[1], level, centres, anchors)
        self._today = np.abs(x - today).argmin()

        variance = (keys["volatility"] * np.exp(keys["beta"] * x)) ** 2
        stencil = Stencil(x)
        self._generator = (
            variance / 2 * stencil.second + (keys["mu"] - variance / 2) * stencil.first
        )
        self._generator[1] -= keys["a"] * np.exp(-2 * keys["intensity_beta"] * x) + keys["b"]
        self.work = 0

    def price(self):
        flows, rates = self._case.flows, self._case.rates.to_dict()
        dates = [0.0, *(payment.time for payment in flows.payments)]
        # Survival in the last stage, then in each earlier one: after a shock, and without one.
        fields = np.ones((2 * len(self._thresholds) + 1, len(self._x)))
        value, alive, discount = 0.0, 1.0, 1.0
        for payment, (start, end) in zip(flows.payments, pairwise(dates), strict=True):
            count = self._level * ceil((end - start) * STEPS_A_YEAR[1])
            shares = np.linspace(0, 1, count + 1) ** (2 * GRADING if start == 0 else 1)
            for old, new in pairwise(start + (end - start) * shares):
                first = self._stage(fields, STAGE * (new - old))
                fields = self._stage(
                    fields + (1 / STAGE - 1) * (first - fields), STAGE * (new - old)
                )
                before, alive = alive, fields[-1, self._today]
                earlier, discount = discount, closed_forms.discount(rates, new)
                value += (
                    100 * self._case.bond.recovery * (before - alive) * (earlier + discount) / 2
                )
            value += payment.coupon * alive * discount
            self.work += 2 * count * fields.size
        return value + 100 * alive * discount

    def _stage(self, known, weight):
        solved = [self._solve(known[0], weight, 0.0, self._x[0], 0.0)]
        for edge, shock in zip(self._thresholds[::-1], self._shocks[::-1], strict=True):
            next_stage = solved[-1]
            shocked = self._solve(known[len(solved)], weight, 0.0, edge, 0.0)
            load = known[len(solved) + 1] + weight * shock * shocked
            solved += [shocked, self._solve(load, weight, shock, edge, next_stage)]
        return np.array(solved)

    def _solve(self, load, weight, decay, edge, beyond):
        free = self._x > edge
        before, diagonal, after = -weight * self._generator * free
        diagonal = diagonal + 1 + weight * decay * free
        bands = np.array(
            [np.roll(after / diagonal, 1), np.ones(len(free)), np.roll(before / diagonal, -1)]
        )
        return solve_banded((1, 1), bands, np.where(free, load, beyond) / diagonal)
