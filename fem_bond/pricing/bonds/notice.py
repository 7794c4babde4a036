"""The value of a bond that has been called, while its notice runs. It is the call's obstacle.

Side solves are damped throughout, in an even number of steps. Where the intensity is huge,
Crank-Nicolson would ring, and one damped step overshoots. The called bond would then be worth less
than its recovery, and the issuer, who takes the lowest value on offer, would make that error last.
All side solves are refined with the run's own steps, so that the error control sees their error.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from math import ceil, log2

import numpy as np

from fem_bond.fem import progress
from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.flow import STILL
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
        moment = np.array([time])
        if not self._is_plain(moment)[0]:
            return self._swept(time, redemption)
        values = np.empty((1, 1, *self._operator.space.shape))
        self._payments.fill(
            values, moment[None], moment, np.array([[redemption]]), np.zeros((1, 1, 3))
        )
        return values[0, 0]

    def within(self, intervals: Indices, times: Array, exponents: Array) -> Array:
        windows = self._dates.windows
        assert windows
        middles = times.mean(axis=1)
        redemptions = windows.cash(windows.calls, intervals, times)
        is_open = np.isfinite(redemptions[:, 0])
        plain = self._is_plain(middles)
        values = np.empty((*times.shape, *self._operator.space.shape))
        for rows in _stretches(is_open, plain, intervals * ~plain):
            if not is_open[rows.start]:
                values[rows] = 0.0
            elif plain[rows.start]:
                self._payments.fill(
                    values[rows], times[rows], middles[rows], redemptions[rows], exponents[rows]
                )
            else:
                values[rows] = self._interpolated(
                    intervals[rows.start], times[rows], exponents[rows]
                )
        return values

    def _is_plain(self, times: Array) -> Array:
        floor = self._bond.market.equation.fields[0].floor
        floor_stays = floor is None or floor(0.0) == floor(self._dates.end)
        return self._dates.notice_is_plain(times) & floor_stays

    def _interpolated(self, interval: int, times: Array, exponents: Array) -> Array:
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
        weights = wanted @ np.linalg.inv(powers(2 * shares - 1, degree))
        weights = np.concatenate([weights, _moving(weights, exponents)], axis=-1)
        return np.tensordot(weights, np.vstack([swept, _slopes(self._operator, swept)]), axes=1)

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


def _slopes(operator: Operator, planes: Array) -> Array:
    """The planes that, with the weights of `_moving`, add what the flow does to these."""
    slopes = (operator.equation.flow or STILL).slopes(operator.space, planes)
    return slopes.reshape(-1, *operator.space.shape)


def _moving(weights: Array, exponents: Array) -> Array:
    products = exponents[..., :, None] * weights[..., None, :]
    return products.reshape(*weights.shape[:-1], -1)


def _stretches(*labels: Array) -> list[slice]:
    """The runs of rows over which none of the labels changes."""
    changes = np.flatnonzero(np.diff(np.array(labels, dtype=int)).any(axis=0)) + 1
    return [slice(*ends) for ends in pairwise([0, *changes.tolist(), len(labels[0])])]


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
        years = bond.dates.end - rights.notice - self._first
        self._pieces = refinement * max(ceil(years / _ANCHOR_YEARS), 1)
        self._spacing = max(years, INSTANT) / self._pieces
        self._table = lru_cache(maxsize=2)(self._solve_table)
        self._tables = lru_cache(maxsize=1)(self._tables_about)
        self._due = np.array([(p.time, p.coupon, p.principal) for p in bond.dates.flows.payments])

    def fill(
        self, values: Array, times: Array, middles: Array, redemptions: Array, exponents: Array
    ) -> None:
        """V for a call at each time. Those of a row owe what one at the row's middle would."""
        sides = middles.repeat(times.shape[1])
        weights = self._weights(times.ravel(), sides, redemptions.ravel())
        # U - 1 and J grow about in proportion to the lag, and so then do their slopes.
        at_last_lag = weights @ (self._lags / self._notice)
        moving = _moving(at_last_lag, exponents.reshape(-1, 3))
        weights = np.hstack([weights.reshape(len(weights), -1), moving])
        place = np.clip((times.ravel() - self._first) / self._spacing, 0, self._pieces)
        pieces = np.minimum(place.astype(int), self._pieces - 1)
        share = (place - pieces)[:, None]
        weights = np.hstack([share * weights, (1 - share) * weights])
        flat = values.reshape(len(weights), -1)
        for rows in _stretches(pieces):
            np.matmul(weights[rows], self._tables(int(pieces[rows.start])), out=flat[rows])

    def _tables_about(self, piece: int) -> Array:
        """Those of the anchors after and before it, as a backward sweep comes to need them."""
        return np.vstack([self._table(piece + 1), self._table(piece)])

    def _weights(self, times: Array, sides: Array, redemptions: Array) -> Array:
        """Each call's weights on U and on J, at each lag of the table."""
        paid, coupons, principals = self._due.T
        first = np.searchsorted(paid, sides + INSTANT)
        last = np.searchsorted(paid, sides + self._notice + INSTANT)
        faces = self._bond.dates.flows.faces(sides + self._notice)
        # A row for the redemption, and then one for each payment that any of the calls owes.
        index = first + np.arange((last - first).max())[:, None]
        owed = index < last
        index = np.minimum(index, len(paid) - 1)
        lags = np.vstack([np.full_like(times, self._notice), paid[index] - times])
        lags = np.clip(lags, 0.0, self._notice)
        amounts = np.vstack([redemptions, owed * (coupons[index] + principals[index])])
        recovered = self._bond.recovery * np.vstack([faces, owed * principals[index]])

        (discount, halfway), (hazard, _) = self._known(times, np.array([lags, lags / 2]))
        on_alive = self._hats(lags, amounts * discount)
        on_alive += self._hats(lags / 2, recovered * hazard * halfway)
        return np.stack([on_alive.sum(axis=0), self._hats(lags, recovered).sum(axis=0)], axis=1)

    def _known(self, times: Array, lags: Array) -> tuple[Array, Array]:
        """Discounting with survival, and the accumulated hazard, at the rates of no state."""
        ends = times + np.maximum(lags, INSTANT)
        starts = np.broadcast_to(times, ends.shape)
        hazard = self._market.mean_hazard(starts, ends) * lags
        return np.exp(-hazard - self._market.mean_rate(starts, ends) * lags), hazard

    def _hats(self, lags: Array, amounts: Array) -> Array:
        """Each amount, shared between the two lags of the table about its own."""
        distances = np.abs(lags[..., None] - self._lags) / self._lags[1]
        return amounts[..., None] * np.maximum(1 - distances, 0.0)

    def _solve_table(self, anchor: int) -> Array:
        """Rows of nodal values: U at each lag and then J, without their known parts; then slopes."""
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

        lags = np.array([self._lags, self._lags / 2])
        (discount, halfway), (hazard, _) = self._known(times, lags)
        alive = np.maximum(alive, 0.0) / discount[:, None]
        defaulted = excess + 1 - self._hats(self._lags / 2, hazard * halfway) @ alive
        last = np.array([alive[-1], defaulted[-1]]).reshape(2, *self._operator.space.shape)
        return np.vstack([alive, defaulted, _slopes(self._operator, last).reshape(6, -1)])

    def _source(self, space: Space, starts: Array, ends: Array) -> Array:
        """The fields are U and J - 1. Like a bond's v, both are 0 at default."""
        return np.array([0.0, -1.0])[:, None, None] * self._market.discount_rates(
            space, starts, ends
        )
