"""What a credit model can do besides supplying coefficients.

A model inherits from those that it has. Whatever needs one asks `Case.credit_with` for it, and a
model without it is refused by name.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from fem_bond.curves.hazard import HazardCurve
from fem_bond.curves.legs import Legs
from fem_bond.curves.quotes import Quotes
from fem_bond.fem.arrays import Array, TimeAverage
from fem_bond.models.credit import CreditModel
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Range, Setting

DefaultDensity = Callable[[float, float, Array], Array]
"""(start, end, x) -> the mean rate of default over a step, in each state."""

RANDOM_NUMBERS = 6
"""In the draw from which a starting point is made."""


class HasStock(ABC):
    """Its state is the issuer's stock, which pays nothing after default."""

    if TYPE_CHECKING:
        s0: float

    @abstractmethod
    def with_stock(self, price: float) -> CreditModel | None:
        """The same dynamics from another price; None if that one means default."""


class Quanto:
    """Its dynamics follow the setting's change to a foreign measure."""


class WithoutRights:
    """Its dynamics are not what the owner of a call or put would know when deciding."""


class Paths(Protocol):
    """Paths of a credit model, on which default is averaged over and never drawn."""

    @property
    def correlation(self) -> float:
        """Between its noise and that of the rate."""

    def advance(self, start: float, end: float, noise: Array, accumulated: Array) -> Array:
        """Take a step, given standard normals and the integral of z; return its survival factor."""

    def x(self) -> Array:
        """The states, in the factor's coordinate."""

    def is_near_an_edge(self) -> bool:
        """Whether a default at an edge is within reach, even if no path has met one."""


class Simulated(ABC):
    @abstractmethod
    def paths(
        self, setting: Setting, shape: tuple[int, ...], random: np.random.Generator
    ) -> Paths: ...


class Expanded(ABC):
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
    @abstractmethod
    def survival_from(self, rates: RateModel, now: float, times: Array, x: Array) -> Array:
        """The survival to each of `times`, as seen `now` from each state: a row for each time."""


class WrongWay(ABC):
    """It can weigh an exposure that moves with rates by the chance of default."""

    @abstractmethod
    def default_density(self, rates: RateModel) -> DefaultDensity: ...

    @abstractmethod
    def marginal(self) -> CreditModel:
        """A model with the same survival curve and no tie to rates."""


class LimitsCorrelation(ABC):
    @abstractmethod
    def check_correlation(self, rates: RateModel) -> None:
        """Refuse a correlation under which the value of a payment on survival is not defined."""


class HasQuotes:
    """It can be built on CDS quotes, made at its `recovery`, and then reprices them."""

    if TYPE_CHECKING:  # they are keys of the model, which has its own order for them
        quotes: Quotes | None
        recovery: float | None


class FittedOnMesh(HasQuotes, ABC):
    """A part of its intensity is a hazard curve, which only a solve can fit to the quotes."""

    crowding_key: ClassVar[str]
    """The key that scales the rest of the intensity, which may leave no room for the curve."""

    if TYPE_CHECKING:

        def changed(self, **keys: object) -> Self: ...

    @abstractmethod
    def with_curve(self, curve: HazardCurve) -> CreditModel: ...


class Bootstrapped(HasQuotes, ABC):
    """All its default risk is the hazard curve that its quotes imply."""

    @abstractmethod
    def on_quotes(self, quotes: Quotes, recovery: float) -> Self: ...


class Fitting(ABC):
    """`keys` may be free, in the order in which they are settled, and `free` are so by default."""

    keys: tuple[str, ...]
    free: tuple[str, ...]

    @abstractmethod
    def sensible(self, key: str, values: Mapping[str, float]) -> Range:
        """The default bounds, given the keys before this one."""

    @abstractmethod
    def allowed(self, key: str, values: Mapping[str, float], free: Collection[str]) -> Range:
        """The model's own constraints, which hold whatever the user's bounds."""

    @abstractmethod
    def start(self, draw: Array, hazards: Range) -> dict[str, float]:
        """A starting point from numbers in (0, 1), for quotes with these first and last hazards."""


def geometric(low: float, high: float, share: float) -> float:
    return float(low * (high / low) ** share)


class Fittable(ABC):
    """`calibrate` can search for its keys."""

    @abstractmethod
    def fitting(self, horizon: float) -> Fitting: ...

    @abstractmethod
    def closed_form_survival(self, setting: Setting, times: Array) -> Array:
        """Near the model's own survival to increasing `times`, and quick."""


class Shifted(Fittable):
    """It is moved onto its quotes. So the search leaves that out, and its closed form is exact."""

    @abstractmethod
    def shift_deficit(self, rates: RateModel, horizon: float) -> Array:
        """How far the shift is below zero at a number of times, as a share of the hazard rate."""


@dataclass(frozen=True)
class StagedPath:
    """At each time: the state x, the fields' weights, and how many thresholds have been passed."""

    x: Array
    weights: Array
    passed: Array


class Staged(ABC):
    """It passes thresholds one by one, and may default at each."""

    @abstractmethod
    def critical_default_probabilities(self) -> list[float]: ...

    @abstractmethod
    def past_next_threshold(self) -> tuple[CreditModel, float] | None:
        """The model just after surviving its next threshold now, and the probability of that."""

    @abstractmethod
    def sample_path(self, random: np.random.Generator, times: Array) -> StagedPath: ...
