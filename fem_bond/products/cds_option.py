"""Options on a CDS, with the forward spread and Black's implied volatility."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import erfc, log, sqrt
from typing import ClassVar

import numpy as np

from fem_bond.contracts.cds import CdsOption
from fem_bond.curves.cds import CdsLegs
from fem_bond.curves.legs import Quadrature
from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Probe, Space
from fem_bond.fem.error_control.estimators import Smoothness
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.models.abilities import ForwardSurvival
from fem_bond.pricing.backward import Backward, Readout, swept
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.shared.evidence import Check, Payments
from fem_bond.products.shared.product import Product
from fem_bond.results.figure import Specs
from fem_bond.results.report import Report, cell
from fem_bond.results.result import NOT_JSON, Result
from fem_bond.schema.errors import CaseError

_SIDES = ("payer", "receiver")
_VOLATILITIES = (1e-6, 20.0)  # beyond these, Black's price is at its limits
_VAGUE_VOLATILITY = 0.005  # half a point, the finest that such options are quoted in
_LONGEST_PIECE = 0.25  # years, over which the quadrature of the legs is exact


@dataclass(frozen=True, kw_only=True)
class CdsOptionPrice(Result):
    """A CDS option's price in basis points. `annuity` is today's value of the forward premiums."""

    option: CdsOption = field(repr=False, metadata=NOT_JSON)
    #: In basis points of the notional.
    price_bp: float
    #: The par spread of the forward CDS.
    forward_spread_bp: float
    #: The strike, as a spread.
    strike_bp: float
    #: Today's value of a premium of 1 a year on that CDS.
    annuity: float
    #: Black's, where there is one.
    implied_volatility: float | None

    headlines = ("forward_spread_bp", "implied_volatility")
    _specs: ClassVar[Specs] = {"forward_spread_bp": ".2f", "implied_volatility": ".2%"}

    def report(self) -> Report:
        lines = [
            ("Price", cell(self.price_bp, self._places(2)), f"{self._error()} bp"),
            ("Forward spread", f"{self.forward_spread_bp:.2f}", "bp"),
            ("Strike", f"{self.strike_bp:.2f}", "bp"),
            ("Annuity", f"{self.annuity:.4f}", "years"),
            ("Implied volatility", cell(self.implied_volatility, ".2%") or "none", "Black's"),
        ]
        option = self.option
        period = f"from {option.expiry:g} to {option.maturity:g} years"
        period += "" if option.accrual_on_default else ", without accrual on default"
        return self._report(f"{option.side.capitalize()} option on a CDS {period}", lines)


class OptionSweep(Backward):
    """The option's value in every state. Its payoff comes from the survival curve at expiry."""

    smoothness = Smoothness.KINKED

    def __init__(self, market: Market, model: ForwardSurvival, option: CdsOption) -> None:
        self.market = market = market.with_domain(horizon=option.expiry)
        self._model = model
        self._option = option
        self._sign = 1 if option.side == "payer" else -1
        schedules = [option.schedule(True), option.schedule(option.accrual_on_default)]
        self._cds = CdsLegs(schedules, option.recovery, market.discounts)
        breaks = [time for time in market.dynamics.breaks if option.expiry < time < option.maturity]
        pieces = np.arange(option.expiry, option.maturity, _LONGEST_PIECE).tolist()
        self._rule = Quadrature([*self._cds.times, *breaks, *pieces])
        protection, quoted, paid = self._legs(0.0, np.array([market.required_state.today]))
        to_today = float(market.discount(option.expiry))
        self.annuity = to_today * quoted.item()
        self.forward_bp = protection.item() / quoted.item()
        self.strike_bp = self.forward_bp if option.strike_bp is None else option.strike_bp
        self.forward_payer_bp = to_today * (protection - self.strike_bp * paid).item()
        expiry = Event(option.expiry, self._payoff, sharp=True)
        self.outline = Problem(market.equation, option.expiry, (expiry,))

    def solve(self, resolution: Resolution, times: Iterable[float] = (0.0,)) -> Readout:
        solution = swept(self.market, self.outline, resolution, times)

        def price(time: float, probe: Probe) -> Array:
            if time < self._option.expiry - INSTANT:
                return solution.price(time, probe)
            return np.maximum(self._underlying(probe.x[0]), 0.0)[None]

        return Readout(solution.space, price)

    def implied_volatility(self, price_bp: float) -> float | None:
        """The volatility at which Black's formula gives this price; None if there is none."""
        from scipy.optimize import brentq

        if min(self.forward_bp, self.strike_bp) <= 0:
            return None
        lowest, highest = map(self._black, _VOLATILITIES)
        if not lowest < price_bp < highest:
            return None
        return brentq(lambda trial: self._black(trial) - price_bp, *_VOLATILITIES, xtol=1e-12)

    def _black(self, volatility: float) -> float:
        def normal(d: float) -> float:
            return erfc(-self._sign * d / sqrt(2)) / 2

        deviation = volatility * sqrt(self._option.expiry)
        d1 = log(self.forward_bp / self.strike_bp) / deviation + deviation / 2
        d2 = d1 - deviation
        payer = self.forward_bp * normal(d1) - self.strike_bp * normal(d2)
        return self.annuity * self._sign * payer

    def _payoff(self, space: Space, _values: Array) -> Array:
        underlying = space.fine.read(self._underlying(space.x_axis.nodes)[None, None])
        return space.project_samples(np.maximum(underlying, 0.0))

    def _underlying(self, x: Array) -> Array:
        protection, _, annuity = self._legs(self._option.expiry, x)
        return self._sign * (protection - self.strike_bp * annuity)

    def _legs(self, now: float, x: Array) -> tuple[Array, Array, Array]:
        """Protection, and the annuity as it is quoted and as it is paid.

        They are seen `now` from each state, and discounted to the expiry.
        """
        expiry = self._option.expiry
        rule = self._rule
        times = np.append(expiry, rule.times)
        rate = self.market.mean_rate(0.0, 0.0)
        survival = self._model.survival_from(self.market.rates, now, times, x).T
        alive = np.exp(-rate * (times - expiry)) * survival
        legs = rule.legs(alive[:, 0], alive[:, 1:].reshape(len(x), *rule.times.shape), rate)
        protection, annuity = self._cds.values(legs)
        return protection[:, 0], annuity[:, 0], annuity[:, 1]


class CdsOptionProduct(Product[CdsOption]):
    field = "price_bp"
    label = "Option price (bp)"
    needs_state = True

    def check(self) -> None:
        self._model()
        if self.case.rates.model != "flat":
            problem = 'a CDS option needs a flat rate: use "flat"'
            raise CaseError(problem, "rates.model", self.case.rates.model)
        super().check()

    def sweep(self, market: Market) -> OptionSweep:
        return OptionSweep(market, self._model(), self.terms)

    def payments(self) -> Payments:
        option = self.terms
        schedule = option.schedule(option.accrual_on_default)
        strike = self.fixed_strikes()["strike_bp"]
        return Payments(
            "Premiums at the strike, if the option is used",
            schedule.paid.tolist(),
            {"Premium (bp)": (strike * schedule.fractions).tolist()},
            option.expiry,
            ("Default before expiry", "Survival to expiry"),
        )

    def fixed_strikes(self) -> dict[str, float]:
        return {"strike_bp": self.sweep(self.market(Mesh())).strike_bp}

    def cross_checks(self, result: Result) -> list[Check]:
        """Put-call parity: the payer less the receiver, beside the forward CDS by quadrature."""
        sides = [CdsOptionProduct(self.case, self.terms.changed(side=side)) for side in _SIDES]
        payer, receiver = (side.job().solve(side.valuation, "the price") for side in sides)
        check = Check(
            "Payer less receiver (bp)",
            "Parity: the forward CDS, by quadrature",
            (payer.values - receiver.values).item(),
            self.sweep(self.market(Mesh())).forward_payer_bp,
            (payer.errors + receiver.errors).item(),
        )
        return [check]

    def price(self) -> CdsOptionPrice:
        job = self.job()
        solved = job.solve(lambda mesh: self.sweep(self.market(mesh)), "the price")
        option = solved.valuation
        price = max(float(solved.values[0]), 0.0)
        error = float(solved.errors[0])
        volatility = option.implied_volatility(price)
        low = option.implied_volatility(price - error)
        high = option.implied_volatility(price + error)
        if volatility is None:
            problem = "no Black volatility gives this price, so there is no implied_volatility"
            job.warnings.append(problem)
        elif low is None or high is None or high - low > 2 * _VAGUE_VOLATILITY:
            problem = "the price says little about implied_volatility at this strike"
            job.warnings.append(f"{problem}; lower the tolerance")
        result = CdsOptionPrice(
            case=self.case,
            option=self.terms,
            price_bp=price,
            forward_spread_bp=option.forward_bp,
            strike_bp=option.strike_bp,
            annuity=option.annuity,
            implied_volatility=volatility,
        )
        return job.finished(result, job.accuracy(solved))

    def _model(self) -> ForwardSurvival:
        return self.case.credit_with(ForwardSurvival, "a CDS option")
