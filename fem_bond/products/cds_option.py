"""Options on a CDS, with the forward spread and Black's implied volatility."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from math import erfc, log, sqrt

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.cds import CdsOption
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, distinct
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.space import Probe, Space
from fem_bond.fem.tails import Smoothness
from fem_bond.pricing.backward import Backward, Readout, swept
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.cds.product import TOLERANCE_BP
from fem_bond.results.report import Report, cell, places
from fem_bond.results.result import Job, Result

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_VOLATILITIES = (1e-6, 20.0)
_VAGUE_VOLATILITY = 0.005


@dataclass(frozen=True, kw_only=True)
class CdsOptionPrice(Result):
    """In basis points of the notional. `annuity` is today's value of the forward premium leg."""

    price_bp: float
    forward_spread_bp: float
    strike_bp: float
    annuity: float
    implied_volatility: float | None

    def report(self) -> Report:
        option = self.case.cds_option
        assert option
        lines = [
            (
                "Price",
                cell(self.price_bp, f".{places(self.error_estimate, 2)}f"),
                f"{self._error()} bp",
            ),
            ("Forward spread", f"{self.forward_spread_bp:.2f}", "bp"),
            ("Strike", f"{self.strike_bp:.2f}", "bp"),
            ("Annuity", f"{self.annuity:.4f}", "years"),
            ("Implied volatility", cell(self.implied_volatility, ".2%") or "none", "Black's"),
        ]
        name = (
            f"{option.side.capitalize()} option on a CDS from {option.expiry:g} to"
            f" {option.maturity:g} years"
        )
        return Report(self.case.name, self._models(name), lines, footer=self._footer())


class OptionSweep(Backward):
    """The payoff comes from the model's survival curve at expiry, and is swept back to today."""

    smoothness = Smoothness.KINKED

    def __init__(self, market: Market, option: CdsOption) -> None:
        self.market = market = replace(market, horizon=option.expiry, needs_state=True)
        self._option, self._sign = option, 1 if option.side == "payer" else -1
        assert market.state
        discount = float(market.discount(option.expiry))
        protection, self.annuity = (
            discount * leg.item() for leg in self._legs(0.0, np.array([market.state.today]))
        )
        self.forward_bp = 1e4 * protection / self.annuity
        self.strike_bp = self.forward_bp if option.strike_bp is None else option.strike_bp
        self.outline = Problem(
            market.equation, option.expiry, (Event(option.expiry, self._payoff, sharp=True),)
        )

    def solve(self, resolution: Resolution, times: Iterable[float] = (0.0,)) -> Readout:
        solution = swept(self.market, self.outline, resolution, times)

        def price(time: float, probe: Probe) -> Array:
            if time < self._option.expiry - INSTANT:
                return solution.price(time, probe)
            return np.maximum(self._underlying(probe.x[0]), 0.0)[None]

        return Readout(solution.space, price)

    def implied_volatility(self, price_bp: float) -> float | None:
        """None for a price that Black's formula cannot give."""
        from scipy.optimize import brentq

        def excess(volatility: float) -> float:
            forward, strike, sign = self.forward_bp, self.strike_bp, self._sign
            deviation = volatility * sqrt(self._option.expiry)
            d1 = log(forward / strike) / deviation + deviation / 2
            tails = (erfc(-sign * d / sqrt(2)) / 2 for d in (d1, d1 - deviation))
            return self.annuity * sign * (forward * next(tails) - strike * next(tails)) - price_bp

        if min(self.forward_bp, self.strike_bp) <= 0 or not excess(_VOLATILITIES[0]) < 0 < excess(
            _VOLATILITIES[1]
        ):
            return None
        return float(brentq(excess, *_VOLATILITIES, xtol=1e-12))

    def _payoff(self, space: Space, _values: Array) -> Array:
        underlying = space.fine.read(self._underlying(space.along.nodes)[None, None])
        return space.project_samples(np.maximum(underlying, 0.0))

    def _underlying(self, x: Array) -> Array:
        protection, annuity = self._legs(self._option.expiry, x)
        return self._sign * (1e4 * protection - self.strike_bp * annuity)

    def _legs(self, now: float, x: Array) -> tuple[Array, Array]:
        """Protection and annuity, with accrual, discounted to expiry; integrated by parts."""
        option, dynamics = self._option, self.market.dynamics
        assert dynamics.outlook
        rate, starts = (
            self.market.mean_rate(0.0, 0.0),
            np.append(option.expiry, option.premium_times()),
        )
        quarters = np.arange(option.expiry, option.maturity, 0.25).tolist()
        edges = np.array(
            distinct(
                [*starts, *quarters, *(t for t in dynamics.breaks if starts[0] < t < starts[-1])]
            )
        )
        halves = np.diff(edges)[:, None] / 2
        times, weights = (
            (edges[:-1, None] + halves * (1 + _NODES)).ravel(),
            (halves * _WEIGHTS).ravel(),
        )
        every = np.append(times, edges[[0, -1]])
        alive = np.exp(-rate * (every - option.expiry))[:, None] * dynamics.outlook(now, every, x)
        accrued = times - starts[np.searchsorted(starts, times) - 1]
        protection = (1 - option.recovery) * (alive[-2] - alive[-1] - rate * weights @ alive[:-2])
        return protection, (weights * (1 - rate * accrued)) @ alive[:-2]


def option_sweep(case: Case, mesh: Mesh) -> OptionSweep:
    assert case.cds_option
    return OptionSweep(case.market(mesh), case.cds_option)


def price_cds_option(case: Case) -> CdsOptionPrice:
    job = Job(case, TOLERANCE_BP)
    solved = job.solve(partial(option_sweep, case), "the price")
    option, price, error = (
        solved.valuation,
        max(float(solved.values[0]), 0.0),
        float(solved.errors[0]),
    )
    low, volatility, high = (option.implied_volatility(price + side * error) for side in (-1, 0, 1))
    if volatility is None:
        job.warnings.append(
            "no Black volatility gives this price, so there is no implied_volatility"
        )
    elif low is None or high is None or high - low > 2 * _VAGUE_VOLATILITY:
        job.warnings.append(
            "the price says little about implied_volatility at this strike; lower the tolerance"
        )
    return CdsOptionPrice(
        price_bp=price,
        forward_spread_bp=option.forward_bp,
        strike_bp=option.strike_bp,
        annuity=option.annuity,
        implied_volatility=volatility,
        **job.shared(solved),
    )
