"""The credit valuation adjustment of a swap, with default correlated to rates."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.swap import SwapCva
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT
from fem_bond.fem.problem import Event, Problem
from fem_bond.fem.resolution import Resolution
from fem_bond.fem.space import Space
from fem_bond.models.credit import Atom
from fem_bond.pricing.backward import Backward, Readout, swept
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.cds.product import TOLERANCE_BP
from fem_bond.results.report import Report, cell, places
from fem_bond.results.result import Job, Result


@dataclass(frozen=True, kw_only=True)
class SwapCvaPrice(Result):
    """In basis points of the notional."""

    cva_bp: float
    independent_cva_bp: float
    fixed_rate: float

    def report(self) -> Report:
        swap, spec = self.case.swap_cva, f".{places(self.error_estimate, 2)}f"
        assert swap
        lines = [
            ("CVA", cell(self.cva_bp, spec), f"{self._error()} bp"),
            ("Independent CVA", cell(self.independent_cva_bp, spec), "bp, with no correlation"),
            ("Wrong-way part", cell(self.cva_bp - self.independent_cva_bp, spec), "bp"),
            ("Fixed rate", f"{self.fixed_rate:.4%}", "par" if swap.fixed_rate is None else ""),
        ]
        name = f"CVA of a {swap.side} swap from {swap.start:g} to {swap.maturity:g} years"
        return Report(self.case.name, self._models(name), lines, footer=self._footer())


class CvaSweep(Backward):
    """The loss rate, default density times positive exposure, is the source."""

    def __init__(self, market: Market, swap: SwapCva) -> None:
        self.market = market = replace(market, needs_state=True)
        self._swap = swap
        self.fixed_rate = (
            swap.par_rate(market.rates.discount) if swap.fixed_rate is None else swap.fixed_rate
        )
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
        return 1e4 * np.maximum(self._swap.value(time, self.fixed_rate, zero_bond), 0.0).reshape(
            z.shape
        )

    def _loss(self, space: Space, time: float) -> Array:
        exposure = self.exposure(time, self.market.z(space.fine))
        return (1 - self._swap.recovery) * space.project_samples(exposure)

    def _source(self, space: Space, starts: Array, ends: Array) -> Array:
        density = self.market.dynamics.default_density
        assert density
        steps = list(zip(starts.tolist(), ends.tolist(), strict=True))
        # Each of the two depends on its own factor, so they are projected apart.
        rates = space.project_samples(np.array([density(*step, space.fine.x) for step in steps]))
        losses = np.array([self._loss(space, (start + end) / 2) for start, end in steps])
        return (rates * losses)[:, None]

    def _risky_date(self, atom: Atom, space: Space, values: Array) -> Array:
        survival = atom.survival(space.nodes.x)
        return survival * values + (1 - survival) * self._loss(space, atom.time - 2 * INSTANT)


def cva_sweep(case: Case, mesh: Mesh) -> CvaSweep:
    assert case.swap_cva
    return CvaSweep(case.market(mesh), case.swap_cva)


def price_cva(case: Case) -> SwapCvaPrice:
    job = Job(case, TOLERANCE_BP)
    solved = job.solve(partial(cva_sweep, case), "the CVA")
    marginal = case.changed(credit=case.credit_model.marginal())
    independent = job.solve(partial(cva_sweep, marginal), "the independent CVA")
    return SwapCvaPrice(
        cva_bp=float(solved.values[0]),
        independent_cva_bp=max(float(independent.values[0]), 0.0),
        fixed_rate=solved.valuation.fixed_rate,
        **job.shared(solved),
    )
