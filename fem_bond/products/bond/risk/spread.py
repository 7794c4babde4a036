"""The option-adjusted spread: the constant that, added to the discount rate, gives a price.

It is searched for on a coarse mesh, with defect correction from a medium one. The price at that
spread is then solved to the tolerance, with an error estimate of its own: the rights are used
elsewhere than at the model's price, so that one's errors say nothing of it. Newton's step removes
what little is left.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.defect_correction import CorrectedModel
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import NEAR, Solved, run_fixed
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.risk.bumps import BASIS_POINT, at_level
from fem_bond.products.shared.job import Job
from fem_bond.schema.errors import CaseError

_SPREADS = (-0.5, 5.0)  # the range that is searched
_SAME_MESH_WITHIN = 0.2  # a larger spread needs steps of its own
_MOST_TRIALS = 60  # bisection needs fewer; the secant method takes three
_GROWTH = 3  # the factor by which a step grows where the price is flat in the spread
_LAST_STEP_ERROR = 0.2  # of the tolerance: the most that an uncertain slope may add
_LEAST_UNCERTAINTY = 0.01  # of a slope: two meshes that agree better do so by luck
_MOST_SOLVES = 4  # to the tolerance; most take one
_MOST_CORRECTIONS = 3  # from the medium mesh, before each of those
_BUMP = BASIS_POINT / 10  # of the spread, for a slope
_COARSE = 0  # a level of refinement
_MEDIUM = 2
_FLAT = 0.1  # of the tolerance for a basis point: the spread is then uncertain by ten of them


@dataclass(frozen=True)
class SolvedSpreads:
    """Each bond's OAS and its error, the solve at those spreads, and which are ill determined."""

    values: Array
    errors: Array
    solved: Solved[BondPrices]
    is_vague: Array


def option_adjusted_spreads(
    job: Job, solved: Solved[BondPrices], targets: Array, accrued: Array, greeks: bool
) -> SolvedSpreads:
    """The spreads at which the bonds have the dirty prices `targets`."""
    count = len(targets)
    prices = _Prices(solved, greeks)
    search = _Search(partial(prices.on_level, _COARSE), targets, job.tolerance, prices.horizon)
    excess = np.full(count, np.inf)
    for _ in range(_MOST_SOLVES):
        before = search.spreads
        search.run(solved.values[:count], accrued)
        if np.abs(excess).max() < NEAR * job.tolerance:
            solved = prices.on_same_runs(solved, search.spreads)
        elif (search.spreads != before).any():
            defect = solved.values[:count] - prices.on_level(_MEDIUM, before)
            for _ in range(_MOST_CORRECTIONS):
                expected = prices.on_level(_MEDIUM, search.spreads) + defect
                search.run(expected, accrued)
                if np.abs(expected - targets).max() < NEAR * job.tolerance:
                    break
            solved = prices.to_tolerance(job, search.spreads)
        if prices.follow(solved):
            search.restart()
        excess = solved.values[:count] - targets
        all_slopes, uncertainty = prices.slopes(search.spreads)
        slopes = all_slopes[:count]
        is_vague = np.abs(slopes) * BASIS_POINT < _FLAT * job.tolerance
        left = np.abs(excess) * np.where(is_vague, 1.0, np.minimum(uncertainty, 1.0))
        if ((left < _LAST_STEP_ERROR * job.tolerance) | (np.abs(excess) <= job.tolerance)).all():
            break
    else:
        job.converged = False
        job.warnings.append(f"the price at the OAS may miss the market's by {left.max():.2g}")
    last_step = -np.where(is_vague, 0.0, excess / slopes)
    errors = np.where(is_vague, 0.0, (solved.errors[:count] + left) / np.abs(slopes))
    # The Greeks move with that step, and are as uncertain as the spread makes them.
    of_greeks = np.reshape(all_slopes, (-1, count)).copy()
    of_greeks[0] = 0.0
    solved = replace(
        solved,
        values=solved.values + (of_greeks * last_step).ravel(),
        errors=solved.errors + np.abs(of_greeks * errors).ravel(),
    )
    return SolvedSpreads(search.spreads + last_step, errors, solved, is_vague)


class _Prices:
    """The bonds' prices at any spreads, starting from their solve at none."""

    def __init__(self, solved: Solved[BondPrices], greeks: bool) -> None:
        self._greeks = greeks
        self._is_fixed = solved.fixed
        self._valuation = solved.valuation
        self._finest = solved.free_resolution
        self._runs: dict[tuple[Resolution, bytes], Array] = {}
        self.horizon = solved.valuation.market.horizon

    def on_level(self, level: int, spreads: Array) -> Array:
        return self._run(level, spreads)[: len(spreads)]

    def slopes(self, spreads: Array) -> tuple[Array, Array]:
        """The slopes of the prices and any Greeks, and the share of a price's that is uncertain."""
        coarse, medium = (
            (self._run(level, spreads + _BUMP) - self._run(level, spreads)) / _BUMP
            for level in (_COARSE, _MEDIUM)
        )
        return medium, np.maximum(np.abs(coarse / medium - 1), _LEAST_UNCERTAINTY)[: len(spreads)]

    def _run(self, level: int, spreads: Array) -> Array:
        resolution = at_level(self._finest, level)
        key = (resolution, spreads.tobytes())
        if key not in self._runs:
            valuation = self._valuation.under(self._market(Mesh(), spreads), spreads, self._greeks)
            self._runs[key] = run_fixed(valuation, resolution)
        return self._runs[key]

    def to_tolerance(self, job: Job, spreads: Array) -> Solved[BondPrices]:
        def build(mesh: Mesh) -> BondPrices:
            moved = self._valuation.under(self._market(mesh, spreads), spreads, self._greeks)
            moved = moved.adapted(job.tolerance)
            moved.first_cells = self._finest.cells
            return moved

        return job.solve(build, "the price at the OAS")

    def on_same_runs(self, solved: Solved[BondPrices], spreads: Array) -> Solved[BondPrices]:
        """A solve, moved to spreads so near its own that its errors still hold."""
        market = solved.valuation.market
        market = replace(market, meshed_like=market.meshed_like or market)
        return solved.moved_to(solved.valuation.under(market, spreads, self._greeks))

    def follow(self, solved: Solved[BondPrices]) -> bool:
        """Take up a solve's terms and resolution, and say whether the coarse prices change."""
        coarse = at_level(self._finest, _COARSE)
        old, new = (
            (each.is_pruned, each.market.horizon) for each in (self._valuation, solved.valuation)
        )
        if new != old:
            self._valuation = solved.valuation
            self._runs.clear()
        self._finest = solved.free_resolution
        return new != old or coarse != at_level(self._finest, _COARSE)

    def _market(self, mesh: Mesh, spreads: Array) -> Market:
        market = self._valuation.market
        if self._is_fixed and mesh == Mesh():
            market = replace(market, mesh=mesh)
        is_near = np.abs(spreads).max() < _SAME_MESH_WITHIN
        return replace(market, meshed_like=market if is_near else None)


class _Search:
    """The secant method for all bonds at once, kept within the bracket that it has found."""

    def __init__(
        self, coarse: Callable[[Array], Array], targets: Array, tolerance: float, horizon: float
    ) -> None:
        self._targets = targets
        self._tolerance = tolerance
        self.spreads = np.zeros_like(targets)
        self._coarse = coarse
        self.model = CorrectedModel(coarse, self.spreads)
        # The logarithm of a price falls at its duration, which is about half of the bond's life.
        self._durations = np.full_like(targets, horizon / 2)

    def restart(self) -> None:
        """Forget the coarse prices so far, as their rights or their mesh have changed."""
        self.model = CorrectedModel(self._coarse, self.spreads)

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
