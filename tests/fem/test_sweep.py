"""A manufactured solution with a mixed term, moving characteristics and coefficients in time."""

import numpy as np
import pytest

from fem_bond.fem.arrays import constant
from fem_bond.fem.axis import Factor, Term
from fem_bond.fem.equation import Coupling, Equation, Flow
from fem_bond.fem.problem import Problem
from fem_bond.fem.resolution import Discretisation, Resolution
from fem_bond.fem.span import Span, crowded
from fem_bond.fem.sweep import sweep

KAPPA, MIXED = 0.7, 0.15
FAR = 1000.0  # stretching about so far a pivot is nearly a shift, at the speed 0.5 + 0.4 y


def exact(t, x, y):
    return np.exp(-((x - 0.3 * t) ** 2) - (y + 0.2 * t) ** 2)


def source(space, starts, ends):
    t, x, y = (starts + ends)[:, None, None, None] / 2, space.fine.x, space.fine.y
    p, q = x - 0.3 * t, y + 0.2 * t
    in_time = 0.6 * p - 0.4 * q
    transport = (0.5 + 0.4 * y) * (1 + x / FAR) * -2 * p - KAPPA * y * -2 * q
    diffusion = (1 + t) * 0.2 * (1.5 + np.sin(x)) * (4 * p * p - 2) + 0.1 * (4 * q * q - 2)
    rest = MIXED * 4 * p * q - (0.3 + 0.1 * y)
    return space.project_samples(-(in_time + transport + diffusion + rest) * exact(t, x, y))


def exponents(start, end):
    reversion = -KAPPA * (end - start)
    return 0.5 * (end - start) / FAR, -0.4 * np.expm1(reversion) / KAPPA / FAR, reversion


def span(_reach):
    return Span(-5.5, 5.5, crowded(0.0, 2.0), (0.0,))


EQUATION = Equation(
    factors=(
        Factor(span, (Term(lambda x: 0.2 * (1.5 + np.sin(x)), rate=lambda a, b: 1 + (a + b) / 2),)),
        Factor(span, (Term(constant(0.1), decay=lambda y: 0.1 * y),)),
    ),
    decay=lambda _a, _b: 0.3,
    couplings=(Coupling(Term(drift=constant(MIXED)), Term(drift=constant(1.0))),),
    flow=Flow(exponents, -FAR),
)


def error(cells, steps, points):
    """The root mean square error at time zero, on a grid of points."""
    resolution, problem = (
        Resolution((cells, cells), step_rate=steps),
        Problem(EQUATION, 1.0, source=source),
    )
    operator = Discretisation(EQUATION).operator(resolution)
    space = operator.space
    final = space.project_samples(exact(1.0, space.fine.x, space.fine.y)[None])
    values = sweep(problem, operator, resolution.timeline(problem), final).values
    probe = space.probe(points, points)
    return np.sqrt(np.mean((probe.read(values) - exact(0.0, probe.x, probe.y)) ** 2))


def order(counts, errors):
    return -np.polyfit(np.log(counts), np.log(errors), 1)[0]


ANYWHERE, VERTICES = np.linspace(-2, 2, 83), span(0).vertices(8)[1:-1]


def test_second_order_in_time():
    errors = [error(64, steps, VERTICES) for steps in (4, 8, 16, 32)]
    assert order((4, 8, 16, 32), errors) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 2e-4


def test_third_order_in_space_and_more_at_the_vertices():
    cells = (8, 16, 32)
    anywhere, vertices = ([error(n, 256, points) for n in cells] for points in (ANYWHERE, VERTICES))
    assert order(cells, anywhere) == pytest.approx(3, abs=0.1)
    assert order(cells, vertices) > 3
    assert vertices[-1] < anywhere[-1] < 2e-4
