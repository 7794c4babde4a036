"""The interface of a valuation of bonds, which spreads, risk figures and scenarios rely on."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem.arrays import Array, Mask
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.market import Market
from fem_bond.pricing.solving import Valuation
from fem_bond.products.bond.common_errors import Mistiming

_GREEK_MOVE = 0.1  # of the state: about a bad day's move in a stock
_GREEKS_WITH_RIGHTS = 10  # times looser, since a derivative magnifies a free boundary's noise
_STENCIL = 5  # vertices: a quartic, to match the fourth order of the values there


class BondPrices(Valuation):
    """The dirty prices for settlement of one bond, or of several that share their sweeps.

    With `greeks`, their first derivatives in any credit state follow, and then their second.
    """

    bonds: Sequence[BondTerms]
    has_rights: bool = False
    greeks: bool = False
    is_pruned: bool = False

    @abstractmethod
    def under(self, market: Market, spreads: Array, greeks: bool = False) -> "BondPrices":
        """The same bonds in another market, each with a spread added to its discount rate."""

    def adapted(self, tolerance: float) -> "BondPrices":
        """The same bonds, with just the rights and the horizon that this market needs."""
        return self

    def mistiming(self, resolution: Resolution) -> Mistiming:
        return Mistiming()

    @cached_property
    def losses(self) -> Array:
        """Each bond's loss given default."""
        return np.array([terms.recovery.loss for terms in self.bonds])

    def after_default(self, prices: Array) -> Array:
        """What each bond leaves its holder if default comes now, at these dirty prices."""
        pairs = zip(self.bonds, prices.tolist(), strict=True)
        return np.array([terms.recovery.today(price) for terms, price in pairs])

    def tolerances(self, tolerance: float) -> Array:
        """The tolerance of each number. A Greek's is that of its effect in a 10% move."""
        if not (self.greeks and self.market.state):
            return np.full(len(self.bonds), tolerance)
        move = _GREEK_MOVE * self._state_scale
        loose = _GREEKS_WITH_RIGHTS if self.has_rights else 1
        return tolerance * np.repeat([1, loose / move, 2 * loose / move**2], len(self.bonds))

    def required(self, count: int) -> Mask:
        """The prices. A Greek beside a kink could take the whole budget, so it only warns."""
        return np.arange(count) < len(self.bonds)

    def with_greeks(
        self, prices: Array, resolution: Resolution, prices_at: Callable[[Array], Array]
    ) -> Array:
        """Today's prices, followed by their deltas and gammas if those are wanted.

        They come from a polynomial through the vertices nearest to today's state, where the
        solution is most accurate, and on its side of any kink.
        `prices_at` gives a row of prices for each vertex.
        """
        if not (self.greeks and (state := self.market.state)):
            return prices
        vertices = self.market.discretisation.space(resolution).x_axis.vertices
        for kink in state.to_axis(np.array(self.market.focus.vertices)).tolist():
            nearest = int(np.abs(vertices - kink).argmin())
            own_side = vertices[: nearest + 1] if state.today < kink else vertices[nearest:]
            vertices = own_side if len(own_side) >= _STENCIL else vertices
        first = np.abs(vertices - state.today).argmin() - _STENCIL // 2
        first = np.clip(first, 0, max(len(vertices) - _STENCIL, 0))
        stencil = vertices[first : first + _STENCIL]
        moves = state.from_axis(stencil) - state.level
        scale = np.abs(moves).max()
        powers = np.linalg.solve(np.vander(moves / scale, increasing=True), prices_at(stencil))
        return np.concatenate([prices, powers[1] / scale, 2 * powers[2] / scale**2])

    @cached_property
    def _state_scale(self) -> float:
        """The size of the credit state: today's if that is a price, and else its range."""
        state = self.market.required_state
        if state.growth:
            return state.level
        span = state.factor.span(1.0)
        return span.high - span.low


PaymentTable = TypeVar("PaymentTable")


@dataclass(eq=False)
class BatchPrices(BondPrices, Generic[PaymentTable]):
    """Several bonds in one sweep, each with a spread of its own.

    `table` has their payments, which are the same in every market.
    """

    market: Market
    bonds: Sequence[BondTerms]
    table: PaymentTable
    spreads: Array
    greeks: bool = False

    def under(self, market: Market, spreads: Array, greeks: bool = False) -> Self:
        return replace(self, market=market, spreads=spreads, greeks=greeks)

    def to_settlement(self) -> Array:
        """The factor that carries each bond's value from today to its settlement."""
        times = np.array([terms.flows.settlement for terms in self.bonds])
        return np.exp(self.spreads * times) / self.market.zero_bonds(0.0, times, 0.0)
