"""One issuer's bonds, each with its rights, fitted by their errors in spread.

A residual is the logarithm of the model's dirty price over the market's. Its noise grows with the
bond's spread duration, so dividing by that noise gives an error in spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.bond.terms import Bond
from fem_bond.contracts.bond.yields import z_spread
from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.fem import progress
from fem_bond.fem.arrays import Array, Mask, Times
from fem_bond.fem.resolution import Resolution
from fem_bond.models.abilities import HasCurve
from fem_bond.pricing.legs import Survival
from fem_bond.pricing.market import Market
from fem_bond.pricing.quoted import BOND_QUOTE_KEYS
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Valuation
from fem_bond.products.bond.backward.pruning import without_make_whole
from fem_bond.products.bond.backward.sweep import BondSweep
from fem_bond.products.bond.problem.dates import BondDates
from fem_bond.products.bond.product import BondProduct
from fem_bond.products.bond.straight.formula import SumOfLegs
from fem_bond.products.bond.straight.transposed import StraightBonds
from fem_bond.products.shared.job import Job
from fem_bond.products.shared.options import Options
from fem_bond.schema.errors import CaseError, first_few, located
from fem_bond.studies.calibration.fits import BondFit, Fit
from fem_bond.studies.calibration.loss import Noise
from fem_bond.studies.calibration.targets.target import SHARE_OF_NOISE, MeshTarget

# In spread: the usual scatter of one issuer's bonds, and the rounding of a price.
_USUAL_NOISE = 5e-4
_LEAST_NOISE = 2e-5
_TYPICAL_DURATION = 5.0  # years, at which those two hold if the noise is partly in the price
_SHORTEST_DURATION = 0.5  # years: a shorter bond's price is no surer for that
_NOISE_POWERS = (1.0, 0.5, 0.0)  # of the duration: noise in the spread, in between, or in the price
_LOOSEST = 10  # times a bond's own tolerance
_FAR_BP = 30.0  # a bond this far off is named, if most others are far nearer
_FAR_BEYOND_MEDIAN = 4.0
# A wrong recovery shows as a correlation of the residuals with the prices, if those differ enough.
_TREND = 0.6
_WIDE_PRICES = 15.0
_ENOUGH_FOR_A_TREND = 12
_PLAUSIBLE_SPREADS = (-0.3, 20.0)  # beyond them a price is in another unit
_LEAST_DURATION = 1 / 12  # years, for a bond that is about to be called
_SECANT_STEPS = 6  # most bonds need one, and a callable that is far off needs more
_LONGEST_STEP = 0.1  # in a spread
_BUMP = 1e-5  # of the spread, for a duration
_COARSE = {0: Resolution(splits=2), 1: Resolution((32, 8), 1), 2: Resolution((16, 8), 1)}
_FOR_PICTURE = Resolution((32, 16), 2)
_POINTS_DRAWN = 60

_BONDS_A_PIECE = 3  # so that the other two outvote a stale one
_MOST_PIECES = 8  # more fit real issuers' left-out bonds no better
_SHORTEST_PIECE = (0.5, 0.15)  # years, and a share of its end: a shorter one fits only noise


@dataclass(frozen=True)
class _QuotedBond:
    """A bond with its dirty market `price`. `spread` and `duration` are of its payments alone."""

    label: str
    product: BondProduct
    price: float
    half_spread: float
    spread: float
    duration: float


class BondTarget(MeshTarget):
    """The straight bonds share one transposed sweep. Each of the others has its own."""

    def __init__(self, given: Sequence[dict[str, Any]], case: Case, warnings: list[str]) -> None:
        super().__init__()
        bonds = [_quoted(record, case, warnings) for record in given]
        self._bonds = bonds = sorted(bonds, key=lambda bond: bond.product.terms.horizon)
        self._terms = [bond.product.terms for bond in bonds]
        self._straight = [index for index, terms in enumerate(self._terms) if terms.is_sum_of_legs]
        self._others = {
            index: without_make_whole(terms)
            for index, terms in enumerate(self._terms)
            if not terms.is_sum_of_legs
        }
        self._payments = (
            SumOfLegs([self._terms[index] for index in self._straight]) if self._straight else None
        )
        self._dates: dict[int, BondDates] = {}
        self._coarse_prices: dict[tuple[int, object], float] = {}
        self._durations = np.array([bond.duration for bond in bonds])
        self._errors = np.zeros(len(bonds))
        self.quotes = np.array([bond.price for bond in bonds])
        self.maturities = [terms.horizon for terms in self._terms]
        self.horizon = self.maturities[-1]
        self.loss = float(np.mean([terms.recovery.loss for terms in self._terms]))

    @property
    def rough_hazard(self) -> float:
        """The hazard rate that the median spread suggests."""
        return max(float(np.median([bond.spread for bond in self._bonds])), 0.0) / max(
            self.loss, 0.1
        )

    def knots(self, bonds_a_piece: int = _BONDS_A_PIECE) -> list[float]:
        """The ends of pieces that hold about as many bonds each, and are not too short."""
        count = min(max(round(len(self._bonds) / bonds_a_piece), 1), _MOST_PIECES)
        knots = [self.horizon]
        least, share = _SHORTEST_PIECE
        for group in reversed(np.array_split(self.maturities, count)[:-1]):
            if group[-1] >= least and knots[0] - group[-1] >= max(least, share * knots[0]):
                knots.insert(0, float(group[-1]))
        return knots

    def residuals(self, model: Array) -> Array:
        return np.log(model / self.quotes)

    def noise(self) -> Noise:
        relative = np.maximum(self._durations, _SHORTEST_DURATION) / _TYPICAL_DURATION
        shapes = [_TYPICAL_DURATION * relative**power for power in _NOISE_POWERS]
        half_spreads = np.array([bond.half_spread for bond in self._bonds]) / self.quotes
        plain = Noise(shapes, _USUAL_NOISE, _LEAST_NOISE, is_robust=True)
        return Noise.of_spreads(half_spreads, is_robust=True) or plain

    def refresh(self, trial: Case) -> None:
        """Take the spread durations from the model, so that they count the calls."""
        self._durations = np.log(self.coarse(trial) / self.coarse(trial, _BUMP)) / _BUMP

    def coarse(self, trial: Case, spread: Times = 0.0) -> Array:
        """The prices on a coarse mesh, without any make-whole, since few are ever used."""
        prices = np.empty(len(self._bonds))
        spreads = np.broadcast_to(spread, prices.shape)
        if self._straight:
            batch = self._batch(trial, spreads[self._straight])
            prices[self._straight] = batch.run(_COARSE[len(batch.market.axes)])
        for index, terms in self._others.items():
            # A bond's price does not move with the pieces of the curve beyond its maturity.
            key = index, (spreads[index], _up_to(trial, terms.horizon))
            if key not in self._coarse_prices:
                market = self._market(trial, index).with_scenario(spread=float(spreads[index]))
                sweep = BondSweep(market, terms, dates=self._dates.get(index))
                self._dates[index] = sweep.bond.dates
                self._coarse_prices[key] = sweep.run(_COARSE[len(market.axes)]).item()
            prices[index] = self._coarse_prices[key]
        return prices

    def tolerances(self, noise: Array, tolerance_bp: float | None) -> Array:
        if tolerance_bp:
            durations = np.maximum(self._durations, _SHORTEST_DURATION)
            return tolerance_bp / BASIS_POINTS * durations * self.quotes
        own = np.array([bond.product.tolerance for bond in self._bonds])
        return np.clip(SHARE_OF_NOISE * noise * self.quotes, own, _LOOSEST * own)

    def exact(self, trial: Case, job: Job, tolerances: Array) -> Array:
        prices = np.empty(len(self._bonds))
        parts = ([self._straight] if self._straight else []) + [[index] for index in self._others]
        for done, part in enumerate(parts):
            progress.report("bonds", done, len(parts))
            first = part[0]
            tolerance = float(tolerances[part].min())
            if first in self._others:
                market = self._market(trial, first)
                sweep = BondSweep(
                    market, self._others[first], False, self._dates[first], self._terms[first]
                )
                valuation: Valuation = sweep.adapted(tolerance)
                what = f"the price of {self._bonds[first].label}"
            else:
                valuation = self._batch(trial)
                what = "the price of a straight bond"
            with progress.listening(None):
                solved = self._solve(first, valuation, job, what, tolerance)
            prices[part] = solved.values
            self._errors[part] = solved.errors
        return prices

    def fit(self, trial: Case, model: Array, kept: Mask, warnings: list[str]) -> BondFit:
        accrued = np.array([bond.product.projected.flows.accrued for bond in self._bonds])
        rich_bp = -BASIS_POINTS * self._spreads(trial, self.residuals(model))
        # A bond that is about to be called has next to no duration, and so any spread at all.
        is_timed = self._durations >= _SHORTEST_DURATION / 2
        counted = rich_bp[kept & is_timed] if (kept & is_timed).any() else rich_bp
        times = np.linspace(0, self.horizon, _POINTS_DRAWN + 1)[1:]
        survival = Survival(trial.market(Mesh(), self.horizon), times.tolist()).run(_FOR_PICTURE)
        spreads = -BASIS_POINTS * self.loss * np.log(np.maximum(survival, 1e-12)) / times
        fit = BondFit(
            **vars(Fit.of(np.array(self.maturities), self.quotes - accrued, model - accrued, kept)),
            ids=[bond.label for bond in self._bonds],
            rich_points=(self.quotes - model).tolist(),
            rich_bp=rich_bp.tolist(),
            rms_error_bp=float(np.sqrt(np.mean(counted**2))),
            left_out=(~kept).tolist(),
            curve_times=times.tolist(),
            curve_spread_bp=spreads.tolist(),
            error_estimate=float(self._errors.max()),
        )
        warnings += [f"calibration.bonds: {each}" for each in self._warnings(fit, kept, is_timed)]
        return fit

    def _warnings(self, fit: BondFit, kept: Mask, is_timed: Mask) -> list[str]:
        sizes = np.abs(fit.rich_bp)
        is_far = sizes > max(_FAR_BP, _FAR_BEYOND_MEDIAN * np.median(sizes))
        is_called = ~is_timed & np.array([bool(terms.bond.call) for terms in self._terms])
        named = {
            "lie far off the others' curve, and are left out": ~kept & ~is_called,
            "lie far off the curve, and may have bent it, so check their prices": kept
            & is_timed
            & is_far,
            "cost more than a call at once would pay, which no curve can give": is_called
            & (np.array(fit.rich_bp) > _FAR_BP),
        }
        warnings = [
            f"these {what}: {first_few(map(fit.described, np.flatnonzero(which).tolist()))}"
            for what, which in named.items()
            if which.any()
        ]
        if fit.is_poor:
            warnings.append(
                f"the fit is poor, at {fit.rms_error_bp:.0f} bp RMS: give more calibration.knots,"
                f" or"
                " check that the bonds rank alike, and check their terms"
            )
        prices = np.array(fit.market)[is_timed]
        if (
            len(prices) >= _ENOUGH_FOR_A_TREND
            and np.ptp(prices) > _WIDE_PRICES
            and fit.rms_error_bp > 1
        ):
            trend = np.corrcoef(prices, np.array(fit.rich_points)[is_timed])[0, 1]
            if abs(trend) > _TREND:
                side, change = ("cheap", "lower") if trend > 0 else ("rich", "higher")
                warnings.append(
                    f"the bonds with low prices look {side}, so try a {change} bond.recovery"
                )
        return warnings

    def _spreads(self, trial: Case, residuals: Array) -> Array:
        """The option-adjusted spreads that close these residuals, by the secant method."""
        durations = np.maximum(self._durations, _LEAST_DURATION)
        spreads = np.zeros_like(residuals)
        falls = np.zeros_like(residuals)
        for _ in range(_SECANT_STEPS):
            steps = np.clip((residuals - falls) / durations, -_LONGEST_STEP, _LONGEST_STEP)
            is_open = np.abs(steps) > _BUMP
            spreads = spreads + is_open * steps
            before, falls = falls, np.log(self.coarse(trial) / self.coarse(trial, spreads))
            slopes = np.fmax((falls - before) / steps, _LEAST_DURATION)
            durations = np.where(is_open, slopes, durations)
        return spreads + (residuals - falls) / durations

    def _market(self, trial: Case, index: int) -> Market:
        product = self._bonds[index].product
        market = trial.market(Mesh(), product.terms.horizon)
        return market.with_domain(needs_state=product.needs_state)

    def _batch(self, trial: Case, spread: Times = 0.0) -> StraightBonds:
        assert self._payments is not None
        bonds = [self._terms[index] for index in self._straight]
        market = self._market(trial, self._straight[-1]).with_domain(needs_rate=False)
        return StraightBonds(market, bonds, self._payments, np.full(len(bonds), spread))


def _up_to(trial: Case, horizon: float) -> object:
    """The trial's credit model, without the pieces of its curve that start after the horizon."""
    model = trial.credit_with(HasCurve, "a fit to bonds")
    keys = dict(trial.credit_model)
    if isinstance(pieces := keys[model.curve_key], tuple):
        keys[model.curve_key] = pieces[: 1 + sum(end < horizon for end, _ in pieces)]
    return tuple(keys.values())


def _quoted(record: dict[str, Any], case: Case, warnings: list[str]) -> _QuotedBond:
    """The bond of one row, with the conventions of the case's own."""
    label = str(record.get("id", ""))
    own = {key: value for key, value in record.items() if key not in BOND_QUOTE_KEYS}
    keys = Bond.conventions(case.bond.stated() if case.bond else {}) | own
    try:
        with located(table="bond"):
            bond = Bond.read(keys, {"valuation_date": case.valuation_date})
            terms = bond.on(case.valuation_date)
        product = BondProduct(case.with_contract("bond", bond, terms), terms)
        product.check()
        product = product.with_horizon()
        quote = Options.read(record, case.valuation_date)
        flows = product.projected.flows
        price = (product.market_price(quote) or 0.0) + flows.accrued
        spread = z_spread(flows, price, case.rates.discount)
        if spread is None or (
            not _PLAUSIBLE_SPREADS[0] < spread < _PLAUSIBLE_SPREADS[1] and not bond.conversion
        ):
            problem = "gives no plausible spread: it is a clean price per 100 of face"
            raise CaseError(problem, "market_price", price - flows.accrued)
    except CaseError as error:
        key = ", ".join(filter(None, ("calibration.bonds", label, error.key)))
        raise CaseError(error.problem, key, error.value) from None
    warnings += [f"{label}: {each}" for each in (*terms.warnings(), *product.yield_warnings(quote))]
    bumped = z_spread(flows, price * (1 - _BUMP), case.rates.discount) or 0.0
    half_spread = (record.get("ask", np.nan) - record.get("bid", np.nan)) / 2
    return _QuotedBond(label, product, price, half_spread, spread, _BUMP / (bumped - spread))
