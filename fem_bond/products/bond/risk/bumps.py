"""Bonds' prices in markets near to their own, on their own mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.models.setting import Scenario, Shift
from fem_bond.pricing.differences import Difference, Estimated, RefinementLevels, at_level
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.shared.job import Job

BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Bump:
    """What is added to the zero curve, the intensity and the rate's volatility."""

    shift: Shift = field(default_factory=Shift)
    hazard: float = 0.0
    volatility: float = 0.0


class Bumps:
    """Finite differences about a solved price, with each bond's spread fixed."""

    def __init__(self, job: Job, solved: Solved[BondPrices], spreads: Array) -> None:
        self._solved = solved
        self._spreads = spreads
        own = solved.valuation.market
        free = replace(own, mesh=Mesh(), meshed_like=None) if solved.fixed else own
        self._finest = solved.free_resolution
        self._levels = RefinementLevels[Bump](
            lambda bump: self._bumped(free, bump),
            self._finest,
            job.case.solver.budget,
            job.looseness,
        )

    def figure(self, difference: Difference[Bump]) -> tuple[Estimated, int]:
        """A difference and its level. On the user's mesh or steps, the levels give the error."""
        figure, index = self._levels.refine(difference)
        solved = self._solved
        if not solved.fixed:
            return figure, index
        own = solved.valuation.market
        prices = [solved.again(self._bumped(own, bump)) for bump in difference.bumps]
        values = difference.weights @ np.array(prices)
        return Estimated(
            values, figure.errors + np.abs(values - figure.values), figure.is_poor
        ), index

    def prepare(self, bumps: Sequence[Bump]) -> None:
        self._levels.prepare(bumps)

    def on_level(self, index: int, bumps: Sequence[Bump]) -> Array:
        return self._levels.prices(bumps, [at_level(self._finest, index)])[0]

    def _bumped(self, market: Market, bump: Bump) -> BondPrices:
        rates = market.rates
        like = market.meshed_like or market
        if bump.volatility:
            if abs(bump.volatility) > rates.volatility / 2:  # the mesh would be too narrow for it
                like = replace(market, rates=rates.changed(volatility=3 * abs(bump.volatility)))
            rates = rates.changed(volatility=rates.volatility + bump.volatility)
        scenario = Scenario(bump.shift, extra_hazard=bump.hazard, bump=True)
        bumped = replace(market, rates=rates, scenario=scenario, meshed_like=like)
        return self._solved.valuation.under(bumped, self._spreads)
