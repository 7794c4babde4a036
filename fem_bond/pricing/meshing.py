"""Changes that the user's mesh, or a contract's kinks, make to a model's own axes."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from fem_bond.fem.arrays import Function
from fem_bond.fem.axis import Factor
from fem_bond.fem.span import Span
from fem_bond.pricing.settings import Mesh
from fem_bond.schema.errors import CaseError

_SHARE_AT_KINKS = 0.6  # of the cells: a kink is first order, and so has most of the error
_SHARE_AT_TODAY = 0.35  # the rest of the life still needs the greater part
_DEVIATIONS = 1.5  # of a factor's spread by an early decision, over which cells are kept even


@dataclass(frozen=True)
class Focus:
    """The places where a contract needs a finer mesh.

    `bands` of the credit state hold kinks, and each of `vertices` must be a vertex of the mesh.
    `soon` is the time of a decision so early that only states close to today's matter to it.
    """

    bands: tuple[tuple[float, float], ...] = ()
    vertices: tuple[float, ...] = ()
    soon: float | None = None


def focused(factor: Factor, bands: list[tuple[float, float]], anchors: list[float]) -> Factor:
    """The factor with most of its cells in those of the bands that it reaches."""

    def span(reach: float) -> Span:
        plain = factor.span(reach)
        plain = replace(plain, anchors=(*plain.anchors, *anchors))
        inside = [(low, high) for low, high in bands if plain.low < high and low < plain.high]
        return plain.focused(inside, _SHARE_AT_KINKS) if inside else plain

    return replace(factor, span=span)


def focused_on_today(factor: Factor, today: float, soon: float | None) -> Factor:
    """The factor with more cells where it can diffuse to by an early decision."""
    if soon is None:
        return factor
    diffusions = (
        term.rate(0.0, soon) * term.diffusion(np.array([today])).item()
        for term in factor.terms
        if term.diffusion
    )
    width = _DEVIATIONS * sqrt(2 * soon * sum(diffusions))
    if not width:
        return factor
    band = [(today - width, today + width)]
    return replace(factor, span=lambda reach: factor.span(reach).focused(band, _SHARE_AT_TODAY))


def constrained(factor: Factor, mesh: Mesh, key: str, today: float, to_axis: Function) -> Factor:
    """The factor with the mesh's bounds, nodes and grading for the axis named `key`."""
    bounds = getattr(mesh, key)
    nodes = getattr(mesh, f"{key}_nodes")
    points = to_axis(np.array(nodes or bounds)) if nodes or bounds else None

    def span(reach: float) -> Span:
        fitted = factor.span(reach)
        if mesh.grading is not None:
            fitted = replace(fitted, grading=mesh.grading)
        if points is None:
            return fitted
        if bounds:
            return replace(fitted, low=points[0], high=points[1])
        anchors = (*points, *(anchor for anchor in fitted.anchors if anchor != today))
        counter = np.arange(len(points), dtype=float)
        return Span(points[0], points[-1], lambda x: np.interp(x, points, counter), anchors)

    return replace(factor, span=span)


def check_inside(mesh: Mesh, axis: str, name: str, today: float, lowest: float) -> list[str]:
    """Refuse a mesh that misses today's state, and warn of one that has it on an edge."""
    key = axis if getattr(mesh, axis) else f"{axis}_nodes"
    if not (points := getattr(mesh, key)):
        return []
    low, high = mesh.bounds_on(axis)
    margin = 1e-9 * (high - low)
    if low < 0 <= lowest:
        raise CaseError(f"cannot start below 0, as the {name} cannot", f"mesh.{key}", points)
    if not low - margin <= today <= high + margin:
        problem = f"today's {name}, {today:g}, is outside {low:g} to {high:g}: widen the mesh"
        raise CaseError(problem, f"mesh.{key}", points)
    if (today - low > margin or low <= lowest) and high - today > margin:
        return []
    return [f"today's {name}, {today:g}, is on the edge of mesh.{key}, which distorts the result"]
