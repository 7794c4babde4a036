"""The range that a CEV process is likely to cover, and the grading of a mesh over it.

The process is ds/s = (growth + c sigma^2) dt + sigma dW, with sigma = a(t) s^-e and s = 1 today.
Without its growth, s^e is a Bessel process in the clock  integral of a^2.
"""

from dataclasses import dataclass

import numpy as np

from fem_bond.fem.arrays import Array, Function

SAMPLED_TIMES = 16
"""The number of times at which the range is estimated. It need only be roughly right."""

_LOGNORMAL = 1e-5  # an elasticity that stands for 0, where the formulas are 0 / 0
_LARGEST_LOG = 60.0  # keeps the exponentials finite
_NEAR_ZERO = 0.2  # as a share of the Bessel process's start: from there 0 is soon reached
_JOINT_EXTREME = 0.7  # the stock and the rate are seldom at their extremes at once
_WIDEST_FINE_ZONE = 0.7  # over the elasticity: a wider zone of fine cells would reach 0
_LEAST_SPREAD = 0.002  # in log S, so that a stock without noise still has a domain


@dataclass(frozen=True)
class CevRange:
    """The likely range of the process, from its moments at `SAMPLED_TIMES` times.

    `variance` is that added since the time before. `growth` is the least and greatest integral.
    """

    e: float
    c: float
    variance: Array
    growth: tuple[Array, Array]
    growth_deviation: Array

    def lowest(self, start: float, reach: float) -> float:
        """A level that is seldom reached from `start`; 0 if the process may come near that."""
        low = self._extreme(start, reach, -1) if start > 0 else 0.0
        return 0.0 if self.e > 0 and low ** min(self.e, 1.0) < _NEAR_ZERO else low

    def highest(self, start: float, reach: float) -> float:
        return self._extreme(start, reach, +1)

    def stretch(self, states: tuple[float, float]) -> Function:
        """The mesh's grading: fine about the starting `states`, and a power law towards 0."""
        power = float(np.clip(self.e / 2, _LOGNORMAL, 0.5))

        def box_cox(s: Array) -> Array:
            return (s**power - 1) / power

        low, high = box_cox(np.array(states))
        variance = self.variance.sum()
        centre = (low + high) / 2 - min(variance / 4, 0.5)  # default lies below
        travel = np.abs(self.growth).max() / 2 + self.growth_deviation[-1]
        width = min(np.sqrt(variance) + travel + 1e-3, _WIDEST_FINE_ZONE / max(abs(self.e), 0.5))
        return lambda s: np.arcsinh((box_cox(s) - centre) / (width + (high - low) / 2))

    def _extreme(self, start: float, reach: float, side: int) -> float:
        e = self.e if abs(self.e) > _LOGNORMAL else _LOGNORMAL
        growth = self.growth[side > 0] + side * _JOINT_EXTREME * reach * self.growth_deviation
        shrink = np.exp(np.clip(-2 * e * growth, -_LARGEST_LOG, _LARGEST_LOG))
        clock = np.cumsum(self.variance * shrink)
        push = e * side * max(side * (2 * self.c - 1 + 2 * e), 0.0) * clock
        bessel = np.sqrt(np.maximum(start ** (2 * e) + push, 0)) + side * e * reach * np.sqrt(clock)
        logs = growth + np.log(np.maximum(bessel, 1e-300)) / e - np.log(start)
        furthest = min(max((side * logs).max(), 0.0), _LARGEST_LOG if e > 0 else 2 * reach)
        return float(start * np.exp(side * (furthest + _LEAST_SPREAD * reach)))


def singularity_weight(power: float) -> Function | None:
    """The test functions' weight that cancels a diffusion x^power at 0; None if it is bounded.

    Without it the Galerkin form is not coercive, and has spurious growing modes.
    """
    return (lambda x: 1 / (1 + x**power)) if power < 0 else None
