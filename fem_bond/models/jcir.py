"""Square-root intensities with jumps that reprice CDS quotes (Mbaye and Vrins, 2019).

The process x has the survival exp(-A(t) - B(t) x0), and the quotes have exp(-H(t)). A shift of the
intensity whose integral is H - A - B x0 closes the gap, and so does a change of time.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from fem_bond.curves.hazard import HazardCurve
from fem_bond.fem.arrays import Array, Times, mean_of
from fem_bond.models.abilities import DefaultDensity, Fitting, ForwardSurvival, Shifted, geometric
from fem_bond.models.cir import SquareRoot
from fem_bond.models.credit import STEPS_PER_DEFAULT, Dynamics
from fem_bond.models.hazard import OnQuotes
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Range, Setting
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import DefaultRate, NonNegative, Speed, Volatility
from fem_bond.schema.usual import Usual

_LONGEST_CLOCK = 1e4  # years: a process that needs more has almost no intensity
_SHIFT_SAMPLES = 201  # the shift is smooth between quotes
_NEWTON_STEPS = 3  # enough for full precision, from the three digits of interpolation


class Jcir(OnQuotes, ForwardSurvival, Shifted):
    """A CIR process with exponential jumps, which come at `jump_rate` with mean `jump_mean`."""

    x0: DefaultRate
    kappa: Speed
    theta: DefaultRate
    volatility: Volatility
    jump_rate: Annotated[NonNegative, Field(le=50), Usual(0, 10, "it is the jumps a year")] = 0.0
    jump_mean: DefaultRate = 0.0

    stand_ins: ClassVar = {"x0": 0.01, "kappa": 0.3, "theta": 0.02, "volatility": 0.1}

    @property
    def process(self) -> SquareRoot:
        return SquareRoot(
            self.x0, self.kappa, self.theta, self.volatility, self.jump_rate, self.jump_mean
        )

    def fitting(self, horizon: float) -> Fitting:
        return _JcirFitting()

    def closed_form_survival(self, setting: Setting, times: Array) -> Array:
        return np.exp(-self.process.exponent(times, self.x0))

    def shift_deficit(self, rates: RateModel, horizon: float) -> Array:
        _, hazard, shift = self.shift(rates, horizon)
        return -shift / np.maximum(hazard, 1e-6)

    def shift(self, rates: RateModel, horizon: float) -> tuple[Array, Array, Array]:
        """Sample times (both sides of each quote too), the hazard rate and the shift at them."""
        curve = self.curve(rates)
        sides = [t + side for t in curve.breaks if t < horizon for side in (0.0, 1e-6)]
        times = np.union1d(np.linspace(0.0, horizon, _SHIFT_SAMPLES), sides)
        return times, curve.hazard(times), curve.hazard(times) - self.process.forward(times)


class ShiftedJcir(Jcir):
    """JCIR++: the intensity is x + shift(t). It is never clipped, so it can be negative."""

    model: Literal["jcir++"] = "jcir++"

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        times, _, shift = self.shift(rates, horizon)
        warnings = super().check(horizon, rates)
        if shift.min() < -1e-12:
            warnings.append(
                f"the shift is negative until {times[shift < 0].max():.3g} years (down to"
                f" {shift.min():.3g}), so the intensity can be negative; tc-jcir avoids this"
            )
        return warnings

    def dynamics(self, setting: Setting) -> Dynamics:
        curve = self.curve(setting.rates)
        process = self.process
        return Dynamics(
            intensity=lambda time, x: x + curve.hazard(time) - process.forward(time),
            hazard=mean_of(self._accumulated_shift(setting.rates)),
            state=process.state(setting, setting.horizon, rho=self.rho),
            breaks=curve.breaks,
            pace=max(process.pace, STEPS_PER_DEFAULT * max(curve.hazards)),
        )

    def default_density(self, rates: RateModel) -> DefaultDensity:
        shift = mean_of(self._accumulated_shift(rates))
        return lambda start, end, x: x + shift(start, end)

    def survival_from(self, rates: RateModel, now: float, times: Array, x: Array) -> Array:
        later = times[:, None]
        shift = self._accumulated_shift(rates)
        return np.exp(shift(now) - shift(later) - self.process.exponent(later - now, x))

    def _accumulated_shift(self, rates: RateModel) -> Callable[[Times], Times]:
        """The integral of the shift from 0, as a function of time."""
        curve = self.curve(rates)
        return lambda time: curve.accumulated(time) - self.process.exponent(time, self.x0)


class TimeChangedJcir(Jcir):
    """TC-JCIR: x runs on the clock that reprices the quotes, so the intensity stays positive."""

    model: Literal["tc-jcir"] = "tc-jcir"

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        if self.process.exponent(_LONGEST_CLOCK, self.x0) <= self.curve(rates).accumulated(horizon):
            problem = "is too low for any clock to reach the quoted default risk: raise it, or x0"
            raise CaseError(problem, "theta", self.theta)
        return super().check(horizon, rates)

    def dynamics(self, setting: Setting) -> Dynamics:
        curve = self.curve(setting.rates)
        process = self.process
        clock = _Clock(process, curve)
        return Dynamics(
            intensity=lambda time, x: clock.speed(time, time + limits.SHORTEST) * x,
            state=process.state(setting, float(clock(setting.horizon)), clock.speed, self.rho),
            breaks=curve.breaks,
            pace=process.pace * float(clock.speed(0.0, setting.horizon)),
            sharp_start=True,  # from x0 = 0 the clock starts like the square root of time
        )

    def default_density(self, rates: RateModel) -> DefaultDensity:
        clock = _Clock(self.process, self.curve(rates))
        return lambda start, end, x: clock.speed(start, end) * x

    def survival_from(self, rates: RateModel, now: float, times: Array, x: Array) -> Array:
        clock = _Clock(self.process, self.curve(rates))
        return np.exp(-self.process.exponent(clock(times[:, None]) - clock(now), x))


class _Clock:
    """The time change c(t) with  A(c) + B(c) x0 = H(t), by interpolation and then Newton."""

    def __init__(self, process: SquareRoot, curve: HazardCurve) -> None:
        self._process = process
        self._curve = curve
        self._times = np.append(0.0, np.geomspace(1e-5, _LONGEST_CLOCK, 1000))
        self._roots = np.sqrt(np.maximum(process.exponent(self._times, process.x0), 0.0))

    def __call__(self, time: Times) -> Times:
        process = self._process
        target = self._curve.accumulated(time)
        clock = np.interp(np.sqrt(target), self._roots, self._times)
        for _ in range(_NEWTON_STEPS):
            excess = process.exponent(clock, process.x0) - target
            clock = np.maximum(clock - excess / np.maximum(process.forward(clock), 1e-12), 0.0)
        return clock

    def speed(self, start: Times, end: Times) -> Times:
        return np.maximum(self(end) - self(start), 0.0) / (end - start)


class _JcirFitting(Fitting):
    """Calibration of the process alone, so that the shift or the time change is small."""

    keys = ("x0", "kappa", "theta", "volatility", "jump_rate", "jump_mean")
    free = keys[:4]

    def sensible(self, key: str, values: Mapping[str, float]) -> Range:
        ranges = {"kappa": (0.01, 3.0), "volatility": (0.01, 1.0), "jump_rate": (0.0, 2.0)}
        return ranges.get(key, (0.0, 0.9))  # the others are intensities

    def allowed(self, key: str, values: Mapping[str, float], free: Collection[str]) -> Range:
        return 0.0, 20.0

    def start(self, draw: Array, hazards: Range) -> dict[str, float]:
        return {
            "x0": hazards[0] * draw[0],
            "kappa": geometric(0.03, 2.0, draw[1]),
            "theta": hazards[1] * geometric(0.3, 5.0, draw[2]),
            "volatility": geometric(0.03, 0.5, draw[3]),
            "jump_rate": draw[4] / 2,
            "jump_mean": hazards[1] * draw[5],
        }
