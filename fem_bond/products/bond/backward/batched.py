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
from fem_bond.products.bond.backward.focus import SOON
from fem_bond.products.bond.prices import BatchPrices
from fem_bond.products.bond.problem.exercise import ExerciseValues

_LINES_AT_A_TIME = 4  # in the kernel's vector registers
_ONE_LINE = NoAxis()
_MANY = 16  # among so many bonds, one nearly always needs shorter steps than the usual first
_NO_RIGHT = 1e12  # stands for a right that a bond lacks, as the kernel takes finite bounds


def is_bermudan(terms: BondTerms) -> bool:
    """Whether the bond's rights are all plain calls and puts on dates, and none is very soon."""
    rights = terms.rights
    if rights.notice or rights.conversion or not terms.has_known_amounts:
        return False
    first = SOON * terms.horizon
    exercises = (right for side in rights.sides for right in side.all)
    return all(
        each.is_date and each.condition == PLAIN and each.start > first for each in exercises
    )


def knots(terms: BondTerms) -> list[float]:
    return [*terms.flows.times, *terms.rights.calls.ends, *terms.rights.puts.ends]


class DatedAmounts:
    """A batch's amounts by date and bond.

    `gains` are what v gains on going back over a date, `calls` and `puts` the exercise payoffs in
    terms of v, and `recovered` is R F up to the date.
    """

    def __init__(self, bonds: Sequence[BondTerms]) -> None:
        self.times = distinct(time for terms in bonds for time in knots(terms))
        shape = (len(self.times), len(bonds))
        self.gains = np.zeros(shape)
        self.calls = np.full(shape, _NO_RIGHT)
        self.puts = np.full(shape, -_NO_RIGHT)
        self.recovered = np.zeros(shape)
        for bond, terms in enumerate(bonds):
            self._enter(bond, terms)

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
                # At maturity the value that a right is weighed against is the redemption.
                owed = flows.redemption if row == rows[-1] else recovery.at(time)
                payoff = right.amount(flows, time) - owed
                payoffs[row, bond] = side.best([payoffs[row, bond], payoff])

    def decides(self, row: int) -> Mask:
        return (self.calls[row] < _NO_RIGHT) | (self.puts[row] > -_NO_RIGHT)


@dataclass(eq=False)
class Bermudans(BatchPrices[DatedAmounts]):
    """The valuation of a batch, under a credit model with one field, no barrier and no jump."""

    has_rights = True
    smoothness = Smoothness.KINKED

    def __post_init__(self) -> None:
        dates = self.table
        count = len(self.bonds)
        events = tuple(
            Event(time, partial(self._cross, row), sharp=bool(dates.decides(row).any()))
            for row, time in enumerate(dates.times)
        )
        # With one factor, each bond is a line of the mesh. With two, each is a copy of the fields.
        self._as_lines = len(self.market.axes) < 2
        self.effort = count / _LINES_AT_A_TIME if self._as_lines else 1.0
        if self._as_lines and count >= _MANY:
            self.first_splits *= 4
        equation = self.market.equation.for_copies(1 if self._as_lines else count)
        self.outline = Problem(equation, dates.times[-1], events, self._source)

    def run(self, resolution: Resolution) -> Array:
        market = self.market
        operator = market.discretisation.operator(resolution)
        space = operator.space
        count = len(self.bonds)
        operator = operator.for_lines(count) if self._as_lines else operator.for_copies(count)
        values = sweep(self.outline, operator, resolution.timeline(self.outline)).values
        values = values.reshape(count, *space.shape) + _by_field(self.table.recovered[0])
        values *= _by_field(self.to_settlement())
        prices = market.today(space).read(values).ravel()
        return self.with_greeks(
            prices, resolution, lambda x: market.probe(space, x).read(values)[:, 0].T
        )

    def _cross(self, row: int, space: Space, values: Array) -> Array:
        dates = self.table
        scales = np.exp(-self.spreads * dates.times[row])
        own = self._space_of_one_bond(space)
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
        recovered = self.table.recovered[np.searchsorted(self.table.times, middles)]
        recovered = recovered * np.exp(-self.spreads * middles[:, None])
        rates = self.market.discount_rates(self._space_of_one_bond(space), starts, ends)
        source = _by_field(-recovered) * rates
        if self.spreads.any():
            source -= _by_field(recovered * self.spreads)
        return source.swapaxes(1, 2) if self._as_lines else source

    def _space_of_one_bond(self, space: Space) -> Space:
        return Space(space.x_axis, _ONE_LINE) if self._as_lines else space


def _by_field(amounts: Array) -> Array:
    return amounts[..., None, None]
