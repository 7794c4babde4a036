"""A factor as a diffusion on its own nodes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_bond.finite_differences.inputs import Array, Values

AtNodes = Callable[[float], Values]
"""A coefficient at a time, for each node."""


def _zero(_time: float) -> float:
    return 0.0


@dataclass(frozen=True)
class Diffusion:
    """dx = (drift + drift_per_rate * r) dt + noise dW, with default at the rate `intensity`.

    Nodes at or below the `barrier` have defaulted. `risky_dates` are pairs of a date and each
    node's chance of surviving it. A coefficient may jump at the `breaks`. `stock` has the stock's
    price at each node, and `rho` is the correlation with the rate.
    """

    nodes: Array
    today: float = 0.0
    noise: AtNodes = _zero
    drift: AtNodes = _zero
    intensity: AtNodes = _zero
    drift_per_rate: Values = 0.0
    barrier: Callable[[float], float] = lambda _time: -np.inf
    risky_dates: tuple[tuple[float, Values], ...] = ()
    breaks: tuple[float, ...] = ()
    stock: Values = 0.0
    rho: float = 0.0
    dividends: tuple[tuple[float, Array], ...] = ()
    """Pairs of an ex date and the x to which each node then falls."""


def share_above(coordinate: Array, level: float) -> Array:
    """The share of each node's cell in which a coordinate is above a level."""
    middles = (coordinate[:-1] + coordinate[1:]) / 2
    edges = np.concatenate([coordinate[:1], middles, coordinate[-1:]])
    return np.clip((edges[1:] - level) / np.diff(edges), 0, 1)
