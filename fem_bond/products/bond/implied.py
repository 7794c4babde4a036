"""The value of one key at which a bond has its market price, and the bond's result there.

A coarse mesh scans the key's range for all such values. The one nearest to the case's own is then
corrected on a medium mesh, and last by solves to the tolerance.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import cast

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem import progress
from fem_bond.fem.resolution import Resolution
from fem_bond.models.abilities import FittedOnMesh, HasQuotes
from fem_bond.models.model import Model
from fem_bond.pricing.exact_fit import coarse_fit
from fem_bond.pricing.market import Market
from fem_bond.pricing.scan import Scan
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import NEAR, Solved, run_fixed, solve
from fem_bond.products.bond.backward.pruning import without_make_whole
from fem_bond.products.bond.backward.sweep import BondSweep
from fem_bond.products.bond.problem.dates import BondDates
from fem_bond.products.bond.product import BondProduct
from fem_bond.products.bond.result.price import BondPrice
from fem_bond.products.bond.result.sections import Implied
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.options import Options
from fem_bond.schema.errors import CaseError, about
from fem_bond.schema.numeric_key import NumericKey
from fem_bond.schema.table import Table
from fem_bond.schema.usual import Usual

_TABLES = ("rates", "credit", "bond")
# By the number of factors. The coarse runs are good to about 0.1, and the medium ones to 0.01.
_COARSE = {0: Resolution(splits=2), 1: Resolution((32, 8), 2), 2: Resolution((16, 8), 1)}
_MEDIUM = {0: Resolution(splits=8), 1: Resolution((128, 8), 4), 2: Resolution((32, 16), 2)}
_FIT_TOLERANCE_BP = 0.01  # of a coarse fit to quotes, far below that mesh's own error
_AROUND_OWN = 8  # a key without a usual range is scanned this many times below and above its value
_EVEN_SHARE = 1 / 30  # of the usual range: the least over which the samples are evenly spaced
_BEYOND_USUAL = 5  # times the usual range: how much further to look if that holds no solution
_RESOLVED = 3.0  # per 100 of face: meshes that differ by more show nothing
_CONFIRMED = 0.2  # per 100 of face: the medium mesh puts a true solution nearer than this
_ROUGH_LOOSENESS = 3  # times the tolerance, for solutions that are only named
_ROUGH_SOLVER = Solver(budget=40)  # a few seconds
_MOST_SOLVES = 12  # most take two, and a key that hardly moves the price takes more
_MET = 0.5  # of the tolerance: the price is then the market's
_SMALL_MOVE = 10  # tolerances, or a cent: less than any bid-ask spread
_VAGUE = 0.1  # of a value: the price does not determine one that so small a move changes more


def price_at_implied(
    product: BondProduct, options: Options, option_value: bool = True
) -> BondPrice:
    """The result for the case in which the key `options.imply` gives the market's price."""
    product.require_backward_sweep()
    if not options.has_market_quote:
        raise CaseError(
            "needs a market_price or a market_yield to solve for", "imply", options.imply
        )
    # Most make-wholes are never used, and the scan is several times quicker without them.
    search = _Search(product, options, "make_whole" in str(options.imply))
    found = search.run()
    if found is None:
        search = _Search(product, options, with_make_whole=True)
        found = search.run()
    assert found is not None
    section = search.section(found)
    # The solution is no slip of units, however unusual it is.
    found.job.warnings[:] = [
        each for each in found.job.warnings if not each.startswith(f"{options.imply} = ")
    ]
    result = found.product.result_of(found.job, found.solved, options, option_value)
    return found.job.finished(result, section)


@dataclass(frozen=True)
class _Trial:
    """The bond solved to its tolerance at one `value`. `gap` is its price less the market's."""

    value: float
    product: BondProduct
    job: Job
    solved: Solved[BondSweep]
    gap: float


class _Search:
    def __init__(self, product: BondProduct, options: Options, with_make_whole: bool) -> None:
        self._options = options
        self._name = name = str(options.imply)
        self._with_make_whole = with_make_whole
        self._job = product.job()
        self._table, _, within = name.partition(".")
        table = getattr(product.case, self._table, None) if self._table in _TABLES else None
        with about("imply", name):
            if table is None:
                raise CaseError('must be a key of [rates], [credit] or [bond], as "credit.hazard"')
            self._keys: Table = table.stating(within) if isinstance(table, Model) else table
            self._key = NumericKey.of(self._keys, within)
        self._case = product.case
        self._own = own = self._key.value or 0.0
        ends = sorted((own / _AROUND_OWN, own * _AROUND_OWN)) if own else (-1.0, 1.0)
        usual = self._key.usual
        if usual is None or usual.is_scale:
            usual = Usual(*ends)
        self._usual = self._valid(min(usual.low, own), max(usual.high, own))
        self._scale = max(abs(own), _EVEN_SHARE * (usual.high - usual.low))
        self._scan = Scan(self._coarse_gap, own, self._scale, self._job.tolerance)
        self._product = cache(self._new_product)
        self._dates: BondDates | None = None
        self._refusals: list[CaseError] = []

    def run(self) -> _Trial | None:
        """The solution nearest the case's own value; None if it uses a make-whole left out here."""
        scan = self._scan
        self._explore()
        value = self._next_value(self._own)
        scan.defects.pop(min(scan.defects, key=lambda at: abs(at - value), default=value), None)
        trial = None
        for done in range(_MOST_SOLVES):
            progress.report(f"values of {self._name}", done, _MOST_SOLVES)
            try:
                trial = self._solved(value, trial)
            except CaseError as refusal:
                self._refusals.append(refusal)
                scan.correct(value, np.nan)
                value = self._next_value(value)
                continue
            sweep = trial.solved.valuation
            if sweep.terms.bond.make_whole and not (sweep.is_pruned or self._with_make_whole):
                return None
            scan.correct(value, trial.gap)
            is_solution = bool(scan.roots()) or value in self._key.valid
            if is_solution and abs(trial.gap) <= _MET * self._job.tolerance:
                return trial
            value = self._next_value(value)
            if value == trial.value:
                raise self._out_of_reach(trial)
        if trial is None:
            raise self._refusal()
        trial.job.converged = False
        trial.job.warnings.append(
            f"the price at the implied {self._name} misses the market's by {abs(trial.gap):.2g}"
        )
        return trial

    def section(self, trial: _Trial) -> Implied:
        """The implied value with its error. Any doubts about it are added to the job's warnings."""
        scan = self._scan
        warnings = trial.job.warnings
        error = scan.uncertainty(trial.value, float(trial.solved.errors[0]) + abs(trial.gap))
        small_move = _SMALL_MOVE * self._job.tolerance
        blur = scan.uncertainty(trial.value, small_move)
        if blur > _VAGUE * max(abs(trial.value), abs(self._own) or self._scale):
            warnings.append(
                f"the price hardly depends on {self._name} here: a change of {small_move:g} in it"
                f" moves the implied value by {blur:.2g}"
            )
        others = self._other_solutions(trial.value, blur)
        if others:
            named = ", ".join(f"{other:.4g}" for other in others)
            warnings.append(
                f"more than one value of {self._name} gives this price: {trial.value:.4g} is the"
                f" nearest to the case's own, {self._own:.4g}, and there is also {named}"
            )
        return Implied(
            implied_key=self._name,
            implied_value=trial.value,
            implied_error=error,
            other_implied_values=others or None,
        )

    def _explore(self) -> None:
        """Sample the key's usual range and, if that holds no solution, a far wider one.

        One root is checked on the medium mesh. Any other outcome is worth checking every sample.
        """
        scan = self._scan
        low, high = self._usual
        scan.cover(low, high)
        scan.look_for_hidden_roots()
        roots = scan.roots()
        if len(roots) == 1 and self._check_on_medium_mesh(roots[0]) and scan.roots():
            return
        if not scan.roots():
            width = _BEYOND_USUAL * (high - low)
            lowest, highest = self._valid(low - width, high + width)
            scan.cover(lowest, low)
            scan.cover(high, highest)
            scan.look_for_edges()
        for value in scan.values()[0].tolist():
            self._check_on_medium_mesh(value)
        scan.look_for_hidden_roots()
        _, gaps = scan.values()
        if len(gaps) < 2:
            raise self._refusal()
        if np.ptp(gaps) < self._job.tolerance:
            problem = "does not move this bond's price, so no value of it is implied"
            raise CaseError(problem, "imply", self._name)
        if not scan.roots():
            scan.look_around_closest()
        scan.defects.clear()
        for value in scan.roots() or [scan.closest()]:
            self._check_on_medium_mesh(value)

    def _check_on_medium_mesh(self, value: float) -> bool:
        """Correct a sample by the medium mesh, or drop it if the two differ widely."""
        medium = self._medium_gap(value)
        is_resolved = abs(medium - self._scan.coarse(value)) < _RESOLVED
        self._scan.correct(value, medium if is_resolved else np.nan)
        return is_resolved

    def _other_solutions(self, value: float, beyond: float) -> list[float]:
        """The roots that are further than `beyond` from a value, and that a solve confirms."""
        confirmed = []
        for root in self._scan.roots():
            if abs(root - value) > beyond and abs(gap := self._rough_solve_gap(root)) < _CONFIRMED:
                self._scan.correct(root, gap)
                confirmed.append(self._next_value(root))
        return [root for root in dict.fromkeys(confirmed) if abs(root - value) > beyond]

    def _refusal(self) -> CaseError:
        """The reason why the bond could be priced at hardly any value."""
        problem = "needs a finer mesh than the search has: give a value nearer the solution"
        if self._refusals:
            last = self._refusals[-1]
            problem = f"cannot vary here, as {last.key or 'the case'} {last.problem}"
        model = self._case.credit
        if self._table == "credit" and isinstance(model, HasQuotes) and model.quotes:
            problem += "; credit.basis moves a curve that is fitted to quotes"
        return CaseError(problem, "imply", self._name)

    def _valid(self, low: float, high: float) -> tuple[float, float]:
        return float(max(low, self._key.valid[0])), float(min(high, self._key.valid[1]))

    def _next_value(self, near: float) -> float:
        if not len(self._scan.values()[0]):
            raise self._refusal()
        roots = self._scan.roots() or [self._scan.closest()]
        return min(roots, key=lambda root: abs(root - near))

    def _new_product(self, value: float) -> BondProduct:
        case = self._case.with_table(self._table, self._key.changed(self._keys, value))
        product = BondProduct(case, cast(BondTerms, case.terms))
        product.check()
        case.check_models(case.horizon)
        return product.with_horizon()

    def _coarse_gap(self, value: float) -> float:
        try:
            product = self._product(value)
            case = product.case
            if (
                self._table != "bond"
                and isinstance(case.credit, FittedOnMesh)
                and case.credit.quotes
            ):
                fit = coarse_fit(case.credit, case.rates, _FIT_TOLERANCE_BP)
                if min(fit.hazards) < 0:
                    raise CaseError("need a negative b(t)", "credit.quotes")
                return self._gap(product, product.market(Mesh(), fit.model), _COARSE)
            return self._gap(product, product.market(Mesh()), _COARSE)
        except CaseError as refusal:
            self._refusals.append(refusal)
            return np.nan

    def _medium_gap(self, value: float) -> float:
        try:
            product = self._product(value)
            return self._gap(product, product.market(Mesh()), _MEDIUM)
        except CaseError as refusal:
            self._refusals.append(refusal)
            return np.nan

    def _rough_solve_gap(self, value: float) -> float:
        """The gap by a solve to a loose tolerance; NaN if even that takes too long."""
        with suppress(CaseError):
            product = self._product(value)
            build = product.sweep_builder(self._job.tolerance, Options())
            solved = solve(build, Mesh(), _ROUGH_SOLVER, _ROUGH_LOOSENESS * self._job.tolerance)
            if solved.converged:
                return float(solved.values[0]) - self._target(product)
        return np.nan

    def _gap(
        self, product: BondProduct, market: Market, by_factors: dict[int, Resolution]
    ) -> float:
        terms = product.terms if self._with_make_whole else without_make_whole(product.terms)
        if terms.is_sum_of_legs:
            market = market.with_domain(needs_rate=False)
        sweep = BondSweep(market, terms, dates=self._dates)
        if self._table != "bond":
            self._dates = sweep.bond.dates
        resolution = by_factors[len(market.axes)]
        if terms.is_sum_of_legs:  # a smooth price needs half the cells
            resolution = replace(
                resolution, cells=(resolution.cells[0] // 2, resolution.cells[1] // 2)
            )
        price = run_fixed(sweep, resolution)
        return float(price[0]) - self._target(product)

    def _target(self, product: BondProduct) -> float:
        """The market's dirty price, which may itself depend on the key."""
        clean = product.market_price(self._options) or 0.0
        return clean + product.projected.flows.accrued

    def _solved(self, value: float, last: _Trial | None) -> _Trial:
        product = self._product(value)
        job = product.job_for(self._options)
        build = product.sweep_builder(job.tolerance, self._options)
        if last and abs(last.gap) < NEAR * job.tolerance:
            solved = job.checked(last.solved.moved_to(build(product.case.mesh)), "the price")
        else:
            solved = job.solve(build, "the price")
        return _Trial(value, product, job, solved, float(solved.values[0]) - self._target(product))

    def _out_of_reach(self, closest: _Trial) -> CaseError:
        points, gaps = self._scan.values()
        clean = closest.product.market_price(self._options) or 0.0
        side = "lowest" if closest.gap > 0 else "highest"
        problem = (
            f"no value gives a clean price of {clean:g}: from {points[0]:.4g} to {points[-1]:.4g},"
            f" the prices within reach are about {clean + gaps.min():.2f} to"
            f" {clean + gaps.max():.2f}, and the {side} is {clean + closest.gap:.4f}, at"
            f" {closest.value:.4g}"
        )
        recovery = closest.product.terms.bond.recovery
        if self._case.credit and clean < 100 * recovery < clean + gaps.max():
            problem += f"; a default pays {100 * recovery:g}, so try a lower bond.recovery"
        return CaseError(problem, "imply", self._name)
