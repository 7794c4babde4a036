"""The legs: the values of the elementary payments that make up straight bonds and CDS."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fem_bond.fem.arrays import Array, Times
from fem_bond.fem.instants import count_before, count_up_to, distinct

# Exact to rounding over a quarter of a year, for any decay short of a certain default.
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Legs:
    """Today's values of the legs, with `times` on the last axis. A risky date may be listed twice.

    `alive` (Diop's u1) is the value of 1 paid at t if there was no default, `rate_alive`
    (u2) that of the short rate paid likewise, and `interest` the integral of u2. `waiting` is the
    integral of `defaulted`.
    """

    times: Array
    alive: Array
    rate_alive: Array
    interest: Array
    waiting: Array

    @classmethod
    def over_steps(cls, times: Array, alive: Array, rate_alive: Array, interest: Array) -> "Legs":
        """The legs, with `waiting` by the trapezoidal rule over these closely spaced times."""
        return cls(times, alive, rate_alive, interest, _trapezoid(times, 1 - alive - interest))

    @property
    def defaulted(self) -> Array:
        """The value of 1 paid at a default up to t, including a default at a barrier."""
        return 1 - self.alive - self.interest

    def at(self, times: Array | list[float], before: bool = False) -> "Legs":
        """The legs at some of their own times: after a risky date's default, or `before` it."""
        times = np.asarray(times)
        index = count_before(self.times, times) if before else count_up_to(self.times, times) - 1
        columns = (self.alive, self.rate_alive, self.interest, self.waiting)
        return Legs(times, *(column[..., index] for column in columns))

    def by_trapezoid(self) -> "Legs":
        """A copy whose `interest` is by the trapezoidal rule (Diop, 2018, formula 4.2.3)."""
        return replace(self, interest=_trapezoid(self.times, self.rate_alive))


class Quadrature:
    """Gauss-Legendre quadrature of the legs, for default that is independent of rates.

    Then u2 is the forward rate times u1, which must be smooth between the `edges`. `times` has a
    row for each interval: the Gauss points, and then its end.
    """

    def __init__(self, edges: Iterable[float]) -> None:
        self._edges = edges = np.array(distinct(edges))
        halves = np.diff(edges)[:, None] / 2
        points = edges[:-1, None] + halves * (1 + _GAUSS_POINTS)
        self.times = np.hstack([points, edges[1:, None]])
        self._weights = halves * np.append(_GAUSS_WEIGHTS, 0.0)

    def legs(self, first: Times, alive: Array, forward_rates: Times) -> Legs:
        """The legs at the edges, from u1 at the `first`, and u1 and forward rates at `times`."""
        rate_alive = forward_rates * alive
        interest = _running_sum((self._weights * rate_alive).sum(axis=-1))
        # The integral of 1 - u1 - interest over each interval, the last term by parts.
        remaining = self._edges[1:, None] - self.times
        waited = np.diff(self._edges) * (1 - interest[..., :-1])
        waited -= (self._weights * (alive + remaining * rate_alive)).sum(axis=-1)
        on_edges = np.concatenate([np.asarray(first)[..., None], alive[..., -1]], axis=-1)
        unknown = np.full_like(on_edges, np.nan)  # the forward rate may jump on an edge
        return Legs(self._edges, on_edges, unknown, interest, _running_sum(waited))


def _running_sum(parts: Array) -> Array:
    """The cumulative sums along the last axis, after a leading 0."""
    sums = np.zeros((*parts.shape[:-1], parts.shape[-1] + 1))
    np.cumsum(parts, axis=-1, out=sums[..., 1:])
    return sums


def _trapezoid(times: Array, values: Array) -> Array:
    return _running_sum(np.diff(times) * (values[..., 1:] + values[..., :-1]) / 2)
