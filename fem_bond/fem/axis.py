"""The equation along one axis: its terms, and the interval on which they hold."""

from collections.abc import Callable
from dataclasses import dataclass

from fem_bond.fem.arrays import Function, TimeAverage, steady
from fem_bond.fem.span import Span


@dataclass(frozen=True, eq=False)
class Term:
    """rate(t) * (diffusion(x) u'' + drift(x) u' - decay(x) u).

    `diffusion` is differentiated by a complex step, so it must accept complex numbers.
    """

    diffusion: Function | None = None
    drift: Function | None = None
    decay: Function | None = None
    rate: TimeAverage = steady(1.0)


@dataclass(frozen=True, eq=False)
class Jumps:
    """rate(t) * (E u(x + J) - u(x)), for upward jumps J with an exponential law."""

    mean: float
    rate: TimeAverage


@dataclass(frozen=True)
class Factor:
    """One coordinate and its terms. `span(reach)` covers about `reach` standard deviations of it.

    `weight` multiplies the test functions, to cancel a singular coefficient. An end without a
    barrier has zero flux. The second factor's terms must be constant in time and symmetric
    (constant diffusion, no drift), because that direction is diagonalised once.
    """

    span: Callable[[float], Span]
    terms: tuple[Term, ...]
    weight: Function | None = None
