"""The base class of all results, and their conversion to JSON."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from datetime import date
from typing import Any, ClassVar, Self

import numpy as np

from fem_bond.case import Case
from fem_bond.fem.kernel import active
from fem_bond.pricing.settings import is_fixed
from fem_bond.results.figure import USUAL_SPEC, Along, Figure, Lists, Specs
from fem_bond.results.renderers import as_html
from fem_bond.results.report import Line, Report, TextTable, places, plus_minus
from fem_bond.schema.version import VERSION

NOT_JSON = {"json": False}
"""The metadata of a field that only Python sees."""


@dataclass(frozen=True, kw_only=True)
class Section:
    """A group of a result's fields that are computed in one go.

    A result inherits from its sections, so that all their fields are its own attributes.
    """

    def including(self, *sections: "Section") -> Self:
        """A copy with the figures of these sections."""
        figures = {name: value for each in sections for name, value in vars(each).items()}
        return replace(self, **figures)


@dataclass(frozen=True, kw_only=True)
class Accuracy(Section):
    """The numerical error of the main result."""

    #: The cells on each axis, and the steps.
    resolution: dict[str, Any] | None = None
    #: The error that was aimed at.
    tolerance: float | None = None
    #: Whether the tolerance was met.
    converged: bool | None = None
    #: The main result's numerical error, in its unit.
    error_estimate: float | None = None
    #: The parts that add up to it.
    error_by_cause: dict[str, float] | None = None
    #: Under Monte Carlo: that of the main result.
    standard_error: float | None = None
    #: Under Monte Carlo: the estimated bias from the time step.
    step_bias: float | None = None


@dataclass(frozen=True, kw_only=True)
class Result(Accuracy, ABC):
    """The result of a command. Attributes are its JSON fields, or None if they do not apply."""

    headlines: ClassVar[tuple[str, ...]] = ()
    """The figures that a table of several results shows beside the main one, or their groups."""
    _specs: ClassVar[Specs] = {}
    _lists: ClassVar[Lists] = {}

    #: "compiled" or "numpy".
    kernel: str = field(default_factory=lambda: active().NAME)
    #: That of fem-bond.
    version: str = VERSION
    #: All that the user should know, as sentences.
    warnings: tuple[str, ...] = ()
    #: The time spent solving.
    seconds: float = 0.0
    #: The case with its defaults and data, which repeats the run.
    case: Case = field(repr=False)

    @abstractmethod
    def report(self) -> Report: ...

    def risk_tables(self) -> list[TextTable]:
        """The tables of any risk figures."""
        return []

    def event_tables(self) -> list[TextTable]:
        """The tables of any dated events."""
        return []

    @property
    def name(self) -> str:
        return self.case.name

    @property
    def missed_tolerance(self) -> bool:
        """Whether a tolerance was missed. A fixed resolution has none, unless one was given."""
        solver = self.case.solver
        is_adaptive = solver.method != "fem" or not is_fixed(self.case.mesh, solver)
        aimed = solver.tolerance is not None or is_adaptive
        return self.converged is False and aimed

    def to_dict(self) -> dict[str, Any]:
        """The JSON fields, with the result first and the case last."""
        shared = [item.name for item in fields(Result)]
        values = _plain_fields(self)
        own = {name: value for name, value in values.items() if name not in shared}
        return own | values

    def figures(self) -> dict[str, Figure]:
        """The result's numbers by their JSON names, which are dotted for nested ones."""
        return dict(self._figures(self.to_dict() | {"case": None}))

    def _figures(self, values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Figure]]:
        for name, value in values.items():
            spec = self._specs.get(name) or self._specs.get(prefix[:-1]) or USUAL_SPEC
            if isinstance(value, dict):
                yield from self._figures(value, f"{prefix}{name}.")
            elif isinstance(value, int | float) and not isinstance(value, bool):
                yield prefix + name, Figure([value], spec=spec)
            elif name in self._lists:
                label, source = self._lists[name]
                points = getattr(self, source) if source else range(1, len(value) + 1)
                yield prefix + name, Figure(value, Along(label, points), spec)

    def _repr_html_(self) -> str:
        return as_html(self.report(), self.warnings)

    def _report(
        self,
        what: str,
        lines: Sequence[Line],
        tables: Sequence[TextTable] = (),
        footer: str | None = None,
    ) -> Report:
        """A report whose subtitle names `what` was valued and the models, above the method."""
        credit = f"{self.case.credit.model} credit" if self.case.credit else "no default"
        subtitle = f"{what}; {credit}, {self.case.rates.model} rates"
        return Report(self.name, subtitle, lines, tables, footer or self._footer())

    def _places(self, least: int) -> str:
        return places(self.standard_error or self.error_estimate, least)

    def _error(self) -> str:
        if self.standard_error is not None:
            return f"{plus_minus(self.standard_error)} (standard error)"
        return "" if self.error_estimate is None else plus_minus(self.error_estimate)

    def _footer(self) -> str:
        missed = f"; tolerance {self.tolerance:g} not reached" if self.missed_tolerance else ""
        return f"{self._method()}, {self.seconds:.2f} s{missed}"

    def _method(self) -> str:
        solver = self.case.solver
        resolution = self.resolution or {}
        if solver.method == "monte-carlo":
            return f"Monte Carlo, {resolution['paths']:,} paths of {resolution['steps']} steps"
        if solver.method == "expansion":
            return f"Expansion of order {solver.order} about the {solver.centre} rate"
        cells = " x ".join(map(str, resolution["cells"].values()))
        parts = [f"{cells} cells" if cells else "No factor to mesh", f"{resolution['steps']} steps"]
        if solver.recovery_leg == "trapezoid":
            parts.append("trapezoidal recovery leg")
        if solver.method == "finite-differences":
            parts.append("by finite differences")
        return ", ".join(parts)


def _plain_fields(record: Any) -> dict[str, Any]:
    names = (item.name for item in fields(record) if item.metadata.get("json", True))
    values = {name: getattr(record, name) for name in names}
    return {name: plain(value) for name, value in values.items() if value is not None}


def plain(value: object) -> object:
    """The value as plain JSON data."""
    if isinstance(value, Case):
        return value.to_dict()
    if is_dataclass(value):
        return _plain_fields(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.isoformat() if isinstance(value, date) else value
