"""Fits the hazard curve within a credit model, so that the whole model reprices its CDS quotes.

If the curve only added to the intensity, this would be a bootstrap. But it may also move the
model's state, so Broyden's method starts from the bootstrap's slopes and corrects them. It runs on
a coarse mesh, with defect correction: first from a medium mesh, then from a solve to the tolerance.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import floor, log10

import numpy as np

from fem_bond.curves.cds import BASIS_POINTS, CdsLegs
from fem_bond.curves.hazard import HazardCurve
from fem_bond.curves.legs import Legs
from fem_bond.curves.quotes import QuotedCds, quoted_cds
from fem_bond.fem import progress, threads
from fem_bond.fem.arrays import Array
from fem_bond.fem.error_control.estimators import RICHARDSON
from fem_bond.fem.resolution import Resolution
from fem_bond.models.abilities import FittedOnMesh
from fem_bond.models.credit import CreditModel
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Domain
from fem_bond.pricing.defect_correction import CorrectedModel
from fem_bond.pricing.legs import Forward, sweep_legs
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.pricing.solving import numerics, solve
from fem_bond.schema.errors import CaseError, located

_COARSE = Resolution((16, 8), splits=1)  # good to about a basis point
_MEDIUM = Resolution((32, 16))  # and this, extrapolated in time, to some hundredths
_PLAINLY_NEGATIVE = 0.002  # a hazard rate further below 0 than the coarse mesh could be wrong
_MOST_STEPS = 40  # of Broyden's; most fits take five
_RESIDUAL_SHARE = 0.1  # of the tolerance: Broyden's method stops below this
_SMALL_MOVE = 100  # tolerances: the defect changes by far less than a hundredth of a move
_MOST_ROUNDS = 5  # on the fine mesh; most fits take one or two
_LARGEST_STEP = 1.0  # in a hazard rate, so that a wild slope does not leave the model's range
_HALVINGS = 8  # in the search for a key's largest feasible value: two significant figures
_MARGIN = 0.998  # so that the value which an error names does fit


@dataclass(frozen=True)
class ExactFit:
    """The model with its curve of `hazards`. It misses no quote by more than `error_bp`."""

    model: CreditModel
    error_bp: float
    hazards: tuple[float, ...] = ()


@lru_cache(maxsize=32)
def exact_fit(
    model: FittedOnMesh,
    rates: RateModel,
    tolerance_bp: float,
    budget: float,
    may_be_negative: bool = False,
) -> ExactFit:
    """The model with the hazard curve that reprices its quotes to within the tolerance."""
    with located(table="credit"), numerics(), progress.listening(None):
        fit = _Fit(model, rates, _RESIDUAL_SHARE * tolerance_bp)
        if fit.hazards.min() < -_PLAINLY_NEGATIVE and not may_be_negative:
            raise fit.refusal()
        fit.correct(fit.gaps().on_medium_mesh())
        solved = solve(lambda _mesh: fit.gaps(), Mesh(), Solver(budget=budget), tolerance_bp)
        gaps = solved.values
        for _ in range(_MOST_ROUNDS):
            fit.correct(gaps)
            residual = np.abs(gaps).max() / _SMALL_MOVE + _RESIDUAL_SHARE * tolerance_bp
            if residual <= tolerance_bp:
                break
            gaps = solved.again(fit.gaps())
        if fit.hazards.min() < -tolerance_bp / BASIS_POINTS and not may_be_negative:
            raise fit.refusal()
        return fit.result(float(solved.errors.max() + residual))


def coarse_fit(model: FittedOnMesh, rates: RateModel, tolerance_bp: float) -> ExactFit:
    """The fit on the coarse mesh alone, for a search over other keys. Its curve may be negative."""
    with located(table="credit"), progress.listening(None):
        return _Fit(model, rates, tolerance_bp).result(np.inf)


class _Gaps(Forward):
    """The model's par spread less that of each quote, in basis points."""

    def __init__(self, market: Market, quoted: list[QuotedCds], recovery: float) -> None:
        self.cds = CdsLegs([quote.schedule for quote in quoted], recovery, market.discounts)
        super().__init__(market, self.cds.times, len(quoted))
        self._coupons = np.array([quote.coupon_bp for quote in quoted])
        upfronts = np.array([100 * (quote.upfront_pct or 0.0) for quote in quoted])
        settlements = np.array([quote.schedule.settlement for quote in quoted])
        self._upfronts = upfronts * market.discounts(settlements)

    def of(self, legs: Legs) -> Array:
        protection, annuities = self.cds.values(legs)
        return (protection - self._upfronts) / annuities - self._coupons

    def on_medium_mesh(self) -> Array:
        """The gaps from two runs, with Richardson extrapolation in time."""
        coarse, fine = threads.in_parallel(
            self.run, [replace(_MEDIUM, splits=splits) for splits in (1, 2)]
        )
        return fine + RICHARDSON * (fine - coarse)


class _Fit:
    """The hazard rates that close the gaps: on the coarse mesh at first, until `correct`ed."""

    def __init__(self, model: FittedOnMesh, rates: RateModel, tolerance_bp: float) -> None:
        self._model = model
        self._quoted = quoted = quoted_cds(model.quotes_to_fit(rates))
        self._rates = rates
        self._tolerance = tolerance_bp
        self._recovery = model.quoted_recovery
        if self._recovery >= 1:
            raise CaseError("must be below 1 for spreads to imply anything", "recovery", 1)
        self._ends = tuple(quote.schedule.maturity for quote in quoted)
        self.hazards = np.zeros(len(quoted))
        first = self.gaps()
        legs = sweep_legs(first.market, first.outline, _COARSE)
        gaps = first.of(legs)
        _, annuities = first.cds.values(legs)
        self._corrected = CorrectedModel(lambda x: self.gaps(x).run(_COARSE), self.hazards, gaps)
        # A par spread is about the loss times the mean hazard rate, weighted by the annuity.
        shares = np.tril(np.diff(annuities, prepend=0.0) / annuities[:, None])
        self._slopes = BASIS_POINTS * (1 - self._recovery) * shares
        self._iterate()

    def fitted(self, hazards: Array) -> CreditModel:
        return self._model.with_curve(HazardCurve(self._ends, tuple(hazards.tolist())))

    def result(self, error_bp: float) -> ExactFit:
        return ExactFit(self.fitted(self.hazards), error_bp, tuple(self.hazards.tolist()))

    def gaps(self, hazards: Array | None = None) -> _Gaps:
        """The valuation with these hazard rates, or with the present ones."""
        credit = self.fitted(self.hazards if hazards is None else hazards)
        market = Market(rates=self._rates, credit=credit, domain=Domain(self._ends[-1]))
        return _Gaps(market, self._quoted, self._recovery)

    def correct(self, exact_gaps: Array) -> None:
        self._corrected.correct(self.hazards, exact_gaps)
        self._iterate()

    def _iterate(self) -> None:
        for _ in range(_MOST_STEPS):
            gaps = self._corrected(self.hazards)
            if np.abs(gaps).max() < self._tolerance:
                return
            step = -np.linalg.lstsq(self._slopes, gaps)[0]
            step *= min(1.0, _LARGEST_STEP / np.abs(step).max())
            self.hazards = self.hazards + step
            if self.hazards.min() < -_LARGEST_STEP:
                return
            secant_error = self._corrected(self.hazards) - gaps - self._slopes @ step
            if not np.isfinite(secant_error).all():
                break
            self._slopes += np.outer(secant_error, step) / (step @ step)
        worst = self._quoted[int(np.abs(gaps).argmax())]
        raise CaseError(
            "is met by no intensity: check it, and the quotes before it", "quotes", worst.typed
        )

    def refusal(self) -> CaseError:
        """The error for a curve that falls below 0, with the largest value of the key that fits."""
        index = int(np.argmax(self.hazards < 0))
        key = self._model.crowding_key
        problem = f"needs a negative b(t) before {self._ends[index]:.4g} years"
        if largest := self._largest(key):
            advice = f"{key} can be at most {largest:g}"
        else:
            advice = (
                f"no {key} would do, so lower the volatility or any barrier, or check the quote"
            )
        return CaseError(f"{problem}; {advice}", "quotes", self._quoted[index].typed)

    def _largest(self, key: str) -> float:
        """The largest value of the key that leaves no rate below 0, rounded down; or 0."""

        def fits(value: float) -> bool:
            model = self._model.changed(**{key: value})
            trial = _Fit(model, self._rates, self._tolerance)
            if trial.hazards.min() > -_PLAINLY_NEGATIVE:
                trial.correct(trial.gaps().on_medium_mesh())
            return trial.hazards.min() >= 0

        high = getattr(self._model, key)
        low = high / 2
        while not fits(low):
            if low <= high / 2**_HALVINGS:
                return 0.0
            low /= 2
        high = 2 * low
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if fits(middle) else (low, middle)
        unit = 10.0 ** (floor(log10(low)) - 1)
        return floor(_MARGIN * low / unit) * unit
