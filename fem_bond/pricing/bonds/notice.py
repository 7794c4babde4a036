"""The value of a bond that has been called, while its notice runs. It is the call's obstacle.

Side solves are damped throughout, in an even number of steps. Where the intensity is huge,
Crank-Nicolson would ring, and one damped step overshoots. The called bond would then be worth less
than its recovery, and the issuer, who takes the lowest value on offer, would make that error last.
All side solves are refined with the run's own steps, so that the error control sees their error.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from math import ceil, log2

import numpy as np

from fem_bond.fem import progress
from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.grid import Resolution
from fem_bond.fem.instants import INSTANT, nearest
from fem_bond.fem.operator import Operator
from fem_bond.fem.problem import Problem
from fem_bond.fem.space import Space
from fem_bond.fem.sweep import sweep
from fem_bond.fem.timeline import step_counts, timeline
from fem_bond.pricing.bonds.problem import BondProblem

_ANCHOR_YEARS = 8.0  # between the anchors of an unsplit run; their tables change very slowly
_INSIDE = 4 * INSTANT  # this far from a date, its events are plainly past or still to come


class CalledBond:
    """By a table where the called bond is a sum of payments, and else by a sweep of its own."""

    def __init__(self, bond: BondProblem, operator: Operator, resolution: Resolution) -> None:
        self._bond = bond
        self._dates = bond.dates
        self._operator = operator
        self._resolution = resolution
        notice = bond.dates.rights.notice
        rate = resolution.step_rate or bond.market.equation.pace
        self._refinement = resolution.splits * ceil(rate * notice)
        self._payments = _CalledPayments(bond, operator, self._refinement)
        self._swept = lru_cache(maxsize=16)(self._sweep)

    def on(self, time: float, redemption: float) -> Array:
        if self._is_plain(np.array([time]))[0]:
            moment = np.array([time])
            return self._payments.values(moment, moment, np.array([redemption]))[0]
        return self._swept(time, redemption)

    def within(self, intervals: Indices, times: Array) -> Array:
        windows = self._dates.windows
        assert windows
        middles = times.mean(axis=1)
        plain = self._is_plain(middles)
        values = np.empty((*times.shape, *self._operator.space.shape))
        if plain.any():
            redemptions = windows.cash(windows.calls, intervals[plain], times[plain]).ravel()
            tabled = self._payments.values(
                times[plain].ravel(), middles[plain].repeat(2), redemptions
            )
            values[plain] = tabled.reshape(-1, *values.shape[1:])
        for interval in dict.fromkeys(intervals[~plain].tolist()):
            rows = intervals == interval
            values[rows] = self._interpolated(interval, times[rows])
        return values

    def _is_plain(self, times: Array) -> Array:
        floor = self._bond.market.equation.fields[0].floor
        floor_stays = floor is None or floor(0.0) == floor(self._dates.end)
        return self._dates.notice_is_plain(times) & floor_stays

    def _interpolated(self, interval: int, times: Array) -> Array:
        """The polynomial through a few sweeps. Its degree grows by one as the steps double."""
        windows = self._dates.windows
        assert windows
        start, end = windows.starts[interval], windows.ends[interval]
        steps = self._step_counts[nearest(self._bond.problem.knots, start)]
        degree = max(ceil(log2(steps)), 1)
        shares = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
        anchors = start + shares * (end - start)
        anchors[0] = self._beside(start, +1)
        anchors[-1] = self._beside(end, -1)
        first, last = windows.calls[interval]
        redemptions = (1 - shares) * first + shares * last
        pairs = zip(anchors.tolist(), redemptions.tolist(), strict=True)
        swept = np.array([self._swept(time, round(cash, 10)) for time, cash in pairs])
        powers = np.polynomial.chebyshev.chebvander
        wanted = powers(2 * (times - start) / (end - start) - 1, degree)
        return np.tensordot(wanted @ np.linalg.inv(powers(2 * shares - 1, degree)), swept, axes=1)

    def _beside(self, time: float, side: int) -> float:
        """Two intervals share the sweep at the knot between them, unless the value jumps there."""
        jumps = self._jumps
        return time + side * _INSIDE * (abs(jumps[nearest(jumps, time)] - time) <= INSTANT)

    @cached_property
    def _jumps(self) -> list[float]:
        return sorted([*self._dates.times, *self._dates.jumps])

    @cached_property
    def _step_counts(self) -> Indices:
        resolution = self._resolution
        return step_counts(self._bond.problem, resolution.step_rate, resolution.splits)

    def _sweep(self, time: float, redemption: float) -> Array:
        rights = self._dates.rights
        due = time + rights.notice
        dates = replace(self._dates, rights=rights.without_calls(), start=time, end=due)
        called = replace(self._bond, dates=dates, redemption=redemption)
        problem = replace(called.problem, stiff=True)
        steps = timeline(problem, self._refinement / rights.notice, splits=2)
        with progress.listening(None):
            final = called.final_values(self._operator.space)
            values = sweep(problem, self._operator, steps, final).values
        return values[0] + called.recovered(time)


class _CalledPayments:
    """A called bond without rights, as a sum over its payments.

    A payment `lag` away is worth its amount times U(lag), and its principal also earns the recovery
    times J(lag), the value of 1 paid at a default until then. The parts of U and J that follow the
    known discount and hazard rates are taken exactly. What is left of them hardly depends on the
    time. So it is solved for at a few anchors, and interpolated linearly in the time and the lag.
    """

    def __init__(self, bond: BondProblem, operator: Operator, refinement: int) -> None:
        self._bond = bond
        self._market = bond.market
        self._operator = operator.for_copies(2)
        rights = bond.dates.rights
        self._notice = rights.notice
        self._lags = np.linspace(0.0, rights.notice, 2 * refinement + 1)
        self._first = min(call.start for call in rights.calls.all) - rights.notice
        years = max(call.end for call in rights.calls.all) - rights.notice - self._first
        self._pieces = refinement * ceil(years / _ANCHOR_YEARS)
        self._spacing = years / self._pieces if self._pieces else 1.0
        self._table = lru_cache(maxsize=3)(self._solve_table)
        self._due = np.array([(p.time, p.coupon, p.principal) for p in bond.dates.flows.payments])

    def values(self, times: Array, sides: Array, redemptions: Array) -> Array:
        """V for a call at each time, which owes the payments that one at its `sides` would."""
        weights = self._weights(times, sides, redemptions)
        used = weights.any(axis=0)
        weights = weights[:, used]
        place = np.clip((times - self._first) / self._spacing, 0, self._pieces)
        anchors = np.arange(ceil(place.max()), int(place.min()) - 1, -1)
        values = np.zeros((len(times), self._operator.space.volumes.size))
        for anchor in anchors.tolist():
            share = 1 - np.abs(place - anchor)
            if (near := np.flatnonzero(share > 0)).size:
                rows = slice(near[0], near[-1] + 1)
                scaled = weights[rows] * np.maximum(share[rows, None], 0.0)
                values[rows] += scaled @ self._table(anchor)[used]
        return values.reshape(-1, *self._operator.space.shape)

    def _weights(self, times: Array, sides: Array, redemptions: Array) -> Array:
        """Each call's weights on the rows of a table."""
        paid, coupons, principals = self._due.T
        first = np.searchsorted(paid, sides + INSTANT)
        last = np.searchsorted(paid, sides + self._notice + INSTANT)
        faces = self._bond.dates.flows.faces(sides + self._notice)
        weights = self._payment(times, np.full_like(times, self._notice), redemptions, faces)
        for count in range((last - first).max()):
            index = np.minimum(first + count, len(paid) - 1)
            owed = first + count < last
            lags = np.clip(paid[index] - times, 0.0, self._notice)
            amounts = owed * (coupons[index] + principals[index])
            weights += self._payment(times, lags, amounts, owed * principals[index])
        return weights

    def _payment(self, times: Array, lags: Array, amounts: Array, principals: Array) -> Array:
        recovered = self._bond.recovery * principals
        discount, hazard = self._known(times, lags)
        halfway, _ = self._known(times, lags / 2)
        on_alive = self._hats(lags, amounts * discount)
        on_alive += self._hats(lags / 2, recovered * hazard * halfway)
        return np.hstack([on_alive, self._hats(lags, recovered)])

    def _known(self, times: Array, lags: Array) -> tuple[Array, Array]:
        """Discounting with survival, and the accumulated hazard, at the rates of no state."""
        ends = times + np.maximum(lags, INSTANT)
        decay = self._market.equation.decay(times, ends)
        return np.exp(-decay * lags), (decay - self._market.mean_rate(times, ends)) * lags

    def _hats(self, lags: Array, amounts: Array) -> Array:
        """Each amount, shared between the two lags of the table about its own."""
        distances = np.abs(lags[:, None] - self._lags) / self._lags[1]
        return amounts[:, None] * np.maximum(1 - distances, 0.0)

    def _solve_table(self, anchor: int) -> Array:
        """Rows of nodal values: U at each lag and then J, both without their known parts."""
        start = max(self._first + anchor * self._spacing, 0.0)
        times = start + self._notice - self._lags
        times[-1] = start
        equation = replace(self._operator.equation, breaks=tuple(times.tolist()))
        problem = Problem(equation, times[0], source=self._source, start=start)
        final = np.array([1.0, -1.0])[:, None, None] * np.ones(self._operator.space.shape)
        with progress.listening(None):
            steps = timeline(problem, rate=0.0, splits=1)
            kept = sweep(problem, self._operator, steps, final, keep=times.tolist()).kept
        alive, excess = np.array([kept[time].reshape(2, -1) for time in times.tolist()]).swapaxes(
            0, 1
        )

        discount, hazard = self._known(times, self._lags)
        halfway, _ = self._known(times, self._lags / 2)
        alive = np.maximum(alive, 0.0) / discount[:, None]
        defaulted = excess + 1 - self._hats(self._lags / 2, hazard * halfway) @ alive
        return np.vstack([alive, defaulted])

    def _source(self, space: Space, starts: Array, ends: Array) -> Array:
        """The fields are U and J - 1. Like a bond's v, both are 0 at default."""
        return np.array([0.0, -1.0])[:, None, None] * self._market.discount_rates(
            space, starts, ends
        )
