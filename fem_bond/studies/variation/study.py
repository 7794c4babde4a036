"""Prices each variant of a case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

from fem_bond.case import Case
from fem_bond.products.registry import priced, product_of
from fem_bond.products.shared.options import Options
from fem_bond.results.figure import Figure
from fem_bond.schema.arguments import clean_price_of
from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.studies.variation.result import MARKET_PRICE, Point, Variation, as_typed, described
from fem_bond.studies.workers import Workers

_MOST_NAMED = 3  # in one warning; each result has its own
_NO_ROOM_FOR_EVENTS = "a table of several results has no room for the dated events; --json has them"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a variation. `variation` has the results that were finished."""

    def __init__(self, variation: Variation, count: int) -> None:
        super().__init__()
        self.variation = variation
        self.add_note(f"{len(variation.points):,} of {count:,} results were finished.")


@dataclass(frozen=True)
class Variant:
    values: dict[str, Any]
    case: Case

    def options(self, asked: Options) -> Options:
        if (typed := self.values.get(MARKET_PRICE)) is None:
            return asked
        return replace(asked, market_price=clean_price_of(typed), market_yield=None)


def vary(
    variants: Sequence[Variant],
    options_of: Callable[[Case], Options],
    show: Sequence[str],
    workers: Workers,
) -> Variation:
    """The result of each variant, or its error. If none can be priced, that error is raised."""
    started = perf_counter()
    tasks = [(variant, variant.options(options_of(variant.case))) for variant in variants]
    for variant, options in tasks:
        product_of(variant.case).check_options(options)
    # The first goes ahead, so that a slip in `show` costs one price and not all of them.
    points = workers.map(_point, tasks[:1], "values") if show else []
    contracts = {variant.case.contract_name for variant in variants}
    if points and (first := points[0].result) and len(contracts) == 1:
        _chosen([name for name in show if not hasattr(first, name.split(".")[0])], first.figures())
    finished: dict[int, Point] = {}
    try:
        points += workers.map(_point, tasks[len(points) :], "values", finished)
    except KeyboardInterrupt:
        points += [finished[index] for index in sorted(finished)]
        if not any(point.result for point in points):
            raise
        raise Interrupted(_variation(points, show, started), len(tasks)) from None
    return _variation(points, show, started)


def _variation(points: list[Point], show: Sequence[str], started: float) -> Variation:
    results = [point.result for point in points if point.result]
    if not results:
        raise CaseError(str(points[0].error))
    figures = {name: each for result in results for name, each in result.figures().items()}
    warnings = _warnings(points)
    if any(result.event_tables() for result in results):
        warnings.append(_NO_ROOM_FOR_EVENTS)
    return Variation(
        case=results[0].case,
        points=points,
        shown=_chosen(show, figures),
        converged=all(result.converged is not False for result in results),
        warnings=tuple(warnings),
        seconds=perf_counter() - started,
    )


def _point(variant: Variant, options: Options) -> Point:
    try:
        return Point(variant.values, priced(variant.case, options))
    except CaseError as error:
        return Point(variant.values, None, str(error))


def _chosen(show: Sequence[str], figures: dict[str, Figure]) -> list[str]:
    """The names of the figures to show. The name of a group stands for all its figures."""
    chosen = []
    for wanted in show:
        names = [name for name in figures if f"{name}.".startswith(f"{wanted}.")]
        if not names:
            close = [name for name in figures if name.startswith(wanted)]
            problem = "is not among the figures; add any option that it needs, such as --risk,"
            advice = f"--survival or --market-price, or {suggestion(wanted, close or figures)}"
            raise CaseError(f"{problem} {advice}", "show", wanted)
        chosen += names
    return list(dict.fromkeys(chosen))


def _warnings(points: Sequence[Point]) -> list[str]:
    """Each warning once, with the values that gave it, unless all of them did."""
    raised: dict[str, list[Point]] = {}
    for point in points:
        for warning in point.result.warnings if point.result else ():
            raised.setdefault(warning, []).append(point)
    priced = [point for point in points if point.result]
    return [
        warning if len(among) == len(priced) else f"with {_where(among, priced)}: {warning}"
        for warning, among in raised.items()
    ]


def _where(among: Sequence[Point], points: Sequence[Point]) -> str:
    """Text that names the points `among` the others: by one key's values, if those suffice."""
    for key in among[0].values:
        typed = list(dict.fromkeys(as_typed(point.values[key]) for point in among))
        if sum(as_typed(point.values[key]) in typed for point in points) == len(among):
            return _some([described({key: among[0].values[key]}), *typed[1:]])
    return _some([f"({point.label})" for point in among])


def _some(names: Sequence[str]) -> str:
    more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    return " or ".join([*names[:_MOST_NAMED], *more])
