"""Prices a bond, with whatever else was asked for."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cached_property, partial

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.contracts.bond.yields import (
    lowest_yields_to_call,
    price_at_street_yield,
    yields_to_maturity,
)
from fem_bond.curves.legs import Legs
from fem_bond.fem.arrays import Array
from fem_bond.models.abilities import HasQuotes
from fem_bond.pricing.backward import Backward
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved, Valuation, numerics
from fem_bond.products.bond import checks, second_method
from fem_bond.products.bond.backward.horizon import (
    HORIZON_SHARE,
    cut_at,
    long_enough,
)
from fem_bond.products.bond.backward.pruning import without_make_whole
from fem_bond.products.bond.backward.sweep import BondSweep, rough_price
from fem_bond.products.bond.detail.events import detail
from fem_bond.products.bond.detail.thresholds import path_charts, thresholds
from fem_bond.products.bond.option_value import beside_straight, by_finite_differences
from fem_bond.products.bond.result.price import BondPrice
from fem_bond.products.bond.result.sections import DatedLegs, SurvivalCurve, quotes
from fem_bond.products.bond.risk.results import risk_results
from fem_bond.products.bond.straight.formula import PaymentLegs
from fem_bond.products.bond.straight.thesis import ThesisSweep
from fem_bond.products.bond.straight.transposed import BondWithLegs
from fem_bond.products.shared.evidence import (
    Check,
    Payments,
    Unchecked,
    can_simulate,
    simulated_checks,
)
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.options import Options
from fem_bond.products.shared.other_solvers import OTHER_SOLVERS, by_other_solver
from fem_bond.products.shared.product import Product, check_correlation
from fem_bond.products.shared.survival import survival, survival_charts
from fem_bond.results.figure import Chart
from fem_bond.results.result import Result, Section
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError

_TOLERANCE = 0.001  # per 100 of face: the last digit of a quoted price
_CONVERTIBLE_TOLERANCE = 0.01  # its price moves with the stock, and is quoted less finely
_LEAST_COUPON = 0.03  # stands for the yield of a perpetual with a lower coupon
_SAME_YIELD = 1e-5  # the last digit of a quoted yield


class BondProduct(Product[BondTerms]):
    field = "dirty_price"
    label = "Dirty price"
    surface_tolerance = 10 * _TOLERANCE
    takes_options = True

    @property
    def needs_state(self) -> bool:
        return bool(self.terms.rights.conversion)

    @property
    def tolerance(self) -> float:
        return _CONVERTIBLE_TOLERANCE if self.terms.bond.conversion else _TOLERANCE

    @property
    def per_basis_point(self) -> float:
        if self.terms.bond.is_perpetual:  # no more than that of a perpetuity at par
            return min(self.terms.horizon, 1 / max(self.terms.bond.coupon, _LEAST_COUPON)) / 100
        return self.terms.horizon / 100

    def with_horizon(self, last_time: float = 0.0) -> "BondProduct":
        if not self.terms.bond.is_perpetual:
            return self
        tolerance = self.case.solver.tolerance or self.tolerance
        with numerics():
            terms = long_enough(self.terms, self.market(Mesh()), rough_price, tolerance)
        if last_time > 0:
            terms = cut_at(terms, terms.horizon + min(last_time, limits.YEARS))
        return BondProduct(self.case.with_contract("bond", terms.bond, terms), terms)

    def job(self, horizon: float | None = None, usual_tolerance: float | None = None) -> Job:
        job = super().job(horizon, usual_tolerance)
        if self.terms.bond.is_perpetual:
            job.inherited_errors["horizon"] = HORIZON_SHARE * job.tolerance
        return job

    @property
    def description(self) -> str:
        if self.terms.bond.has_rights:
            return "a bond with calls, puts or conversion"
        if self.terms.bond.is_perpetual:
            return "a perpetual bond"
        if self.terms.recovery.of_value:
            return "recovery of market value"
        return "a floating coupon" if self.terms.bond.floating else "a straight bond"

    @property
    def first_day(self) -> date | None:
        return self.case.valuation_date if self.terms.bond.is_dated else None

    @property
    def solvers(self) -> tuple[str, ...]:
        others = (*OTHER_SOLVERS, "trapezoid") if self.terms.is_sum_of_legs else ()
        return (*super().solvers, "finite-differences", *others)

    def check(self) -> None:
        case = self.case
        checks.check_rights(case, self.terms)
        if case.solver.method == "finite-differences":
            second_method.require_known_models(case)
        check_correlation(case)
        super().check()

    def warnings(self, horizon: float | None = None) -> list[str]:
        return [
            *super().warnings(horizon),
            *self.terms.warnings(),
            *checks.parity_warnings(self.case, self.terms),
            *checks.recovery_warnings(self.case, self.terms),
        ]

    def sweep(self, market: Market) -> Backward:
        solver = self.case.solver
        if solver.recovery_leg == "trapezoid":
            return ThesisSweep(market, self.terms, solver.trapezoid_points)
        return BondSweep(market, self.terms)

    def valuation(self, mesh: Mesh) -> Valuation:
        if self.case.solver.recovery_leg == "trapezoid":
            return self._legs(mesh)
        return super().valuation(mesh)

    def quick_valuation(self, mesh: Mesh) -> Valuation:
        return self.sweep_builder(self.tolerance, Options())(mesh)

    def charts(self) -> list[Chart]:
        charts = survival_charts(self.case) + path_charts(self.case, self.projected)
        return [replace(chart, first_day=self.first_day) for chart in charts]

    def payments(self) -> Payments:
        flows = self.projected.flows
        dates = list(filter(None, map(flows.schedule.day, flows.times)))
        caption = "Payments per 100 of face, if the bond runs to maturity"
        if flows.is_perpetual:
            caption = "Payments per 100 of face up to the horizon, with par for all later ones"
        caption += "; floating coupons at forward rates" if self.terms.bond.floating else ""
        amounts = {"Amount": flows.amounts.tolist()}
        return Payments(caption, flows.times, amounts, flows.maturity, dates=dates)

    def cross_checks(self, result: Result) -> list[Check | Unchecked]:
        """The straight bond by Monte Carlo, and the whole price by finite differences."""
        found: list[Check | Unchecked] = [*self._simulated_checks(result)]
        price = result.figures()[self.field].values[0]
        try:
            found.append(second_method.whole_price_check(self.case, self.terms, price, result))
        except CaseError as error:
            reason = CaseError(error.problem, error.key, error.value)
            return [*found, Unchecked(f"The whole price of {self.description}", str(reason))]
        if isinstance(self.case.credit, HasQuotes) and self.case.credit.quotes:
            found.append(Unchecked("The fit to credit.quotes", "both methods use the one curve"))
        return found

    def _simulated_checks(self, result: Result) -> list[Check]:
        """The straight bond beside its value by Monte Carlo, which values no right or collar."""
        is_sum = not (self.terms.bond.is_perpetual or self.terms.recovery.of_value)
        if not (is_sum and can_simulate(self.case)):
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
            return self.straight.of(legs)[..., :1]

        return simulated_checks(self.case, self.straight.dates, price, values, error)

    @cached_property
    def projected(self) -> BondTerms:
        """The terms, with any floating coupons at today's forward rates."""
        return self.terms.at_forward_rates(self.case.rates.discount)

    @cached_property
    def straight(self) -> BondWithLegs:
        return BondWithLegs(self.case.market(Mesh()), self.projected)

    def price(self) -> BondPrice:
        return self.price_with(Options())

    def price_with(self, options: Options, option_value: bool = True) -> BondPrice:
        """The price, and all that the options ask for. `option_value` costs a second solve."""
        job = self.job_for(options)
        solver = self.case.solver
        if solver.method == "fem" and solver.recovery_leg == "exact":
            solved = job.solve(self.sweep_builder(job.tolerance, options), "the price")
            return self.result_of(job, solved, options, option_value)
        if options.risk or options.scenario or options.has_market_quote:
            self.require_backward_sweep()
        if solver.method == "fem":
            return self._by_trapezoid(job, options)
        if solver.method == "finite-differences":
            return self._by_finite_differences(job, options, option_value)
        return self._by_other_solver(job, options)

    def job_for(self, options: Options) -> Job:
        return self.job(max([self.terms.horizon, *options.survival]))

    def require_backward_sweep(self) -> None:
        solver = self.case.solver
        if solver.method != "fem" or solver.recovery_leg != "exact":
            key = "method" if solver.method != "fem" else "recovery_leg"
            problem = (
                "gives no risk figures, scenarios or spread: use the adaptive solver for those"
            )
            raise CaseError(problem, f"solver.{key}", getattr(solver, key))

    def market_price(self, options: Options) -> float | None:
        """The market's clean price, whether it was given as a price or as a yield."""
        if options.market_yield is None:
            return options.market_price
        flows = self.projected.flows
        return price_at_street_yield(flows, options.market_yield) - flows.accrued

    def yield_warnings(self, options: Options) -> list[str]:
        """A warning if a market yield may be one to worst, and that would mean another price."""
        if options.market_yield is None or not self.terms.bond.call:
            return []
        flows = self.projected.flows
        dirty = price_at_street_yield(flows, options.market_yield)
        worst, _ = lowest_yields_to_call(flows, self.terms.rights, dirty)
        (to_maturity,) = yields_to_maturity([flows], [dirty])
        if worst is None or to_maturity is None or worst > to_maturity - _SAME_YIELD:
            return []
        return [
            f"market_yield is taken to maturity, which makes the yield to worst {worst:.3%}; if the"
            " quote is to worst, give the price"
        ]

    def sweep_builder(self, tolerance: float, options: Options) -> Callable[[Mesh], BondSweep]:
        """The function that gives the sweep for the price on a mesh."""

        def build(mesh: Mesh) -> BondSweep:
            if options.detail:
                return BondSweep(self.market(mesh), self.terms, options.risk)
            terms = without_make_whole(self.terms)
            sweep = BondSweep(self.market(mesh), terms, options.risk, unpruned=self.terms)
            return sweep.pruned(tolerance).aimed_at(tolerance)

        return build

    def result_of(
        self, job: Job, solved: Solved[BondSweep], options: Options, option_value: bool
    ) -> BondPrice:
        """The result for a solved price, with all else that the options ask for."""
        main = solved
        sections: list[Section] = []
        straight: float | None = float(solved.values[0])
        if self.terms.bond.has_rights and option_value:
            main, section = beside_straight(job, solved, _TOLERANCE)
            straight = section.straight_price
            sections.append(section)
        market_price = self.market_price(options)
        market_prices = [] if market_price is None else [market_price]
        (found,) = risk_results(job, solved, main.values[:1], options, market_prices)
        sections += found.sections
        job.warnings += [*found.warnings, *self.yield_warnings(options)]
        if options.detail:
            # A table of some tens of legs should still add up to the tolerance.
            precise = partial(self._legs, leg_tolerance=job.probability_tolerance / 10)
            legs = PaymentLegs.of(job.solve(precise, "the table of events").values[1:])
            policy = solved if self.terms.bond.has_rights else None
            exact = None if self.terms.has_known_amounts else straight
            sections += [self._dated_legs(legs), detail(job, self.straight, legs, policy, exact)]
        sections += self._about_the_issuer(job, options)
        return self._result(job, float(main.values[0]), *sections, job.accuracy(main))

    def _by_trapezoid(self, job: Job, options: Options) -> BondPrice:
        solved = job.solve(self._legs, "the price")
        legs = PaymentLegs.of(solved.values[1:])
        sections: list[Section] = [self._dated_legs(legs)]
        if options.detail:
            sections.append(detail(job, self.straight, legs))
        sections += self._about_the_issuer(job, options)
        return self._result(job, float(solved.values[0]), *sections, job.accuracy(solved))

    def _by_finite_differences(self, job: Job, options: Options, option_value: bool) -> BondPrice:
        if options.asked:
            problem = f"gives the price alone: for {options.asked[0]}, use the adaptive solver"
            raise CaseError(problem, "solver.method", self.case.solver.method)
        found = second_method.finite_difference_price(job, self.terms, "the price")
        sections: list[Section] = []
        if self.terms.bond.has_rights and option_value:
            sections.append(by_finite_differences(job, self.terms, found.price))
        return self._result(job, found.price, *sections, second_method.accuracy_of(job, found))

    def _by_other_solver(self, job: Job, options: Options) -> BondPrice:
        bond = self.straight
        times = list(options.survival)

        def figures(legs: Legs, undiscounted: Legs) -> Array:
            price, on_dates = np.split(bond.of(legs), [1], axis=-1)
            return np.concatenate([price, undiscounted.at(times).alive, on_dates], axis=-1)

        market = self.case.market(Mesh(), max([self.terms.horizon, *times]))
        dates = [*bond.dates, *times]
        found = by_other_solver(job, market, dates, figures, self.valuation, "per 100")
        price, alive, on_dates = np.split(found.values, [1, 1 + len(times)])
        sections: list[Section] = [found.accuracy]
        if options.detail:
            legs = PaymentLegs.of(on_dates)
            sections += [self._dated_legs(legs), detail(job, bond, legs)]
        if times:
            errors = found.survival_errors(job, slice(1, 1 + len(times)))
            curve = SurvivalCurve(survival_times=times, survival=alive.tolist())
            sections.append(replace(curve, survival_standard_errors=errors))
        return self._result(job, price.item(), *sections)

    def _legs(self, mesh: Mesh, leg_tolerance: float = np.inf) -> BondWithLegs:
        solver = self.case.solver
        points = solver.trapezoid_points if solver.recovery_leg == "trapezoid" else None
        return BondWithLegs(self.case.market(mesh), self.projected, points, leg_tolerance)

    def _dated_legs(self, legs: PaymentLegs) -> DatedLegs:
        dates = self.straight.dates
        return DatedLegs(dates=dates, u1=legs.alive.tolist(), u2=legs.rate_alive.tolist())

    def _about_the_issuer(self, job: Job, options: Options) -> list[Section]:
        sections: list[Section] = []
        if times := list(options.survival):
            alive = survival(job, self.case, times)
            sections.append(SurvivalCurve(survival_times=times, survival=alive))
        return [*sections, thresholds(job, self.terms, self.projected.flows)]

    def _result(self, job: Job, dirty: float, *sections: Section) -> BondPrice:
        quoted = vars(quotes([self.projected], [dirty], self.case.rates)[0])
        return job.finished(BondPrice(case=self.case, bond=self.terms.bond, **quoted), *sections)
