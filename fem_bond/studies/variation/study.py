"""Prices each variant of a case."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from fem_bond.case import Case
from fem_bond.products.bond.product import Extras
from fem_bond.products.registry import check_extras, priced, product_of
from fem_bond.results.figure import Figure
from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.studies.variation.result import Point, Variation
from fem_bond.studies.workers import Workers


@dataclass(frozen=True)
class Variant:
    values: dict[str, Any]
    case: Case


def vary(
    variants: Sequence[Variant],
    extras_of: Callable[[Case], Extras],
    show: Sequence[str],
    workers: Workers,
) -> Variation:
    """One that cannot be priced gets its error, unless none can be."""
    started = perf_counter()
    tasks = [(variant, extras_of(variant.case)) for variant in variants]
    for variant, extras in tasks:
        product_of(variant.case)
        check_extras(variant.case, extras)
    # The first goes ahead, so that a slip in `show` costs one price and not all of them.
    points = workers.map(_point, tasks[:1], "values") if show else []
    if points and points[0].result and _are_alike(variants):
        _chosen(show, points[0].result.figures())
    points += workers.map(_point, tasks[len(points) :], "values")

    results = [point.result for point in points if point.result]
    if not results:
        raise CaseError(str(points[0].error))
    figures = {name: each for result in results for name, each in result.figures().items()}
    return Variation(
        case=results[0].case,
        points=points,
        shown=_chosen(show, figures),
        converged=all(result.converged is not False for result in results),
        warnings=_warnings(points),
        seconds=perf_counter() - started,
    )


def _point(variant: Variant, extras: Extras) -> Point:
    try:
        return Point(variant.values, priced(variant.case, extras))
    except CaseError as error:
        return Point(variant.values, None, str(error))


def _are_alike(variants: Sequence[Variant]) -> bool:
    """Whether all will have the same figures, as they do if only numbers vary."""
    return all(isinstance(v, int | float) for each in variants for v in each.values.values())


def _chosen(show: Sequence[str], figures: dict[str, Figure]) -> list[str]:
    """The name of a group stands for all its figures."""
    chosen = []
    for wanted in show:
        names = [name for name in figures if f"{name}.".startswith(f"{wanted}.")]
        if not names:
            problem = "is not among the figures that these options give"
            raise CaseError(f"{problem}; {suggestion(wanted, figures)}", "show", wanted)
        chosen += names
    return list(dict.fromkeys(chosen))


def _warnings(points: Sequence[Point]) -> tuple[str, ...]:
    """One that all results share stands once. The others say where they arose."""
    found = [(point.label, point.result.warnings) for point in points if point.result]
    counts = Counter(warning for _, warnings in found for warning in warnings)
    labelled = (
        warning if counts[warning] == len(found) else f"with {label}: {warning}"
        for label, warnings in found
        for warning in warnings
    )
    return tuple(dict.fromkeys(labelled))
