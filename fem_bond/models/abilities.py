"""What a credit model can do besides supplying coefficients.

A model inherits from those that it has. Whatever needs one asks `Case.credit_with` for it, and a
model without it is refused by name.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from fem_bond.curves.bootstrap import with_basis
from fem_bond.curves.hazard import HazardCurve
from fem_bond.curves.legs import Legs
from fem_bond.curves.quotes import Quotes
from fem_bond.fem.arrays import Array, TimeAverage
from fem_bond.models.credit import CreditModel
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Range, Setting
from fem_bond.schema.quantities import USUAL_RECOVERY

DefaultDensity = Callable[[float, float, Array], Array]
"""(start, end, x) -> the mean rate of default over a step, in each state."""

RANDOM_NUMBERS = 6
"""How many uniform random numbers `Fitting.start` is given."""


class HasStock(ABC):
    """A credit model whose state is the issuer's stock, which is worthless after default."""

    if TYPE_CHECKING:
        s0: float

    @abstractmethod
    def with_stock(self, price: float) -> CreditModel | None:
        """The same model started at another stock price; None if that price means default."""

    def forward_prices(self, rates: RateModel, times: Array) -> Array:
        """The stock's forward prices, as if it could not default."""
        return self.s0 / rates.discount(times)


class Quanto:
    """A credit model that can change to the foreign measure of `Setting.fx`."""


class NotCox:
    """A credit model whose bonds are priced on its survival curve, though its intensity is random.

    Under recovery of market value that leaves out the effect of the randomness.
    """


class WithoutRights:
    """A credit model that refuses calls and puts, as its state is not what their owner knows."""


class Paths(Protocol):
    """Monte Carlo paths of a credit model, weighted by survival in place of drawing defaults."""

    @property
    def correlation(self) -> float:
        """The correlation of the model's Brownian motion with the short rate's."""

    def advance(self, start: float, end: float, noise: Array, accumulated: Array) -> Array:
        """Take a step, given standard normals and the integral of z; return its survival factor."""

    def x(self) -> Array:
        """Each path's current state, in the factor's coordinate."""

    def is_near_an_edge(self) -> bool:
        """Whether default at a barrier or at 0 is within reach, even if no path has met it."""


class Simulated(ABC):
    """A credit model that can be priced by Monte Carlo."""

    @abstractmethod
    def paths(
        self, setting: Setting, shape: tuple[int, ...], random: np.random.Generator
    ) -> Paths: ...


class Expanded(ABC):
    """A credit model that can be priced by an asymptotic expansion."""

    @abstractmethod
    def expansion(
        self,
        setting: Setting,
        discount_rate: TimeAverage | None,
        times: Array,
        order: int,
        frozen: bool,
    ) -> Legs:
        """The legs as a series. Without a `discount_rate`, u1 is the probability of survival.

        The centre is the rate's mean or, if `frozen`, today's rate decaying as it reverts.
        """


class ForwardSurvival(ABC):
    """A credit model with a formula for survival from a future time and state."""

    @abstractmethod
    def survival_from(self, rates: RateModel, now: float, times: Array, x: Array) -> Array:
        """The survival to each of `times`, as seen `now` from each state: a row for each time."""


class WrongWay(ABC):
    """A credit model that gives the default density in each state, for wrong-way CVA."""

    @abstractmethod
    def default_density(self, rates: RateModel) -> DefaultDensity: ...

    @abstractmethod
    def marginal(self) -> CreditModel:
        """A model with the same survival curve that is independent of rates."""


class LimitsCorrelation(ABC):
    """A credit model that prices bonds and CDS only under some correlations with rates."""

    @abstractmethod
    def check_correlation(self, rates: RateModel) -> None:
        """Refuse a correlation under which the value of a payment on survival is not defined."""


class HasQuotes:
    """A credit model that can be built to reprice CDS `quotes`, made at its `recovery`."""

    if TYPE_CHECKING:  # they are keys of the model, which has its own order for them
        quotes: Quotes | None
        recovery: float | None

    @property
    def quoted_recovery(self) -> float:
        return USUAL_RECOVERY if self.recovery is None else self.recovery

    def quotes_to_fit(self, rates: RateModel) -> Quotes:
        """The quotes, with the model's `basis` added if it has that key."""
        quotes = self.quotes or ()
        if basis := getattr(self, "basis", None):
            return with_basis(quotes, basis, self.quoted_recovery, rates)
        return quotes


class HasCurve(HasQuotes):
    """A credit model whose intensity includes a piecewise constant curve, given as `curve_key`."""

    curve_key: ClassVar[str]
    replaced_by_curve: ClassVar[tuple[str, ...]] = ()
    """The keys that give that part of the intensity in another form."""


class FittedOnMesh(HasQuotes, ABC):
    """A credit model whose intensity includes a hazard curve, fitted by finite elements."""

    crowding_key: ClassVar[str]
    """The key that scales the rest of the intensity, which may leave no room for the curve."""

    if TYPE_CHECKING:

        def changed(self, **keys: object) -> Self: ...

    @abstractmethod
    def with_curve(self, curve: HazardCurve) -> CreditModel: ...


class Bootstrapped(HasQuotes, ABC):
    """A credit model whose survival curve is the one bootstrapped from its quotes."""

    @abstractmethod
    def on_quotes(self, quotes: Quotes, recovery: float) -> Self: ...


class Fitting(ABC):
    """A model's guide to calibration: the `keys` that may be fitted; `free` ones by default."""

    keys: tuple[str, ...]
    free: tuple[str, ...]

    @abstractmethod
    def sensible(self, key: str, values: Mapping[str, float]) -> Range:
        """A key's default bounds, given the `values` of those before it in `keys`."""

    @abstractmethod
    def allowed(self, key: str, values: Mapping[str, float], free: Collection[str]) -> Range:
        """The bounds that the model itself puts on a key, whatever the user's bounds."""

    @abstractmethod
    def start(self, draw: Array, hazards: Range) -> dict[str, float]:
        """A starting point from a uniform `draw`, given the first and last quoted hazard rates."""


def geometric(low: float, high: float, share: float) -> float:
    return float(low * (high / low) ** share)


class Fittable(ABC):
    """A credit model whose keys `calibrate` can search for."""

    @abstractmethod
    def fitting(self, horizon: float) -> Fitting: ...

    @abstractmethod
    def closed_form_survival(self, setting: Setting, times: Array) -> Array:
        """A quick approximation of the survival probability to increasing `times`."""


class Shifted(Fittable):
    """A model shifted onto its quotes. Calibration fits it unshifted, by an exact closed form."""

    @abstractmethod
    def shift_deficit(self, rates: RateModel, horizon: float) -> Array:
        """How far the shift is below zero at a number of times, as a share of the hazard rate."""


@dataclass(frozen=True)
class StagedPath:
    """A sample path: at each time the state x, the fields' weights, and the thresholds passed."""

    x: Array
    weights: Array
    passed: Array


class Staged(ABC):
    """A credit model that passes thresholds one by one, and may default at each."""

    @abstractmethod
    def critical_default_probabilities(self) -> list[float]: ...

    @abstractmethod
    def past_next_threshold(self) -> tuple[CreditModel, float] | None:
        """The model just after surviving its next threshold now, and the probability of that."""

    @abstractmethod
    def sample_path(self, random: np.random.Generator, times: Array) -> StagedPath: ...
