"""What a credit model supplies to the engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_bond.curves.hazard import RiskyDate, RiskyDates
from fem_bond.fem.arrays import Array, Function, TimeAverage, Times, steady
from fem_bond.fem.axis import Factor, Jumps, Term
from fem_bond.fem.elements.space import Probe, Space
from fem_bond.fem.equation import Field
from fem_bond.models.model import Model
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Range, Setting

STEPS_PER_DEFAULT = 2
"""The least steps per mean time to default, so that Crank-Nicolson keeps values positive."""

Intensity = Callable[[float, Array], Array]
"""The rate of default at a time, in each state x."""


@dataclass(frozen=True)
class Growth:
    """The linear drift of a factor x, which the characteristics follow.

    x - `pivot` grows at a known rate, whose integral from 0 is `accumulated`, plus `per_rate` * z.
    If x itself grows so, the factor's terms must hold the drift left out: pivot * the known rate.
    """

    accumulated: Callable[[Array], Times]
    per_rate: float
    pivot: float = 0.0


@dataclass(frozen=True)
class State:
    """The credit factor, in a coordinate x that `from_axis` turns into the user's."""

    name: str
    today: float
    factor: Factor
    window: Range
    """The range that pictures show, in the user's units."""
    to_axis: Function = np.asarray
    from_axis: Function = np.asarray
    correlation: float = 0.0
    noise: Term | None = None
    """The correlation with rates times the factor's volatility, as a term's drift."""
    growth: Growth | None = None
    jumps: Jumps | None = None
    lowest: float = -np.inf
    """The least possible value, in the user's units."""
    barriers: tuple[float, ...] = ()
    """The levels at which the issuer can default, in the user's units."""
    absorbs: bool = False
    """Whether x can diffuse into default, so that a payment makes the value jump there."""
    intensity_trend: Callable[[Array], tuple[Times, Times]] = lambda _times: (0.0, 0.0)
    """Roughly the drift and standard deviation of x's part of the intensity, at given times."""

    @property
    def level(self) -> float:
        """Today's state in the user's units."""
        return float(self.from_axis(np.array(self.today)))


class DatedJump(ABC):
    """A jump of the credit state on a known date. A `sharp` one leaves a discontinuity in x."""

    time: float
    sharp: bool

    @abstractmethod
    def expectation(self, after: Callable[[Probe], Array], probe: Probe) -> Array:
        """A claim's value at the probe's points just before the jump, given that just `after` it.

        The claim is worth 0 in default.
        """

    def backward(self, space: Space, values: Array) -> Array:
        """The nodal values just before the jump, from those just after it."""
        return space.project_samples(self.expectation(lambda at: at.read(values), space.fine))

    @abstractmethod
    def forward(self, space: Space, density: Array) -> Array:
        """The density just after the jump, from that just before it: the adjoint of `backward`."""


@dataclass(frozen=True)
class Atom(DatedJump):
    """A risky date: the issuer survives it with probability `survival(x)`, and else defaults."""

    time: float
    survival: Function
    sharp: bool = False

    def expectation(self, after: Callable[[Probe], Array], probe: Probe) -> Array:
        return self.survival(probe.x) * after(probe)

    def forward(self, space: Space, density: Array) -> Array:
        return self.backward(space, density)  # multiplication is its own adjoint


@dataclass(frozen=True)
class Dynamics:
    """A credit model's coefficients in the pricing equation.

    `hazard` is the part of the `intensity` that is the same in all states; the factor's terms hold
    the rest. With several `fields`, the quoted value is their sum under `weights(t)`. The last
    three are as in an `Equation`.
    """

    intensity: Intensity
    hazard: TimeAverage = steady(0.0)
    state: State | None = None
    atoms: tuple[Atom, ...] = ()
    fields: tuple[Field, ...] = (Field(),)
    weights: Callable[[float], Array] = lambda _time: np.ones(1)
    breaks: tuple[float, ...] = ()
    pace: float = 1.0
    sharp_start: bool = False
    moves: tuple[DatedJump, ...] = ()
    """Dated jumps of the state that are no risk of default, such as a stock's dividends."""

    @property
    def dated_jumps(self) -> tuple[DatedJump, ...]:
        """Every jump of the state on a known date. Sweeps take them all alike."""
        return (*self.atoms, *self.moves)

    def recovering(self, share: float) -> "Dynamics":
        """The dynamics of a claim that keeps this share of its value at default.

        The intensity and each risky date's chance of default are scaled, and the drifts are not.
        A barrier is left as it is: the value just before a default there is already 0.
        """
        loss = 1 - share

        def scaled(term: Term) -> Term:
            decay = term.decay
            return replace(term, decay=lambda x: loss * decay(x)) if decay else term

        def milder(atom: Atom) -> Atom:
            return replace(atom, survival=lambda x: share + loss * atom.survival(x))

        state = self.state
        if state:
            factor = replace(state.factor, terms=tuple(map(scaled, state.factor.terms)))
            state = replace(state, factor=factor)
        return replace(
            self,
            intensity=lambda time, x: loss * self.intensity(time, x),
            hazard=lambda start, end: loss * self.hazard(start, end),
            state=state,
            atoms=tuple(map(milder, self.atoms)),
        )


def atoms(dates: RiskyDates, intensity: Intensity, setting: Setting) -> tuple[Atom, ...]:
    def survival(date: RiskyDate, x: Array) -> Array:
        if not date.psi:  # the intensity may be infinite
            return np.full_like(x, np.exp(-date.phi))
        exposure = intensity(date.at, x) + setting.scenario.extra_hazard
        return np.exp(-date.phi - date.psi * exposure)

    return tuple(Atom(date.at, partial(survival, date)) for date in dates)


class CreditModel(Model):
    """A model of default. A new one is a subclass and a line in `fem_bond.models.CREDIT`.

    That is enough for bonds with calls and puts, and for CDS. Other features need `abilities`.
    """

    @abstractmethod
    def dynamics(self, setting: Setting) -> Dynamics: ...

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        """Warnings about using the model up to `horizon`; a `CaseError` if it cannot be."""
        return []
