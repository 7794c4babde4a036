"""What the runs of one bond share of its notice, since no mesh affects it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.problem import Problem
from fem_bond.fem.stepping.timeline import Timeline

T = TypeVar("T")

_MOST_KEPT = 1500  # entries of some ten kilobytes; a long bond's finest runs would add no gain


class Kept(Generic[T]):
    """Values by key, each made once while there is room for it."""

    def __init__(self) -> None:
        self._values: dict[Hashable, T] = {}

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if key in self._values:
            return self._values[key]
        value = make()
        if len(self._values) < _MOST_KEPT:
            self._values[key] = value
        return value


@dataclass(frozen=True)
class TableProblem:
    """The problem that gives a table of U and J at its `times`, and the known parts of the two."""

    problem: Problem
    times: list[float]
    discount: Array
    known_default: Array


@dataclass(frozen=True)
class CallWeights:
    """For each of some calls: its piece between two anchors, and its weights on their tables."""

    pieces: Indices
    weights: Array


@dataclass(frozen=True)
class SharedNotice:
    tables: Kept[TableProblem] = field(default_factory=Kept)
    weights: Kept[CallWeights] = field(default_factory=Kept)
    sweeps: Kept[tuple[Problem, Timeline]] = field(default_factory=Kept)
