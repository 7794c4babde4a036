"""A called bond without rights, as a sum over its payments.

A payment `lag` away is worth its amount times U(lag), and its principal also earns the recovery
times J(lag), the value of 1 paid at a default until then. The parts of U and J that follow the
known discount and hazard rates are taken exactly. What is left of them hardly depends on the time.
So it is solved for at a few anchors, and interpolated linearly in the time and in the lag.

A make-whole adds U times the mean of its premium. Correlation with default moves the mean of z
among the paths that survive, and W is U times that move.
"""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from fem_bond.contracts.bond.rights import MakeWholeFlows
from fem_bond.fem import progress
from fem_bond.fem.arrays import Array, constant_slices
from fem_bond.fem.elements.operator import Operator
from fem_bond.fem.elements.space import Space
from fem_bond.fem.instants import INSTANT, count_up_to
from fem_bond.fem.problem import Problem
from fem_bond.fem.stepping.characteristics import MovedNodes, flow_derivatives, taylor_weights
from fem_bond.fem.sweep import sweep
from fem_bond.pricing.market import Market
from fem_bond.products.bond.notice.shared import CallWeights, SharedNotice, TableProblem
from fem_bond.products.bond.problem.equation import BondProblem
from fem_bond.products.bond.problem.make_whole import MakeWholeAmount, forward_mean

_ANCHOR_YEARS = 8.0  # between the anchors of an unrefined run
_LEAST_NOTICES = 4  # that the anchors span, since a payment may lie one notice beyond them
_WORTH_KEEPING = 8  # lags: with more, a run's weights are large, and a small part of its work
_SLOPES = 6  # three for U and three for J


class CalledPayments:
    """A called bond's values from tables on one run's mesh. All runs have one `shared`."""

    def __init__(
        self, bond: BondProblem, operator: Operator, refinement: int, shared: SharedNotice
    ) -> None:
        self._bond = bond
        self._market = bond.market
        self._shared = shared
        rights = bond.dates.rights
        makes_whole = any(call.condition.make_whole for call in rights.calls.all)
        self._has_move = makes_whole and len(bond.market.axes) == 2
        self._operator = operator.for_copies(3 if self._has_move else 2)
        self._notice = rights.notice
        self._lags = np.linspace(0.0, rights.notice, 2 * refinement + 1)
        self._first = min(rights.calls.ends)
        years = max(bond.dates.end - rights.notice - self._first, _LEAST_NOTICES * rights.notice)
        self._pieces = refinement * ceil(years / _ANCHOR_YEARS)
        self._spacing = years / self._pieces
        self._due = np.array([(p.time, p.coupon, p.principal) for p in bond.dates.flows.payments])
        # The tables of two neighbouring anchors, each in the place that its parity gives it. Their
        # rows are nodal values: U at each lag, J at each lag, and the slopes of the last U and J.
        self._tables = np.empty((2, 2 * len(self._lags) + _SLOPES, operator.space.size))
        self._moves = np.zeros((2, operator.space.size))
        self._anchors: list[int | None] = [None, None]

    def weigh(self, times: Array, cash: Array, exponents: Array) -> CallWeights:
        """The weights of a call at each time, in the frames that these `exponents` lead to.

        The calls in one row of `times` all owe the payments that a call at the row's middle does.
        """

        def make() -> CallWeights:
            middles = times.mean(axis=1).repeat(times.shape[1])
            flat = times.ravel()
            pieces = np.clip(self._place(flat).astype(int), 0, self._pieces - 1)
            payments = self._payments(flat, middles, cash.ravel())
            return CallWeights(pieces, self._on_tables(flat, pieces, exponents, *payments))

        if len(self._lags) > _WORTH_KEEPING + 1:
            return make()
        key = (len(self._lags), times.tobytes(), cash.tobytes(), exponents.tobytes())
        return self._shared.weights.get(key, make)

    def fill(
        self,
        values: Array,
        times: Array,
        cash: Array,
        make_whole: MakeWholeFlows | None,
        nodes: MovedNodes,
        weighed: CallWeights,
    ) -> None:
        """Write V for a call at each time into `values`."""
        pieces = weighed.pieces
        weights = weighed.weights
        if make_whole:
            middles = times.mean(axis=1).repeat(times.shape[1])
            times = times.ravel()
            z = self._market.z(nodes)
            shape = (len(times), *z.shape[-2:])
            call = MakeWholeAmount(
                self._market, make_whole, times + self._notice, middles + self._notice
            )
            premium, slope = call.premium(cash.ravel(), z.reshape(len(times), -1), self._notice)
            on_survival = self._on_tables(
                times, pieces, nodes.exponents, *self._one_on_survival(times)
            )

        planes = values.reshape(len(pieces), *values.shape[-2:])
        flat = planes.reshape(len(pieces), -1)
        tables = self._tables.reshape(-1, flat.shape[1])
        for rows in constant_slices(pieces):
            for anchor in (pieces[rows.start], pieces[rows.start] + 1):
                if self._anchors[anchor % 2] != anchor:
                    self._solve(anchor)
                    self._anchors[anchor % 2] = anchor
            np.matmul(weights[rows].reshape(-1, len(tables)), tables, out=flat[rows])
            if make_whole:
                alive = on_survival[rows].reshape(-1, len(tables)) @ tables
                planes[rows] += premium.reshape(shape)[rows] * alive.reshape(planes[rows].shape)
            if make_whole and self._has_move:
                moved = on_survival[rows, :, len(self._lags) - 1] @ self._moves
                planes[rows] += slope.reshape(shape)[rows] * moved.reshape(planes[rows].shape)

    def _on_tables(
        self, times: Array, pieces: Array, exponents: Array, lags: Array, weights: Array
    ) -> Array:
        """The weights on the rows of the two tables, for each call, from those of its payments."""
        # A table runs up to its anchor's due date, so a payment is placed by its own date.
        odd = (self._place(times + lags - self._notice) - pieces)[..., None, None]
        odd = np.where(pieces[:, None, None] % 2, 1 - odd, odd)
        weights = np.stack([((1 - odd) * weights).sum(axis=0), (odd * weights).sum(axis=0)], axis=1)
        # U - 1 and J grow about in proportion to the lag, and so then do their slopes.
        at_last_lag = weights @ (self._lags / self._notice)
        moved = taylor_weights(at_last_lag, exponents.reshape(-1, 1, 3))
        return np.concatenate([weights.reshape(len(times), 2, -1), moved], axis=-1)

    def _one_on_survival(self, times: Array) -> tuple[Array, Array]:
        """The lag and weights, as in `_payments`, of 1 paid after the notice with no recovery."""
        lags = np.full((1, len(times)), self._notice)
        weights = np.zeros((1, len(times), 2, len(self._lags)))
        weights[:, :, 0, -1], _ = self._known(times, lags)
        return lags, weights

    def _place(self, times: Array) -> Array:
        return (times - self._first) / self._spacing

    def _payments(self, times: Array, middles: Array, redemptions: Array) -> tuple[Array, Array]:
        """By payment and call: the lag, and the weights on U and on J at each lag of a table."""
        paid, coupons, principals = self._due.T
        first = count_up_to(paid, middles)
        last = count_up_to(paid, middles + self._notice)
        faces = self._bond.dates.flows.faces(middles + self._notice)
        # A row for the redemption, and then one for each payment that any of the calls owes.
        index = first + np.arange((last - first).max())[:, None]
        owed = index < last
        index = np.minimum(index, len(paid) - 1)
        lags = np.vstack([np.full_like(times, self._notice), paid[index] - times])
        lags = np.clip(lags, 0.0, self._notice)
        amounts = np.vstack([redemptions, owed * (coupons[index] + principals[index])])
        recovered = self._bond.recovery.of(np.vstack([faces, owed * principals[index]]))

        (discount, halfway), (hazard, _) = self._known(times, np.array([lags, lags / 2]))
        on_alive = self._hats(lags, amounts * discount)
        on_alive += self._hats(lags / 2, recovered * hazard * halfway)
        return lags, np.stack([on_alive, self._hats(lags, recovered)], axis=-2)

    def _known(self, times: Array, lags: Array) -> tuple[Array, Array]:
        """The risky discount factor and the cumulative hazard, from the deterministic rates."""
        ends = times + np.maximum(lags, INSTANT)
        starts = np.broadcast_to(times, ends.shape)
        hazard = self._market.mean_hazard(starts, ends) * lags
        return np.exp(-hazard - self._market.mean_rate(starts, ends) * lags), hazard

    def _hats(self, lags: Array, amounts: Array) -> Array:
        """The weights of linear interpolation between a table's lags, times each amount."""
        distances = np.abs(lags[..., None] - self._lags) / self._lags[1]
        return amounts[..., None] * np.maximum(1 - distances, 0.0)

    def _solve(self, anchor: int) -> None:
        """Fill an anchor's table. Its U, J and W are without their known parts."""
        table = self._tables[anchor % 2]
        side = self._shared.tables.get((len(self._lags), anchor), lambda: self._problem(anchor))
        problem = side.problem
        times = side.times
        discount = side.discount
        space = self._operator.space
        z = np.broadcast_to(self._market.z(space.nodes), space.shape)
        final = np.array([np.ones(space.shape), -np.ones(space.shape), z])
        final = final[: len(problem.equation.fields)]
        with progress.listening(None):
            steps = problem.plan.timeline(rate=0.0, splits=1)
            kept = sweep(problem, self._operator, steps, final, keep=times).kept

        alive, defaulted = table[:-_SLOPES].reshape(2, len(times), -1)
        for lag, time in enumerate(times):
            alive[lag] = np.maximum(kept[time][0].ravel(), 0.0) / discount[lag]
            defaulted[lag] = kept[time][1].ravel() + 1
        defaulted -= side.known_default @ alive
        if self._has_move:
            on_one, _, on_z = kept[times[-1]]
            move = on_z - on_one * forward_mean(self._market.rates, z, self._notice)
            self._moves[anchor % 2] = move.ravel() / discount[-1]
        last = np.array([alive[-1], defaulted[-1]]).reshape(2, *space.shape)
        table[-_SLOPES:] = flow_derivatives(problem.equation.flow, space, last).reshape(_SLOPES, -1)

    def _problem(self, anchor: int) -> TableProblem:
        start = max(self._first + anchor * self._spacing, 0.0)
        times = start + self._notice - self._lags
        times[-1] = start
        equation = replace(self._operator.equation, breaks=tuple(times.tolist()))
        source = partial(_source, self._market, len(equation.fields))
        problem = Problem(equation, times[0], source=source, start=start)
        lags = np.array([self._lags, self._lags / 2])
        (discount, halfway), (hazard, _) = self._known(times, lags)
        known_default = self._hats(self._lags / 2, hazard * halfway)
        return TableProblem(problem, times.tolist(), discount, known_default)


def _source(market: Market, fields: int, space: Space, starts: Array, ends: Array) -> Array:
    """The source of the fields U, J - 1 and perhaps the value of z. All are 0 at default."""
    return market.discount_rates(space, starts, ends) * np.array([0, -1, 0])[:fields, None, None]
