"""The square-root (CIR) process with exponential jumps, its closed form, and the `cir` model.

    E exp(-integral of x up to t) = exp(-A(t) - B(t) x0),    A(0) = B(0) = 0
    B' = 1 - kappa B - volatility^2 B^2 / 2
    A' = kappa theta B + jump_rate jump_mean B / (1 + jump_mean B)

Both Riccati equations are solved exactly. It is the JCIR process of Mbaye and Vrins (2019).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fem_bond.curves.hazard import RiskyDates
from fem_bond.fem.arrays import Array, TimeAverage, Times, steady
from fem_bond.fem.axis import Factor, Jumps, Term
from fem_bond.fem.span import Span
from fem_bond.models.credit import STEPS_PER_DEFAULT, CreditModel, Dynamics, State, atoms
from fem_bond.models.rates import decayed
from fem_bond.models.setting import Setting
from fem_bond.schema.quantities import DefaultRate, Speed, Volatility

_REAL_TIME = steady(1.0)
_LEAST_DEVIATION = 0.02  # of sqrt(x), so that a process without noise still has a domain
_JUMPS_PER_DEVIATION = 3  # mean jumps, since their tail is only exponential


@dataclass(frozen=True)
class SquareRoot:
    """The process dx = kappa (theta - x) dt + volatility sqrt(x) dW + jumps. It may reach 0."""

    x0: float
    kappa: float
    theta: float
    volatility: float
    jump_rate: float = 0.0
    jump_mean: float = 0.0

    def exponent(self, time: Times, x: Times) -> Times:
        """A(time) + B(time) x: minus the log of the survival probability from x."""
        diffusion = self.kappa * self.theta * self._integral(time, 0.0)
        jumps = self.jump_rate * self.jump_mean * self._integral(time, self.jump_mean)
        return diffusion + jumps + self._b(time) * x

    def forward(self, time: Times) -> Times:
        """The forward hazard rate A'(time) + B'(time) x0."""
        b = self._b(time)
        jumps = self.jump_rate * self.jump_mean * b / (1 + self.jump_mean * b)
        decay = 1 - self.kappa * b - (self.volatility * b) ** 2 / 2
        return self.kappa * self.theta * b + jumps + self.x0 * decay

    def state(
        self, setting: Setting, elapsed: float, speed: TimeAverage = _REAL_TIME, rho: float = 0.0
    ) -> State:
        """x as a credit factor, on a clock that runs at `speed` and reaches `elapsed`.

        Nothing is imposed at x = 0: the equation itself holds there.
        """
        sigma = self.volatility
        relaxed = float(decayed(self.kappa, elapsed))
        low, high = setting.covering(self.x0)
        jumps = self.jump_mean if self.jump_rate else 0.0
        inflow = self.kappa * self.theta + self.jump_rate * jumps
        highest_mean = max(high, high + (inflow - self.kappa * high) * relaxed)
        deviation = sigma / 2 * np.sqrt(relaxed) + _LEAST_DEVIATION  # of sqrt(x)
        roots = np.sqrt([min(low, low + (inflow - self.kappa * low) * relaxed), highest_mean])
        width = deviation + np.ptp(roots) / 2 + np.sqrt(jumps) / 2

        def top(reach: float) -> float:
            return float((roots[1] + reach * deviation) ** 2 + _JUMPS_PER_DEVIATION * reach * jumps)

        def span(reach: float) -> Span:
            return Span(
                0.0,
                top(reach),
                lambda x: np.arcsinh((np.sqrt(x) - roots.mean()) / width),
                (self.x0,),
            )

        generator = Term(
            diffusion=lambda x: sigma**2 * x / 2,
            drift=lambda x: self.kappa * (self.theta - x),
            decay=np.asarray,
            rate=speed,
        )
        noise = Term(
            drift=lambda x: rho * sigma * np.sqrt(x), rate=lambda a, b: np.sqrt(speed(a, b))
        )
        return State(
            "credit factor",
            self.x0,
            Factor(span, (generator,)),
            window=(0.0, top(1.0)),
            correlation=rho,
            noise=noise if rho else None,
            jumps=Jumps(jumps, lambda a, b: self.jump_rate * speed(a, b)) if jumps else None,
            lowest=0.0,
            intensity_trend=self._trend,
        )

    def _trend(self, times: Array) -> tuple[Array, Array]:
        gap = (self.theta - self.x0) * np.exp(-self.kappa * times)
        variance = self.volatility**2 * (self.theta - gap) * decayed(2 * self.kappa, times)
        return self.kappa * gap, np.sqrt(np.maximum(variance, 0.0))

    @property
    def pace(self) -> float:
        defaults = STEPS_PER_DEFAULT * max(self.x0, self.theta)
        return max(self.kappa / 2, self.jump_rate, defaults, self.volatility)

    @property
    def _root(self) -> float:
        """sqrt(kappa^2 + 2 volatility^2), kept off the values at which the formulas are 0 / 0."""
        return max(float(np.sqrt(self.kappa**2 + 2 * self.volatility**2)), self.kappa + 1e-12, 1e-6)

    def _b(self, time: Times) -> Times:
        grown = -np.expm1(-self._root * time)
        return 2 * grown / (2 * self._root - (self._root - self.kappa) * grown)

    def _integral(self, time: Times, mean: float) -> Times:
        """The integral of B / (1 + mean B) from 0 to `time`."""
        w = self._root
        d = (w - self.kappa - 2 * mean) or 1e-300
        return (2 * time + 4 * np.log1p(d * np.expm1(-w * time) / (2 * w)) / d) / (2 * w - d)


class Cir(CreditModel):
    """A CIR intensity without jumps, and with risky dates (Gehmlich and Schmidt, 2015)."""

    model: Literal["cir"] = "cir"
    x0: DefaultRate
    kappa: Speed
    theta: DefaultRate
    volatility: Volatility
    risky_dates: RiskyDates = ()

    def dynamics(self, setting: Setting) -> Dynamics:
        def intensity(_time: float, x: Array) -> Array:
            return x

        process = SquareRoot(self.x0, self.kappa, self.theta, self.volatility)
        state = process.state(setting, setting.horizon)
        return Dynamics(
            intensity,
            state=state,
            atoms=atoms(self.risky_dates, intensity, setting),
            pace=process.pace,
        )
