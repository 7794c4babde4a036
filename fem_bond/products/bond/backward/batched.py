"""Bonds with calls and puts on dates, in one backward sweep.

It carries each bond's v = V - R F times exp(-spread t), which gives all of them one equation
whatever their spreads. That stays at 0 until the bond's maturity is reached.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_bond.contracts.bond.rights import PLAIN
from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem import kernel
from fem_bond.fem.arrays import Array, Mask
from fem_bond.fem.elements.line import NoAxis
from fem_bond.fem.elements.space import Space
from fem_bond.fem.error_control.estimators import Smoothness
from fem_bond.fem.instants import count_before, distinct
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.sweep import sweep
from fem_bond.pricing.market import Market
from fem_bond.products.bond.backward.focus import SOON
from fem_bond.products.bond.prices import BatchPrices
from fem_bond.products.bond.problem.exercise import ExerciseValues

_LINES_AT_A_TIME = 4  # in the kernel's vector registers
_ONE_LINE = NoAxis()
_MANY = 16  # the hardest of so many bonds all but always needs a second round of shorter steps
_NO_RIGHT = 1e12  # stands for a right that a bond lacks, as the kernel takes finite bounds


def is_bermudan(terms: BondTerms) -> bool:
    """Whether its rights are all cash on dates, none so soon as to need a mesh of its own."""
    rights = terms.rights
    if rights.notice or rights.conversion or terms.bond.floating:
        return False
    first = SOON * terms.horizon
    exercises = (right for side in rights.sides for right in side.all)
    return all(
        each.is_date and each.condition == PLAIN and each.start > first for each in exercises
    )


def knots(terms: BondTerms) -> list[float]:
    return [*terms.flows.times, *terms.rights.calls.ends, *terms.rights.puts.ends]


@dataclass(frozen=True)
class _Dates:
    """By date and bond: what v gains going back, the payoffs in v, and R F up to the date."""

    times: list[float]
    gains: Array
    calls: Array
    puts: Array
    recovered: Array

    @classmethod
    def of(cls, bonds: Sequence[BondTerms]) -> "_Dates":
        times = distinct(time for terms in bonds for time in knots(terms))
        shape = (len(times), len(bonds))
        dates = cls(
            times,
            np.zeros(shape),
            np.full(shape, _NO_RIGHT),
            np.full(shape, -_NO_RIGHT),
            np.zeros(shape),
        )
        for bond, terms in enumerate(bonds):
            dates._enter(bond, terms)
        return dates

    def _enter(self, bond: int, terms: BondTerms) -> None:
        flows = terms.flows
        recovery = terms.recovery
        rows = count_before(self.times, np.array(flows.times))
        self.gains[rows, bond] = flows.amounts - recovery.of(flows.repaid)
        self.recovered[rows, bond] = recovery.of(flows.repaid)
        self.recovered[:, bond] = self.recovered[::-1, bond].cumsum()[::-1]
        for payoffs, side in zip((self.calls, self.puts), terms.rights.sides, strict=True):
            for right in side.all:
                time = right.start
                row = count_before(self.times, time)
                # At maturity the value that a right is weighed against is the face, and v is 0.
                owed = flows.outstanding(time) if row == rows[-1] else recovery.at(time)
                payoffs[row, bond] = side.best(
                    [payoffs[row, bond], right.amount(flows, time) - owed]
                )

    def decides(self, row: int) -> Mask:
        return (self.calls[row] < _NO_RIGHT) | (self.puts[row] > -_NO_RIGHT)


class Bermudans(BatchPrices):
    """The valuation of a batch, under a credit model with one field, no barrier and no jump."""

    has_rights = True
    smoothness = Smoothness.KINKED

    def __init__(
        self,
        market: Market,
        bonds: Sequence[BondTerms],
        greeks: bool = False,
        spreads: Array | None = None,
        dates: _Dates | None = None,
    ) -> None:
        super().__init__(market, bonds, greeks, spreads)
        self.effort = len(bonds) / _LINES_AT_A_TIME if len(market.axes) < 2 else 1.0
        self._dates = dates = dates or _Dates.of(bonds)
        events = tuple(
            Event(time, partial(self._cross, row), sharp=bool(dates.decides(row).any()))
            for row, time in enumerate(dates.times)
        )
        self._as_lines = len(market.axes) < 2
        if self._as_lines and len(bonds) >= _MANY:
            self.first_splits *= 4
        equation = market.equation.for_copies(1 if self._as_lines else len(bonds))
        self.outline = Problem(equation, dates.times[-1], events, self._source)

    def under(self, market: Market, spreads: Array, greeks: bool = False) -> "Bermudans":
        return Bermudans(market, self.bonds, greeks, spreads, self._dates)

    def run(self, resolution: Resolution) -> Array:
        market = self.market
        operator = market.discretisation.operator(resolution)
        space = operator.space
        count = len(self.bonds)
        operator = operator.for_lines(count) if self._as_lines else operator.for_copies(count)
        values = sweep(self.outline, operator, resolution.timeline(self.outline)).values
        values = values.reshape(count, *space.shape)
        values = (values + self._dates.recovered[0, :, None, None]) * _by_field(
            self.to_settlement(self._spreads)
        )
        prices = market.today(space).read(values).ravel()
        if not (self.greeks and market.state):
            return prices
        near = self.stencil(space)
        beside = market.probe(space, near, np.zeros(1)).read(values)
        return np.append(prices, self.derivatives(near, beside[:, 0].T))

    def _cross(self, row: int, space: Space, values: Array) -> Array:
        dates = self._dates
        scales = np.exp(-self._spreads * dates.times[row])
        own = self._of_one(space)
        crossed = values.reshape(-1, *own.shape) + _by_field(scales * dates.gains[row])
        if (bonds := np.flatnonzero(dates.decides(row))).size:
            call, put = (
                _by_field(scales * cash[row])[bonds]
                if np.abs(cash[row]).min() < _NO_RIGHT
                else none
                for cash, none in ((dates.calls, np.inf), (dates.puts, -np.inf))
            )
            bounds = ExerciseValues(call, put).bounds(_by_field(scales * dates.gains[row])[bonds])
            crossed[bonds] = kernel.active().project_within(own, crossed[bonds], bounds)
        return crossed.reshape(values.shape)

    def _source(self, space: Space, starts: Array, ends: Array) -> Array:
        middles = (starts + ends) / 2
        recovered = self._dates.recovered[np.searchsorted(self._dates.times, middles)]
        recovered = recovered * np.exp(-self._spreads * middles[:, None])
        rates = self.market.discount_rates(self._of_one(space), starts, ends)
        source = _by_field(-recovered) * rates
        if self._spreads.any():
            source -= _by_field(recovered * self._spreads)
        return source.swapaxes(1, 2) if self._as_lines else source

    def _of_one(self, space: Space) -> Space:
        return Space(space.x_axis, _ONE_LINE) if self._as_lines else space


def _by_field(amounts: Array) -> Array:
    return amounts[..., None, None]
