"""What a credit model supplies to the engine."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any, ClassVar, Literal, Protocol

import numpy as np
from pydantic import Field as Constraint

from fem_bond.fem.arrays import Array, Mean, Shape, Times, steady
from fem_bond.fem.axis import Jumps, Term
from fem_bond.fem.problem import Factor, Field
from fem_bond.models.fitting import Fitting
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Setting
from fem_bond.schema import limits
from fem_bond.schema.quantities import Maturity, NonNegative
from fem_bond.schema.table import Table


class Use(Enum):
    """What a model may be asked for, beyond straight bonds and CDS."""

    RIGHTS = "calls and puts"
    CONVERSION = "conversion into stock"
    QUANTO = "a quanto CDS ([fx])"
    CDS_OPTION = "a CDS option"
    CVA = "a swap's CVA"
    MONTE_CARLO = "the monte-carlo solver"
    EXPANSION = "the expansion solver"


@dataclass(frozen=True)
class Growth:
    """The regular drift of a factor x, which the characteristics follow.

    x - `pivot` grows at a known rate, whose integral from 0 is `accumulated`, plus `per_rate` * z.
    """

    accumulated: Callable[[Times], Any]
    per_rate: float
    pivot: float = 0.0


@dataclass(frozen=True)
class State:
    """The credit factor, in a coordinate x that `from_axis` turns into the user's.

    `window` is the range worth drawing, `lowest` the least value and `barriers` the levels that
    absorb it, all in the user's terms.
    `noise` is the `correlation` with rates times the factor's volatility, as a term's drift.
    `rate_drift` is any drift per unit of z that the `growth` leaves out. It `absorbs` if it
    can diffuse into default, so that a payment leaves a step in the value there. `outlook(times)`
    is roughly the drift of its part of the intensity at those times, and the spread by then.
    """

    name: str
    today: float
    factor: Factor
    window: tuple[float, float]
    to_axis: Shape = np.asarray
    from_axis: Shape = np.asarray
    correlation: float = 0.0
    noise: Term | None = None
    growth: Growth | None = None
    rate_drift: Term | None = None
    jumps: Jumps | None = None
    lowest: float = -np.inf
    barriers: tuple[float, ...] = ()
    absorbs: bool = False
    outlook: Callable[[Array], tuple[Times, Times]] = lambda _times: (0.0, 0.0)


@dataclass(frozen=True)
class Atom:
    """A date on which the issuer survives with probability `survival(x)`."""

    time: float
    survival: Shape
    sharp: bool = False


@dataclass(frozen=True)
class Dynamics:
    """A credit model as coefficients.

    `hazard` is the part of the intensity that is the same in all states; the factor's terms hold
    the rest. `intensity(t, x)` is their sum. With several fields, the quoted value is their sum
    under `weights(t)`. `default_density(start, end, x)` is the mean rate of default over a step,
    where that is not the intensity at its middle. `outlook(t, times, x)` is the survival to later
    times seen from t, a row for each. `story(random, times)` draws a path of x and of the weights.
    """

    intensity: Callable[[float, Array], Array]
    hazard: Mean = steady(0.0)
    state: State | None = None
    atoms: tuple[Atom, ...] = ()
    fields: tuple[Field, ...] = (Field(),)
    weights: Callable[[float], Array] = lambda _time: np.ones(1)
    breaks: tuple[float, ...] = ()
    pace: float = 1.0
    sharp_start: bool = False
    default_density: Callable[[float, float, Array], Array] | None = None
    outlook: Callable[[float, Array, Array], Array] | None = None
    story: Callable[[np.random.Generator, Array], tuple[Array, Array]] | None = None


class RiskyDate(Table):
    """Survival on this date is exp(-phi - psi * intensity)."""

    at: Maturity
    phi: NonNegative = 0.0
    psi: NonNegative = 0.0


RiskyDates = Annotated[tuple[RiskyDate, ...], Constraint(max_length=limits.DATES)]


def atoms(
    dates: RiskyDates, intensity: Callable[[float, Array], Array], setting: Setting
) -> tuple[Atom, ...]:
    def atom(date: RiskyDate) -> Atom:
        def survival(x: Array) -> Array:
            exposure = (
                date.psi * (intensity(date.at, x) + setting.extra_hazard)
                if date.psi
                else np.zeros_like(x)
            )
            return np.exp(-date.phi - exposure)

        return Atom(date.at, survival)

    return tuple(map(atom, dates))


class Paths(Protocol):
    """Paths of a credit model, on which default is averaged over and never drawn."""

    @property
    def correlation(self) -> float:
        """Between its noise and that of the rate."""

    def advance(self, start: float, end: float, noise: Array, accumulated: Array) -> Array:
        """Take a step, given standard normals and the integral of z; return its survival factor."""

    def x(self) -> Array:
        """The states, in the factor's coordinate."""


class CreditModel(Table):
    """A model of default. A new one is a subclass and a line in `fem_bond.models.CREDIT`."""

    model: str
    uses: ClassVar[frozenset[Use]] = frozenset({Use.RIGHTS})
    stand_ins: ClassVar[Mapping[str, float]] = {}
    """Values for the required keys that a case may leave to `calibrate`."""

    @abstractmethod
    def dynamics(self, setting: Setting) -> Dynamics: ...

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        """Warnings about using the model up to `horizon`; a `CaseError` if it cannot be."""
        return []

    def check_correlation(self, rates: RateModel) -> None:
        """Refuse a correlation with rates under which bonds and CDS cannot be priced."""

    def paths(self, setting: Setting, shape: tuple[int, ...], random: np.random.Generator) -> Paths:
        """Simulated paths of the model. This serves any model whose intensity is known."""
        return _KnownIntensity(self.dynamics(setting), shape)

    def expansion(
        self, setting: Setting, discount_rate: Mean | None, times: Array, order: int, frozen: bool
    ) -> Array:
        """The legs as a series, for a model with `Use.EXPANSION`."""
        raise NotImplementedError

    def marginal(self) -> "CreditModel":
        """A model with the same survival curve and no tie to rates."""
        return self

    def fitting(self, horizon: float) -> Fitting | None:
        """How `calibrate` may search for this model's keys, if it can."""
        return None

    def critical_default_probabilities(self) -> list[float] | None:
        """For a model with thresholds, the probability of default at each."""
        return None

    def past_next_threshold(self) -> "tuple[CreditModel, float] | None":
        """The model just after surviving its next threshold now, and the probability of that."""
        return None


class _KnownIntensity:
    correlation = 0.0

    def __init__(self, dynamics: Dynamics, shape: tuple[int, ...]) -> None:
        self._dynamics, self._shape = dynamics, shape

    def advance(self, start: float, end: float, noise: Array, accumulated: Array) -> Array:
        return np.full(self._shape, np.exp(-self._dynamics.hazard(start, end) * (end - start)))

    def x(self) -> Array:
        return np.zeros(self._shape)


class DefaultFree(CreditModel):
    """Stands in when a case has no [credit] table."""

    model: Literal["default-free"] = "default-free"
    uses = frozenset({Use.RIGHTS, Use.MONTE_CARLO})

    def dynamics(self, setting: Setting) -> Dynamics:
        return Dynamics(intensity=lambda _time, x: np.zeros_like(x))
