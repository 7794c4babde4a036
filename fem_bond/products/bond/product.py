"""Prices a bond, with whatever else was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.models import CREDIT
from fem_bond.models.abilities import HasStock, WithoutRights
from fem_bond.pricing.backward import Backward
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved, Valuation
from fem_bond.products.bond.detail import detail
from fem_bond.products.bond.doubts import conversion_doubts
from fem_bond.products.bond.result import BondPrice
from fem_bond.products.bond.risk.desk import Questions, answers
from fem_bond.products.bond.sections import DatedLegs, OptionValue, SurvivalCurve, quotes
from fem_bond.products.bond.straight import LegsOfBond, PaymentLegs, StraightBond
from fem_bond.products.bond.sweep import BondSweep
from fem_bond.products.bond.thesis import ThesisSweep
from fem_bond.products.bond.thresholds import path_charts, thresholds
from fem_bond.products.shared.cross_checks import CROSS_CHECKS, cross_check
from fem_bond.products.shared.evidence import Check, Payments, can_simulate, simulated_checks
from fem_bond.products.shared.product import Product, check_correlation
from fem_bond.products.shared.survival import survival, survival_charts
from fem_bond.results.chart import Chart
from fem_bond.results.job import Job
from fem_bond.results.result import Result, Section
from fem_bond.schema.errors import CaseError

_TOLERANCE = 0.001  # per 100 of face: the last digit of a quoted price
_CONVERTIBLE_TOLERANCE = 0.01  # its price moves with the stock, and is quoted less finely


@dataclass(frozen=True)
class Extras(Questions):
    """What a bond may be asked for besides its price. A book has no use for `option_value`."""

    detail: bool = False
    survival: Sequence[float] = ()
    market_price: float | None = None
    option_value: bool = True

    @property
    def asked(self) -> list[str]:
        usual = vars(NO_EXTRAS)
        return [name for name, value in reversed(vars(self).items()) if value != usual[name]]


NO_EXTRAS = Extras()


class BondProduct(Product[BondTerms]):
    field = "dirty_price"
    label = "Dirty price"
    surface_tolerance = 10 * _TOLERANCE

    @property
    def tolerance(self) -> float:
        return _CONVERTIBLE_TOLERANCE if self.terms.bond.conversion else _TOLERANCE

    @property
    def per_basis_point(self) -> float:
        return self.terms.horizon / 100

    @property
    def description(self) -> str:
        if self.terms.bond.has_rights:
            return "a bond with calls, puts or conversion"
        return "a floating coupon"

    @property
    def solvers(self) -> tuple[str, ...]:
        others = (*CROSS_CHECKS, "trapezoid") if self.terms.is_sum_of_legs else ()
        return (*super().solvers, *others)

    def check(self) -> None:
        case = self.case
        bond = self.terms.bond
        if bond.conversion:
            case.credit_with(HasStock, "conversion into stock")
        if (bond.call or bond.put or bond.make_whole) and isinstance(case.credit, WithoutRights):
            able = [name for name in CREDIT if not issubclass(CREDIT[name], WithoutRights)]
            raise case.unable("calls and puts", able)
        check_correlation(case)
        super().check()

    def warnings(self, horizon: float | None = None) -> list[str]:
        warnings = super().warnings(horizon) + self.terms.doubts()
        if self.terms.rights.shares:
            warnings += conversion_doubts(
                self.terms, self.case.credit_with(HasStock, "conversion into stock").s0
            )
        return warnings

    def market(self, mesh: Mesh) -> Market:
        market = super().market(mesh)
        return market.with_state() if self.terms.rights.shares else market

    def sweep(self, market: Market) -> Backward:
        solver = self.case.solver
        if solver.recovery_leg == "trapezoid":
            return ThesisSweep(market, self.terms, solver.trapezoid_points)
        return BondSweep(market, self.terms)

    def valuation(self, mesh: Mesh) -> Valuation:
        if self.case.solver.recovery_leg == "trapezoid":
            return self._legs(mesh)
        return super().valuation(mesh)

    def charts(self) -> list[Chart]:
        return survival_charts(self.case) + path_charts(self.case, self.projected)

    def payments(self) -> Payments:
        flows = self.projected.flows
        dates = list(filter(None, map(flows.schedule.day, flows.times)))
        caption = "Payments per 100 of face, if the bond runs to maturity"
        caption += "; floating coupons at forward rates" if self.terms.bond.floating else ""
        amounts = {"Amount": flows.amounts.tolist()}
        return Payments(caption, flows.times, amounts, flows.maturity, dates=dates)

    def second_opinions(self, result: Result) -> list[Check]:
        """Paths cannot value a right or a collar, so they check the rest."""
        if not can_simulate(self.case):
            return []
        figures = result.figures()
        if self.terms.bond.floating:
            solved = self.job().solve(self._legs, "the straight bond")
            values = {"Straight bond, at forward rates": float(solved.values[0])}
            error = float(solved.errors[0])
        elif straight := figures.get("straight_price"):
            values = {"Straight bond": straight.values[0]}
            error = min(result.tolerance or _TOLERANCE, _TOLERANCE)
        else:
            values = {self.label: figures[self.field].values[0]}
            error = result.error_estimate or 0.0

        def price(legs: Legs, _undiscounted: Legs) -> Array:
            return self.straight.price(legs)[..., None]

        return simulated_checks(self.case, self.straight.times.tolist(), price, values, error)

    @cached_property
    def projected(self) -> BondTerms:
        """With any floating coupons at today's forward rates."""
        return self.terms.at_forward_rates(self.case.rates.discount)

    @cached_property
    def straight(self) -> StraightBond:
        return StraightBond(self.case.market(Mesh()), self.projected)

    def price(self, extras: Extras = NO_EXTRAS) -> BondPrice:
        job = self.job(max([self.terms.horizon, *extras.survival]))
        solver = self.case.solver
        if solver.method == "fem" and solver.recovery_leg == "exact":
            return self._by_backward_sweep(job, extras)
        if extras.risk or extras.scenario or extras.market_price is not None:
            key = "method" if solver.method != "fem" else "recovery_leg"
            problem = (
                "gives no risk figures, scenarios or spread: use the adaptive solver for those"
            )
            raise CaseError(problem, f"solver.{key}", getattr(solver, key))
        if solver.method == "fem":
            return self._by_trapezoid(job, extras)
        return self._by_cross_check(job, extras)

    def _by_backward_sweep(self, job: Job, extras: Extras) -> BondPrice:
        def build(mesh: Mesh) -> BondSweep:
            sweep = BondSweep(self.market(mesh), self.terms, extras.risk)
            return sweep if extras.detail else sweep.lean(job.tolerance)

        main = solved = job.solve(
            build, "the price or a stock Greek" if extras.risk else "the price"
        )
        sections: list[Section] = []
        straight: float | None = float(solved.values[0])
        if self.terms.bond.has_rights and extras.option_value:
            main, option_value = self._beside_straight(job, solved)
            straight = option_value.straight_price
            sections.append(option_value)
        market_prices = [] if extras.market_price is None else [extras.market_price]
        (found,) = answers(job, solved, main.values[:1], extras, market_prices)
        sections += found.sections
        job.warnings += found.warnings
        if extras.detail:
            # A table of some tens of legs should still add up to the tolerance.
            precise = partial(self._legs, leg_tolerance=job.probability_tolerance / 10)
            legs = PaymentLegs.of(job.solve(precise, "the table of events").values[1:])
            policy = solved if self.terms.bond.has_rights else None
            exact = straight if self.terms.bond.floating else None
            sections += [self._dated(legs), detail(job, self.straight, legs, policy, exact)]
        sections += self._about_the_issuer(job, extras)
        return self._result(job, float(main.values[0]), *sections, job.accuracy(main))

    def _beside_straight(
        self, job: Job, solved: Solved[BondSweep]
    ) -> tuple[Solved[BondSweep], OptionValue]:
        """The straight bond. A right never harms its owner, so noise may not say that it does."""

        def plain(mesh: Mesh) -> BondSweep:
            return solved.valuation.without_rights(self.case.market(mesh), solved.resolution)

        straight = job.solve(plain, "the straight bond", min(job.tolerance, _TOLERANCE))
        price = float(solved.values[0])
        base = float(straight.values[0])
        rights = self.terms.rights
        issuer_has = bool(rights.calls.all)
        holder_has = bool(rights.puts.all or rights.shares)
        if (price > base and not holder_has) or (price < base and not issuer_has):
            price = base
            errors = np.maximum(solved.errors[:1], straight.errors)
            solved = replace(solved, values=straight.values, errors=errors)
        return solved, OptionValue(straight_price=base, option_value=price - base)

    def _by_trapezoid(self, job: Job, extras: Extras) -> BondPrice:
        solved = job.solve(self._legs, "the price")
        legs = PaymentLegs.of(solved.values[1:])
        sections: list[Section] = [self._dated(legs)]
        if extras.detail:
            sections.append(detail(job, self.straight, legs))
        sections += self._about_the_issuer(job, extras)
        return self._result(job, float(solved.values[0]), *sections, job.accuracy(solved))

    def _by_cross_check(self, job: Job, extras: Extras) -> BondPrice:
        bond = self.straight
        times = list(extras.survival)

        def figures(legs: Legs, undiscounted: Legs) -> Array:
            price = bond.price(legs)[..., None]
            return np.concatenate([price, undiscounted.at(times).alive, bond.legs(legs)], axis=-1)

        market = self.case.market(Mesh(), max([self.terms.horizon, *times]))
        dates = [*bond.times, *times]
        found = cross_check(job, market, dates, figures, self.valuation, "per 100")
        price, alive, on_dates = np.split(found.values, [1, 1 + len(times)])
        sections: list[Section] = [found.accuracy]
        if extras.detail:
            legs = PaymentLegs.of(on_dates)
            sections += [self._dated(legs), detail(job, bond, legs)]
        if times:
            errors = found.survival_errors(job, slice(1, 1 + len(times)))
            sections.append(
                SurvivalCurve(
                    survival_times=times, survival=alive.tolist(), survival_standard_errors=errors
                )
            )
        return self._result(job, price.item(), *sections)

    def _legs(self, mesh: Mesh, leg_tolerance: float = np.inf) -> LegsOfBond:
        solver = self.case.solver
        points = solver.trapezoid_points if solver.recovery_leg == "trapezoid" else None
        return LegsOfBond(self.case.market(mesh), self.straight, points, leg_tolerance)

    def _dated(self, legs: PaymentLegs) -> DatedLegs:
        dates = self.straight.times.tolist()
        return DatedLegs(dates=dates, u1=legs.alive.tolist(), u2=legs.rate_alive.tolist())

    def _about_the_issuer(self, job: Job, extras: Extras) -> list[Section]:
        sections: list[Section] = []
        if times := list(extras.survival):
            alive = survival(job, self.case, times)
            sections.append(SurvivalCurve(survival_times=times, survival=alive))
        return [*sections, thresholds(job, self.terms, self.projected.flows)]

    def _result(self, job: Job, dirty: float, *sections: Section) -> BondPrice:
        quoted = vars(quotes([self.projected], [dirty])[0])
        return job.finished(BondPrice(case=self.case, bond=self.terms.bond, **quoted), *sections)
