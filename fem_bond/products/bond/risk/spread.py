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
from fem_bond.pricing.differences import at_level
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved, run_fixed
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.risk.bumps import BASIS_POINT
from fem_bond.products.shared.job import Job
from fem_bond.schema.errors import CaseError

_SPREADS = (-0.5, 5.0)  # the range that is searched
_SAME_MESH_WITHIN = 0.2  # a larger spread needs steps of its own
_SAME_RUNS_WITHIN = 0.03  # a spread that leaves the rights about where they were
_ALIKE = 10  # tolerances by which the coarse mesh's error, itself some tens of them, may change
_MOST_TRIALS = 60  # bisection needs fewer; the secant method takes three
_GROWTH = 3  # of a step towards a price that has not been passed yet
_NEAR = 30  # tolerances, from which the coarse slope is good enough for the last step
_MOST_SOLVES = 4  # to the tolerance; most take one
_FLAT = 0.1  # of the tolerance for a basis point: the spread is then uncertain by ten of them


@dataclass(frozen=True)
class Spreads:
    """Each bond's OAS, a solve at spreads next to those, and whether the price hardly fixes it."""

    values: Array
    solved: Solved[BondPrices]
    is_vague: Array


def option_adjusted_spreads(
    job: Job, solved: Solved[BondPrices], targets: Array, accrued: Array, greeks: bool
) -> Spreads:
    """The spreads at which the bonds have the dirty prices `targets`."""
    valuation = solved.valuation
    market = valuation.market
    free = replace(market, mesh=Mesh()) if solved.fixed else market
    resolution = at_level(solved.free_resolution, 0)

    def coarse(spreads: Array) -> Array:
        like = free if np.abs(spreads).max() < _SAME_MESH_WITHIN else None
        return run_fixed(valuation.under(replace(free, meshed_like=like), spreads), resolution)

    def exact(spreads: Array) -> Solved[BondPrices]:
        def build(mesh: Mesh) -> BondPrices:
            other = valuation.under(replace(market, mesh=mesh), spreads, greeks)
            other = other.pruned(job.tolerance)
            other.first_cells = solved.free_resolution.cells
            return other

        return job.solve(build, "the price at the OAS")

    def again(spreads: Array) -> Solved[BondPrices]:
        other = valuation.under(replace(market, meshed_like=market), spreads, greeks)
        other = other.pruned(job.tolerance)
        return replace(at_zero, valuation=other, values=at_zero.again(other))

    at_zero = solved
    count = len(targets)
    search = _Search(coarse, targets, job.tolerance, market.horizon)
    for _ in range(_MOST_SOLVES):
        search.run(solved.values[:count], accrued)
        if search.spreads.any():
            is_near = np.abs(search.spreads).max() < _SAME_RUNS_WITHIN
            solved = again(search.spreads) if is_near else solved
            if (
                not is_near
                or np.abs(solved.values[:count] - targets).max() > _ALIKE * job.tolerance
            ):
                solved = exact(search.spreads)
        excess = solved.values[:count] - targets
        if np.abs(excess).max() < _NEAR * job.tolerance:
            break
    slopes = (
        coarse(search.spreads + BASIS_POINT) - search.model.coarse(search.spreads)
    ) / BASIS_POINT
    is_vague = np.abs(slopes) * BASIS_POINT < _FLAT * job.tolerance
    return Spreads(search.spreads - np.where(is_vague, 0.0, excess / slopes), solved, is_vague)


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
            too_dear = prices > self._targets
            low = np.where(too_dear, self.spreads, low)
            high = np.where(too_dear, high, self.spreads)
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
