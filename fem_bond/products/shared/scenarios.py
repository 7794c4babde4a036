"""Scenarios: moves of the market, as users type them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from fem_bond.models.abilities import HasStock
from fem_bond.models.setting import Scenario, Shift
from fem_bond.pricing.market import Market
from fem_bond.schema.errors import CaseError, located
from fem_bond.schema.quantities import decimal_below
from fem_bond.schema.table import Table

_LARGEST_VOLATILITY_MOVE = 0.03  # more than any rate's whole volatility: it was meant as a share
_NEXT_KEY = re.compile(r"[,;]\s*(?=[^\W\d]|$)")  # and not a decimal comma

_Move = Annotated[float, BeforeValidator(decimal_below(0.2)), Field(ge=-1, le=1)]


class Moves(Table):
    """The moves of one scenario. `stock` is a relative move, and the others are absolute."""

    rates: _Move = 0.0
    spread: _Move = 0.0
    stock: Annotated[float, BeforeValidator(decimal_below(1.0, 1e3)), Field(ge=-1, le=100)] = 0.0
    rate_volatility: _Move = 0.0


@dataclass(frozen=True)
class NamedScenario:
    name: str
    moves: Moves

    @classmethod
    def of(cls, given: object) -> "NamedScenario":
        """The scenario in text such as "rates=+100bp,stock=-30%", or in a dictionary."""
        if isinstance(given, Mapping):
            given = ",".join(f"{key}={value}" for key, value in given.items())
        name = str(given).strip()
        pairs = [part.partition("=") for part in _NEXT_KEY.split(name) if part]
        keys = {re.sub(r"[\s-]+", "_", key.strip().lower()): value for key, _, value in pairs}
        if not pairs or len(keys) < len(pairs) or not all(keys.values()):
            problem = 'must give each key once, with its move, as "rates=+100bp,stock=-30%"'
            raise CaseError(problem, "scenario", name)
        with located(table="scenario"):
            moves = Moves.read(keys)
            if abs(moves.rate_volatility) > _LARGEST_VOLATILITY_MOVE:
                problem = 'is added to the volatility, and is no share of it: write it as "+20bp"'
                raise CaseError(problem, "rate_volatility", keys["rate_volatility"])
        return cls(name, moves)

    def applied(self, market: Market, loss: float, warnings: list[str]) -> Market | None:
        """The market after the moves; None if the stock's fall is a default.

        `loss` is the loss given default, which turns a move of the spread into one of the hazard.
        """
        moves = self.moves
        rates = market.rates
        if moves.rate_volatility and "volatility" not in rates.key_names():
            warnings.append(f"{rates.model} rates have no volatility for a scenario to move")
        elif moves.rate_volatility:
            if rates.volatility + moves.rate_volatility < -1e-12:
                raise CaseError(f"would take rates.volatility, {rates.volatility:g}, below 0")
            rates = rates.changed(volatility=max(rates.volatility + moves.rate_volatility, 0.0))

        credit = market.credit
        if moves.stock and isinstance(credit, HasStock):
            if (moved := credit.with_stock(credit.s0 * (1 + moves.stock))) is None:
                return None
            credit = moved
            with located(table="credit"):
                credit.check(market.horizon, rates)
        elif moves.stock:
            warnings.append(f"the {credit.model} model has no stock for a scenario to move")

        if moves.spread and loss <= 0:
            raise CaseError("cannot move the spread of a bond that recovers in full")
        hazard = moves.spread / loss if moves.spread else 0.0
        scenario = Scenario(Shift((moves.rates,)), extra_hazard=hazard)
        market = replace(market, rates=rates, credit=credit, scenario=scenario, meshed_like=None)
        warnings += market.check_mesh()
        today = np.array([market.state.today if market.state else 0.0])
        if hazard < 0 and market.dynamics.intensity(0.0, today).item() + hazard < 0:
            warnings.append(f'"{self.name}" makes the intensity of default negative')
        return market
