"""The credit valuation adjustment of a swap, with default correlated to rates."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from fem_bond.contracts.swap import SwapCva
from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.fem.arrays import Array
from fem_bond.fem.elements.space import Space
from fem_bond.fem.instants import INSTANT, distinct
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.models.abilities import WrongWay
from fem_bond.models.credit import Atom
from fem_bond.pricing.backward import Backward, Readout, swept
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import solve
from fem_bond.products.shared.evidence import Check, Payments
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.product import Product
from fem_bond.products.shared.survival import survival
from fem_bond.results.figure import Chart, Specs
from fem_bond.results.report import Report, cell
from fem_bond.results.result import NOT_JSON, Result
from fem_bond.schema.errors import CaseError

_CORRELATIONS_DRAWN = np.linspace(-0.9, 0.9, 7).round(9)
_TIMES_DRAWN = 201  # several in each period of the swap
_JUST_BEFORE = 1e-5  # years: the exposure drops at a payment, and both sides are drawn
_PARTS = 32  # of a period: the midpoint rule is then good to about 0.01 bp
_NORMAL = np.linspace(-7, 7, 1401)  # fine enough for the trapezoid to cross the exposure's kink


@dataclass(frozen=True, kw_only=True)
class SwapCvaPrice(Result):
    """The CVA of a swap, with and without correlation, in basis points of the notional."""

    swap: SwapCva = field(repr=False, metadata=NOT_JSON)
    #: With the correlation.
    cva_bp: float
    #: Without it.
    independent_cva_bp: float
    #: The swap's.
    fixed_rate: float

    headlines = ("independent_cva_bp",)
    _specs: ClassVar[Specs] = {"independent_cva_bp": ".2f", "fixed_rate": ".4%"}

    def report(self) -> Report:
        swap = self.swap
        spec = self._places(2)
        lines = [
            ("CVA", cell(self.cva_bp, spec), f"{self._error()} bp"),
            ("Independent CVA", cell(self.independent_cva_bp, spec), "bp, with no correlation"),
            ("Wrong-way part", cell(self.cva_bp - self.independent_cva_bp, spec), "bp"),
            ("Fixed rate", f"{self.fixed_rate:.4%}", "par" if swap.fixed_rate is None else ""),
        ]
        name = f"CVA of a {swap.side} swap from {swap.start:g} to {swap.maturity:g} years"
        return self._report(name, lines)


class CvaSweep(Backward):
    """The CVA in every state. Its source term is the default density times the loss on default."""

    def __init__(self, market: Market, model: WrongWay, swap: SwapCva) -> None:
        self.market = market
        self._swap = swap
        self._density = model.default_density(market.rates)
        par = swap.par_rate(market.rates.discount)
        self.fixed_rate = par if swap.fixed_rate is None else swap.fixed_rate
        # The exposure of a swap at par grows like the square root of time.
        breaks = (*market.equation.breaks, *swap.dates().tolist())
        equation = replace(market.equation, breaks=breaks, sharp_start=True)
        atoms = (atom for atom in market.dynamics.atoms if atom.time < swap.maturity + INSTANT)
        events = tuple(Event(atom.time, partial(self._risky_date, atom)) for atom in atoms)
        self.outline = Problem(equation, swap.maturity, events, self._source)

    def solve(self, resolution: Resolution, times: Iterable[float] = (0.0,)) -> Readout:
        return swept(self.market, self.outline, resolution, times)

    def exposure(self, time: float, z: Array) -> Array:
        """The swap's positive value in basis points."""
        zero_bond = partial(self.market.rates.zero_bond, time, z=z.ravel())
        value = self._swap.value(time, self.fixed_rate, zero_bond).reshape(z.shape)
        return BASIS_POINTS * np.maximum(value, 0.0)

    def expected_exposure(self, time: float) -> float:
        """E[discount * exposure]. Under the forward measure z is normal about -convexity."""
        rates = self.market.rates
        z = rates.deviation(time) * _NORMAL - rates.convexity(time)
        mean = np.average(self.exposure(time, z), weights=np.exp(-(_NORMAL**2) / 2))
        return float(rates.discount(time) * mean)

    def _loss(self, space: Space, time: float) -> Array:
        exposure = self.exposure(time, self.market.z(space.fine))
        return (1 - self._swap.recovery) * space.project_samples(exposure)

    def _source(self, space: Space, starts: Array, ends: Array) -> Array:
        steps = list(zip(starts.tolist(), ends.tolist(), strict=True))
        # Each of the two depends on its own factor, so they are projected apart.
        densities = np.array([self._density(*step, space.fine.x) for step in steps])
        losses = np.array([self._loss(space, (start + end) / 2) for start, end in steps])
        return (space.project_samples(densities) * losses)[:, None]

    def _risky_date(self, atom: Atom, space: Space, values: Array) -> Array:
        survival = atom.survival(space.nodes.x)
        return survival * values + (1 - survival) * self._loss(space, atom.time - 2 * INSTANT)


class CvaProduct(Product[SwapCva]):
    field = "cva_bp"
    label = "CVA (bp)"
    needs_state = True

    def check(self) -> None:
        self._model()
        if self.case.rates.model != "vasicek":
            problem = 'a swap\'s CVA needs Vasicek rates: use "vasicek"'
            raise CaseError(problem, "rates.model", self.case.rates.model)
        super().check()

    def sweep(self, market: Market) -> CvaSweep:
        return CvaSweep(market, self._model(), self.terms)

    def valuation(self, mesh: Mesh) -> CvaSweep:
        return self.sweep(self.market(mesh))

    def price(self) -> SwapCvaPrice:
        job = self.job()
        solved = job.solve(self.valuation, "the CVA")
        independent = job.solve(self._independent().valuation, "the independent CVA")
        result = SwapCvaPrice(
            case=self.case,
            swap=self.terms,
            cva_bp=float(solved.values[0]),
            independent_cva_bp=max(float(independent.values[0]), 0.0),
            fixed_rate=solved.valuation.fixed_rate,
        )
        return job.finished(result, job.accuracy(solved))

    def charts(self) -> list[Chart]:
        charts = [self._exposure_chart()]
        if "rho" in self.case.credit_model.key_names():
            charts.append(self._correlation_chart())
        return charts

    def payments(self) -> Payments:
        sweep = self.valuation(Mesh())
        dates = self.terms.dates()
        times = dates[1:].tolist()
        forward = -np.diff(np.log(self.case.rates.discount(dates)))
        columns = {
            "Fixed (bp)": (BASIS_POINTS * sweep.fixed_rate * np.diff(dates)).tolist(),
            "Floating, forward (bp)": (BASIS_POINTS * np.expm1(forward)).tolist(),
            "Exposure (bp)": [sweep.expected_exposure(time - _JUST_BEFORE) for time in times],
        }
        caption = "The swap's payments, and the discounted expected exposure just before each"
        return Payments(caption, times, {**columns}, self.terms.maturity)

    def fixed_strikes(self) -> dict[str, float]:
        return {"fixed_rate": self.valuation(Mesh()).fixed_rate}

    def cross_checks(self, result: Result) -> list[Check]:
        """The independent CVA, beside the integral of expected exposure against default."""
        marginal = self._independent()
        job = marginal.job()
        fine, coarse = (marginal._by_quadrature(job, parts) for parts in (_PARTS, _PARTS // 2))
        check = Check(
            "Independent CVA (bp)",
            "Quadrature of exposure and survival",
            result.figures()["independent_cva_bp"].values[0],
            fine,
            job.tolerance + abs(fine - coarse),
        )
        return [check]

    def _by_quadrature(self, job: Job, parts: int) -> float:
        """The independent CVA by the midpoint rule, with `parts` intervals between two dates."""
        sweep = self.valuation(Mesh())
        risky = [event.time for event in sweep.outline.events]
        just_before = [time - _JUST_BEFORE for time in risky]
        dates = np.array(distinct([0.0, *self.terms.dates().tolist(), *risky, *just_before]))
        edges = np.append(np.linspace(dates[:-1], dates[1:], parts, False).T.ravel(), dates[-1])
        defaults = -np.diff(survival(job, self.case, edges.tolist()))
        exposures = [sweep.expected_exposure(time) for time in (edges[1:] + edges[:-1]) / 2]
        return float((1 - self.terms.recovery) * defaults @ exposures)

    def _model(self) -> WrongWay:
        return self.case.credit_with(WrongWay, "a swap's CVA")

    def _independent(self) -> "CvaProduct":
        """This swap under a model with the same survival curve, but independent of rates."""
        return CvaProduct(self.case.changed(credit=self._model().marginal()), self.terms)

    def _exposure_chart(self) -> Chart:
        sweep = self.valuation(Mesh())
        dates = self.terms.dates()
        both_sides = np.append(dates, np.maximum(dates - _JUST_BEFORE, 0))
        times = np.union1d(np.linspace(0, self.terms.maturity, _TIMES_DRAWN), both_sides)
        profile = np.array([sweep.expected_exposure(time) for time in times.tolist()])
        title = "Discounted expected positive exposure"
        return Chart(title, "Years", "Basis points", times, {"": profile})

    def _correlation_chart(self) -> Chart:
        model = self.case.credit_model

        def cva(rho: float) -> float:
            product = CvaProduct(self.case.changed(credit=model.changed(rho=rho)), self.terms)
            return solve(product.valuation, Mesh(), Solver(), self.surface_tolerance).values.item()

        values = np.array([cva(rho) for rho in _CORRELATIONS_DRAWN.tolist()])
        uncorrelated = values[len(values) // 2]
        return Chart(
            "CVA against correlation; this case dotted",
            "Correlation",
            "Basis points",
            _CORRELATIONS_DRAWN,
            {model.model: values, "independent": np.full_like(values, uncorrelated)},
            marks=(model.to_dict()["rho"],),
        )
