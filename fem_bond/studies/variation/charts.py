"""The curves of a variation: its first key on the axis, and a line for each of the rest."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.results.figure import Chart, label_of
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import number, with_unit
from fem_bond.schema.quantities import years
from fem_bond.studies.variation.result import Point, Variation, as_typed, described, value_in

_MOST_CHARTS = 6  # of one figure: more would not fit a page
_DATES_NAMED = 4  # side by side, more would touch

Reading = Callable[[Point], float | None]


def variation_charts(variation: Variation) -> list[Chart]:
    return [chart for name in variation.drawn for chart in _charts_of(variation, name)]


def _charts_of(variation: Variation, name: str) -> list[Chart]:
    """The charts of one figure: along the first key, or along its own list if that is longer."""
    axis = _Axis(variation)
    label = label_of(name)
    figure = variation.example(name)
    percent = figure.is_percentage
    if figure.along is None:
        return [axis.chart(label, label, axis.lines(partial(value_in, name=name)), percent)]
    places = variation.places_along(name)
    if len(places) >= len(axis.values):
        lines = {
            point.label: np.array([value_in(point, name, x) for x in places], dtype=float)
            for point in variation.points
        }
        return [Chart(label, figure.along.label, label, np.array(places), lines, percent=percent)]
    families = {
        f"{figure.along.label} = {x:.4g}": axis.lines(partial(value_in, name=name, place=x))
        for x in places
    }
    if len(variation.keys) == 1:
        lines = {place: line for place, family in families.items() for line in family.values()}
        return [axis.chart(label, label, lines, percent)]
    titles = list(families)[:: -ceil(len(families) / _MOST_CHARTS)][::-1]
    return [axis.chart(title, label, families[title], percent) for title in titles]


class _Axis:
    """The values of the first key, where they are drawn, and the names of any that need one."""

    def __init__(self, variation: Variation) -> None:
        self._points = variation.points
        self._key = self._label = variation.keys[0]
        by_text = {repr(point.values[self._key]): point.values[self._key] for point in self._points}
        self.values = list(by_text.values())
        self._names: dict[float, str] = {}
        self._is_ordered = True
        self._x = np.array(self._places(self.values), dtype=float)
        self._order = np.argsort(self._x)

    def _places(self, values: Sequence[Any]) -> Sequence[float]:
        if all(isinstance(value, date) for value in values):
            named = sorted(values)[:: ceil(len(values) / _DATES_NAMED)]
            self._names = {float(day.toordinal()): str(day) for day in named}
            return [day.toordinal() for day in values]
        sized = [found for value in values if (found := with_unit(as_typed(value)))]
        units = {unit for size, unit in sized if size or unit}
        if len(sized) == len(values) and len(units) <= 1:
            self._label += "".join(f" ({unit})" for unit in units if unit)
            return [size for size, _ in sized]
        for read in (number, partial(years, today=None)):
            try:
                return [read(value) for value in values]
            except CaseError:
                continue
        self._is_ordered = False
        self._names = {float(index): as_typed(value) for index, value in enumerate(values)}
        return list(self._names)

    def lines(self, read: Reading) -> dict[str, Array]:
        """A line along the first key for each combination of the other keys' values."""
        lines = {}
        for start in range(0, len(self._points), len(self.values)):
            family = self._points[start : start + len(self.values)]
            others = {key: value for key, value in family[0].values.items() if key != self._key}
            lines[described(others)] = np.array(list(map(read, family)), dtype=float)[self._order]
        return lines

    def chart(self, title: str, label: str, lines: dict[str, Array], percent: bool) -> Chart:
        x = self._x[self._order]
        return Chart(
            title,
            self._label,
            label,
            x,
            lines,
            percent=percent,
            x_names=self._names,
            joined=self._is_ordered,
        )
