"""The option-adjusted spread: the constant that, added to the discount rate, gives a price.

It is searched for on a coarse mesh, with defect correction. The price's own runs at that spread
then show what is left, and Newton's step removes that. If much is left, the errors have changed
with the spread, and it takes a new solve to the tolerance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.pricing.defect_correction import CorrectedModel
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved, run_fixed
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.risk.bumps import BASIS_POINT, at_level
from fem_bond.products.shared.job import Job
from fem_bond.schema.errors import CaseError

_SPREADS = (-0.5, 5.0)  # the range that is searched
_SAME_MESH_WITHIN = 0.2  # a larger spread needs steps of its own
_SAME_RUNS_WITHIN = 0.03  # a spread that leaves the rights about where they were
_LARGEST_MISS = 10  # tolerances: a larger miss shows that the errors have changed with the spread
_MOST_TRIALS = 60  # bisection needs fewer; the secant method takes three
_GROWTH = 3  # the factor by which a step grows where the price is flat in the spread
_NEAR = 30  # tolerances, from which the coarse slope is good enough for the last step
_MOST_SOLVES = 4  # to the tolerance; most take one
_FLAT = 0.1  # of the tolerance for a basis point: the spread is then uncertain by ten of them


@dataclass(frozen=True)
class SolvedSpreads:
    """Each bond's OAS, a solve at nearly those spreads, and whether each is poorly determined."""

    values: Array
    solved: Solved[BondPrices]
    is_vague: Array


def option_adjusted_spreads(
    job: Job, solved: Solved[BondPrices], targets: Array, accrued: Array, greeks: bool
) -> SolvedSpreads:
    """The spreads at which the bonds have the dirty prices `targets`."""
    valuation = solved.valuation
    market = valuation.market
    free = replace(market, mesh=Mesh()) if solved.fixed else market
    resolution = at_level(solved.free_resolution, 0)

    def coarse(spreads: Array) -> Array:
        like = free if np.abs(spreads).max() < _SAME_MESH_WITHIN else None
        return run_fixed(valuation.under(replace(free, meshed_like=like), spreads), resolution)

    def valued(moved: Market, spreads: Array) -> BondPrices:
        return valuation.under(moved, spreads, greeks).pruned(job.tolerance)

    def to_tolerance(spreads: Array) -> Solved[BondPrices]:
        def build(mesh: Mesh) -> BondPrices:
            other = valued(replace(market, mesh=mesh), spreads)
            other.first_cells = solved.free_resolution.cells
            return other

        return job.solve(build, "the price at the OAS")

    def on_same_runs(spreads: Array) -> Solved[BondPrices]:
        other = valued(replace(market, meshed_like=market), spreads)
        return replace(at_zero, valuation=other, values=at_zero.again(other))

    at_zero = solved
    count = len(targets)
    search = _Search(coarse, targets, job.tolerance, market.horizon)
    for _ in range(_MOST_SOLVES):
        search.run(solved.values[:count], accrued)
        if search.spreads.any():
            is_near = np.abs(search.spreads).max() < _SAME_RUNS_WITHIN
            solved = on_same_runs(search.spreads) if is_near else solved
            miss = np.abs(solved.values[:count] - targets).max()
            if not is_near or miss > _LARGEST_MISS * job.tolerance:
                solved = to_tolerance(search.spreads)
        excess = solved.values[:count] - targets
        if np.abs(excess).max() < _NEAR * job.tolerance:
            break
    change = coarse(search.spreads + BASIS_POINT) - search.model.coarse(search.spreads)
    slopes = change / BASIS_POINT
    is_vague = np.abs(slopes) * BASIS_POINT < _FLAT * job.tolerance
    return SolvedSpreads(
        search.spreads - np.where(is_vague, 0.0, excess / slopes), solved, is_vague
    )


class _Search:
    """The secant method for all bonds at once, kept within the bracket that it has found."""

    def __init__(
        self, coarse: Callable[[Array], Array], targets: Array, tolerance: float, horizon: float
    ) -> None:
        self._targets = targets
        self._tolerance = tolerance
        self.spreads = np.zeros_like(targets)
        self.model = CorrectedModel(coarse, self.spreads)
        # The logarithm of a price falls at its duration, which is about half of the bond's life.
        self._durations = np.full_like(targets, horizon / 2)

    def run(self, exact: Array, accrued: Array) -> None:
        """Move to the spreads that give the targets, from those at which the prices are `exact`."""
        self.model.correct(self.spreads, exact)
        low, high = (np.full_like(exact, sign * np.inf) for sign in (-1, 1))
        steps = np.zeros_like(exact)
        for _ in range(_MOST_TRIALS):
            prices = self.model(self.spreads)
            unmet = np.abs(prices - self._targets) > self._tolerance
            if not unmet.any():
                return
            too_high = prices > self._targets
            low = np.where(too_high, self.spreads, low)
            high = np.where(too_high, high, self.spreads)
            self._refuse(unmet & ((low >= _SPREADS[1]) | (high <= _SPREADS[0])), prices, accrued)

            gaps = self._logarithm(prices) - self._logarithm(self._targets)
            trials = self.spreads + np.where(
                self._durations > 0, gaps / self._durations, _GROWTH * steps
            )
            trials = np.where((low < trials) & (trials < high), trials, (low + high) / 2)
            trials = np.where(unmet, np.clip(trials, *_SPREADS), self.spreads)
            steps = trials - self.spreads
            self.spreads = trials
            fall = self._logarithm(prices) - self._logarithm(self.model(trials))
            self._durations = np.where(steps != 0, fall / steps, self._durations)

    def _logarithm(self, prices: Array) -> Array:
        return np.log(np.maximum(prices, self._tolerance))

    def _refuse(self, beyond: Array, prices: Array, accrued: Array) -> None:
        for bond in np.flatnonzero(beyond):
            raise CaseError(
                f"no spread gives this price: at {self.spreads[bond] / BASIS_POINT:,.0f} bp the"
                f" clean price is still {prices[bond] - accrued[bond]:.4f}; prices are per 100 of"
                " face, and an open call or put bounds them",
                "market_price",
                float(self._targets[bond] - accrued[bond]),
            )
