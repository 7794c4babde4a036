"""What a credit model is told about the problem that it is part of."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.instants import INSTANT
from fem_bond.models.rates import RateModel
from fem_bond.schema.quantities import Correlation, Number, Rate, Volatility
from fem_bond.schema.table import Table
from fem_bond.schema.usual import Usual

Range = tuple[float, float]


class Fx(Table):
    """A quanto's exchange rate, domestic per foreign. Default multiplies it by 1 + `jump`.

    It does not jump at a default at a barrier, which can be foreseen: that would be an arbitrage.
    `rho` is its correlation with the stock.
    """

    foreign_rate: Rate
    volatility: Volatility = 0.0
    jump: Annotated[Number, Field(gt=-1, le=4), Usual(-0.9, 1, is_rate=True)] = 0.0
    rho: Correlation = 0.0


@dataclass(frozen=True)
class Shift:
    """A move of the continuous zero curve: `moves` at `times`, linear between and flat beyond."""

    moves: tuple[float, ...] = (0.0,)
    times: tuple[float, ...] = (0.0,)

    def accumulated(self, time: Times) -> Times:
        """The integral of the short rate's move from 0."""
        if len(self.moves) == 1:
            return self.moves[0] * time
        return np.interp(time, self.times, self.moves) * time

    def at(self, time: Times) -> Times:
        """The short rate's move just after a time."""
        if len(self.moves) == 1:
            return self.moves[0]
        return (self.accumulated(time + INSTANT) - self.accumulated(time)) / INSTANT


@dataclass(frozen=True)
class Scenario:
    """Moves of the short rate (`shift`), discount rate (`spread`) and intensity (`extra_hazard`).

    If not `discounted`, the value of 1 is the survival probability. A `bump` is a small move that
    keeps the characteristics, so a kink meets the same nodes and adds no noise to a difference.
    """

    shift: Shift = Shift()
    spread: float = 0.0
    extra_hazard: float = 0.0
    discounted: bool = True
    bump: bool = False


@dataclass(frozen=True)
class Domain:
    """The region to solve on: up to `horizon`, from today's state and from any `states`.

    `rate_states` are deviations of the rate from its mean. `needs_state` keeps a credit factor that
    default does not depend on, and `needs_rate` a rate that the credit factor does not depend on.
    """

    horizon: float
    states: Range | None = None
    rate_states: Range = (0.0, 0.0)
    needs_state: bool = False
    needs_rate: bool = True


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A market without its credit model and mesh. With `fx`, pricing is in the foreign measure.

    `recovered_share` is the share of its value that a claim keeps at default.
    """

    rates: RateModel
    domain: Domain
    fx: Fx | None = None
    scenario: Scenario = Scenario()
    recovered_share: float = 0.0

    @property
    def horizon(self) -> float:
        return self.domain.horizon

    def covering(self, today: float) -> Range:
        """The least and the greatest state from which the solution is wanted."""
        low, high = self.domain.states or (today, today)
        return min(low, today), max(high, today)

    def discounts(self, times: Array) -> Array:
        """Today's discount factors in the contract's currency, before any scenario."""
        return np.exp(-self.fx.foreign_rate * times) if self.fx else self.rates.discount(times)

    @property
    def intensity_scale(self) -> float:
        """The factor by which the change to the foreign measure multiplies the intensity."""
        return 1 + self.fx.jump if self.fx else 1.0

    @property
    def noise_drift(self) -> float:
        """The drift that the change of measure gives to the credit factor's Brownian motion."""
        return self.fx.rho * self.fx.volatility if self.fx else 0.0
