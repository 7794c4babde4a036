"""Several results side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fem_bond.products.registry import Price, product_of
from fem_bond.results.figure import Figure, label_of
from fem_bond.results.report import Report, TextTable, cell, places, plus_minus
from fem_bond.results.result import NOT_JSON, Result, plain
from fem_bond.schema.errors import shown
from fem_bond.schema.numbers import with_unit

MARKET_PRICE = "market_price"
"""The one option that can vary like a key."""

_MANY_DIGITS = 12  # a value with so many, such as a third, is shown rounded
_LEAST_PLACES = {"": 4, "bp": 2}  # as in the report of one result


@dataclass(frozen=True)
class Point:
    """The `values` of the varied keys, and the `result` there or else the `error`."""

    #: The value of each varied key.
    values: dict[str, Any]
    #: The result there.
    result: Price | None
    #: Why there is none.
    error: str | None = None

    @cached_property
    def figures(self) -> dict[str, Figure]:
        return self.result.figures() if self.result else {}

    @property
    def label(self) -> str:
        return described(self.values)

    def to_dict(self) -> dict[str, Any]:
        """The result's JSON fields, with the values under `vary`."""
        found = self.result.to_dict() if self.result else {"error": self.error}
        return {"vary": plain(self.values)} | found


@dataclass(frozen=True, kw_only=True)
class Variation(Result):
    """A result at each point, with the first key varying fastest. `case` is the first priced."""

    #: One for each combination of values.
    points: list[Point]
    shown: list[str] = field(metadata=NOT_JSON)

    @property
    def keys(self) -> list[str]:
        return list(self.points[0].values)

    @property
    def failed(self) -> list[Point]:
        return [point for point in self.points if point.result is None]

    @property
    def name(self) -> str:
        return "Several cases" if len({each.name for each in self._results}) > 1 else super().name

    @property
    def missed_tolerance(self) -> bool:
        return any(result.missed_tolerance for result in self._results)

    @cached_property
    def mains(self) -> list[str]:
        """The names of the main results: one for each kind of contract."""
        return list(dict.fromkeys(product_of(result.case).field for result in self._results))

    @property
    def drawn(self) -> list[str]:
        """The figures to chart: those `shown`, or the OAS against a market price, or `mains`."""
        has_spread = any("oas_bp" in point.figures for point in self.points)
        is_by_price = self.keys[0] == MARKET_PRICE and has_spread
        return self.shown or (["oas_bp"] if is_by_price else self.mains)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"points": [point.to_dict() for point in self.points]}

    def report(self) -> Report:
        names = self.shown or [*self.mains, *self._headlines()]
        lists = [name for name in names if self.example(name).along]
        single = [name for name in names if name not in lists]
        tables = [self._table_of(single)] if single else []
        tables += [self._table_along(name) for name in lists]
        subtitle = f"Over {' and '.join(self.keys)}"
        count = len(self._results)
        missed = "; the tolerance was not always reached" if self.missed_tolerance else ""
        footer = f"{count} result{'s' if count > 1 else ''}, {self.seconds:.2f} s{missed}"
        return Report(self.name, subtitle, [], tables, footer)

    def example(self, name: str) -> Figure:
        return next(point.figures[name] for point in self.points if name in point.figures)

    def places_along(self, name: str) -> list[float]:
        """All the points at which some result has a number in this list."""
        figures = (point.figures.get(name) for point in self.points)
        return sorted({x for each in figures if each and each.along for x in each.along.points})

    @property
    def _results(self) -> list[Price]:
        return [point.result for point in self.points if point.result]

    def _headlines(self) -> list[str]:
        groups = dict.fromkeys(name for result in self._results for name in result.headlines)
        names = dict.fromkeys(name for point in self.points for name in point.figures)
        return [name for group in groups for name in names if f"{name}.".startswith(f"{group}.")]

    def _having(self, names: Sequence[str]) -> list[Point]:
        """The points of the contracts that have one of these figures, and any that failed."""
        kinds = {type(each.result) for each in self.points if each.figures.keys() & set(names)}
        return [each for each in self.points if each.error or type(each.result) in kinds]

    def _key_columns(self, points: Sequence[Point]) -> dict[str, list[str]]:
        return {key: [as_typed(point.values[key]) for point in points] for key in self.keys}

    def _table_of(self, names: Sequence[str]) -> TextTable:
        points = self._having(names)
        columns = self._key_columns(points)
        mains = [name for name in names if name in self.mains]
        for name in names:
            columns[label_of(name)] = [self._cell(point, name) for point in points]
            if [name] == mains[-1:]:
                columns["Error"] = list(map(_error, points))
        return TextTable.of("Results", columns, len(self.keys))

    def _cell(self, point: Point, name: str, place: float | None = None) -> str:
        spec = self._main_specs[name] if name in self.mains else self.example(name).spec
        return cell(value_in(point, name, place), spec)

    @cached_property
    def _main_specs(self) -> dict[str, str]:
        """The format of each main result, down to the first digit of its largest error."""
        specs = {}
        for name in self.mains:
            results = (point.result for point in self._having([name]) if point.result)
            worst = max(each.standard_error or each.error_estimate or 0.0 for each in results)
            specs[name] = places(worst, _LEAST_PLACES["bp" if name.endswith("_bp") else ""])
        return specs

    def _table_along(self, name: str) -> TextTable:
        """The table of a figure that is a list, with its longer side down the page."""
        along = self.example(name).along
        label = along.label if along else ""
        points = self._having([name])
        cells = {
            f"{x:.6g}": [self._cell(point, name, x) for point in points]
            for x in self.places_along(name)
        }
        is_tall = len(cells) > len(points)
        if name in self.mains:
            cells["Error"] = list(map(_error, points))
        if is_tall:
            header = [label, *("; ".join(map(as_typed, point.values.values())) for point in points)]
            rows = [[place, *row] for place, row in cells.items()]
            return TextTable(f"{label_of(name)}, for each {' and '.join(self.keys)}", header, rows)
        caption = f"{label_of(name)}, by {label.lower()}"
        return TextTable.of(caption, self._key_columns(points) | cells, len(self.keys))


def value_in(point: Point, name: str, place: float | None = None) -> float | None:
    """A figure, or its number at this place along a list."""
    if not (figure := point.figures.get(name)):
        return None
    if figure.along is None:
        return figure.values[0]
    return dict(zip(figure.along.points, figure.values, strict=True)).get(place or 0.0)


def as_typed(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{key} = {as_typed(item)}" for key, item in value.items())
        return ", ".join(pairs) or "as in the case"
    if value is None:
        return "left out"
    text = value if isinstance(value, str) else shown(value)
    if (sized := with_unit(text)) and sum(map(str.isdigit, text)) >= _MANY_DIGITS:
        return f"{sized[0]:.6g}{sized[1]}"
    return text


def described(values: dict[str, Any]) -> str:
    """The values as "key = value" text. A table or the name of a case is shown without its key."""
    return "; ".join(
        as_typed(value)
        if isinstance(value, dict) or key == "case"
        else f"{key} = {as_typed(value)}"
        for key, value in values.items()
    )


def _error(point: Point) -> str:
    if (result := point.result) is None:
        return "failed"
    if result.standard_error is not None:
        return f"{plus_minus(result.standard_error)} s.e."
    return plus_minus(result.error_estimate or 0.0)
