"""Square-root intensities with jumps that fit a CDS curve, by a shift or by a change of clock."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from fem_bond.curves.hazard import HazardCurve
from fem_bond.fem.arrays import Array, Times
from fem_bond.models.cir import Intensity
from fem_bond.models.credit import Dynamics
from fem_bond.models.fitting import Fitting, Range, geometric
from fem_bond.models.hazard import OnQuotes
from fem_bond.models.rates import RateModel
from fem_bond.models.setting import Setting
from fem_bond.models.square_root import SquareRoot
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import NonNegative, Speed, Volatility

_LONGEST_CLOCK = 1e4


class Jcir(OnQuotes):
    """The keys of the process, whose jumps come at `jump_rate` with a mean size of `jump_mean`."""

    x0: Intensity
    kappa: Speed
    theta: Intensity
    volatility: Volatility
    jump_rate: Annotated[NonNegative, Field(le=50)] = 0.0
    jump_mean: Intensity = 0.0

    stand_ins: ClassVar = {"x0": 0.01, "kappa": 0.3, "theta": 0.02, "volatility": 0.1}

    @property
    def process(self) -> SquareRoot:
        return SquareRoot(
            self.x0, self.kappa, self.theta, self.volatility, self.jump_rate, self.jump_mean
        )

    def fitting(self, horizon: float) -> Fitting:
        return _JcirFitting(horizon)

    def shift(self, rates: RateModel, horizon: float) -> tuple[Array, Array, Array]:
        """Times that include both sides of each quote, the hazard rate, and its excess over x's."""
        curve = self.curve(rates)
        sides = [t + side for t in curve.breaks if t < horizon for side in (0.0, 1e-6)]
        times = np.union1d(np.linspace(0.0, horizon, 201), sides)
        return times, curve.hazard(times), curve.hazard(times) - self.process.forward(times)


class ShiftedJcir(Jcir):
    """The intensity is x + shift(t). It is never clipped, so it can be negative."""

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
        curve, process = self.curve(setting.rates), self.process

        def shifted(time: Times) -> Any:
            return curve.accumulated(time) - process.exponent(time, self.x0)

        def shift(start: Times, end: Times) -> Any:
            return (shifted(end) - shifted(start)) / (end - start)

        def outlook(now: float, times: Array, x: Array) -> Array:
            later = times[:, None]
            return np.exp(shifted(now) - shifted(later) - process.exponent(later - now, x))

        return Dynamics(
            intensity=lambda time, x: x + curve.hazard(time) - process.forward(time),
            hazard=shift,
            state=process.state(setting, setting.horizon, rho=self.rho),
            breaks=curve.breaks,
            pace=max(process.pace, 2 * max(curve.hazards)),
            default_density=lambda start, end, x: x + shift(start, end),
            outlook=outlook,
        )


class TimeChangedJcir(Jcir):
    """The process runs on the clock that gives the curve's survival, and stays positive."""

    model: Literal["tc-jcir"] = "tc-jcir"

    def check(self, horizon: float, rates: RateModel) -> list[str]:
        if self.process.exponent(_LONGEST_CLOCK, self.x0) <= self.curve(rates).accumulated(horizon):
            problem = "is too low for any clock to reach the quoted default risk: raise it, or x0"
            raise CaseError(problem, "theta", self.theta)
        return super().check(horizon, rates)

    def dynamics(self, setting: Setting) -> Dynamics:
        curve, process = self.curve(setting.rates), self.process
        clock = _Clock(process, curve)

        def speed(start: Times, end: Times) -> Any:
            return np.maximum(clock(end) - clock(start), 0.0) / (end - start)

        def outlook(now: float, times: Array, x: Array) -> Array:
            return np.exp(-process.exponent(clock(times[:, None]) - clock(now), x))

        return Dynamics(
            intensity=lambda time, x: speed(time, time + 1e-4) * x,
            state=process.state(setting, float(clock(setting.horizon)), speed, self.rho),
            breaks=curve.breaks,
            pace=process.pace * speed(0.0, setting.horizon),
            sharp_start=True,  # from x0 = 0 the clock starts like the square root of time
            default_density=lambda start, end, x: speed(start, end) * x,
            outlook=outlook,
        )


class _Clock:
    """The time at which the process has the curve's survival: from a table, then by Newton."""

    def __init__(self, process: SquareRoot, curve: HazardCurve) -> None:
        self._process, self._curve = process, curve
        self._times = np.append(0.0, np.geomspace(1e-5, _LONGEST_CLOCK, 1000))
        self._roots = np.sqrt(np.maximum(process.exponent(self._times, process.x0), 0.0))

    def __call__(self, time: Times) -> Any:
        process, target = self._process, self._curve.accumulated(time)
        clock = np.interp(np.sqrt(target), self._roots, self._times)
        for _ in range(3):
            excess = process.exponent(clock, process.x0) - target
            clock = np.maximum(clock - excess / np.maximum(process.forward(clock), 1e-12), 0.0)
        return clock


class _JcirFitting(Fitting):
    """Brings the process itself near the quotes, so that the shift or clock has little to do."""

    keys = ("x0", "kappa", "theta", "volatility", "jump_rate", "jump_mean")
    free = keys[:4]
    shifted = True

    def __init__(self, horizon: float) -> None:
        self._horizon = horizon

    def sensible(self, key: str, values: Mapping[str, float]) -> Range:
        return {"kappa": (0.01, 3.0), "volatility": (0.01, 1.0), "jump_rate": (0.0, 2.0)}.get(
            key, (0.0, 0.9)
        )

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

    def survival(self, model: Jcir, setting: Setting, times: Array) -> Array:
        return np.exp(-model.process.exponent(times, model.x0))

    def shift_deficit(self, model: Jcir, rates: RateModel) -> Array:
        _, hazard, shift = model.shift(rates, self._horizon)
        return -shift / np.maximum(hazard, 1e-6)
