"""A price with the evidence for it."""

from dataclasses import dataclass, field, replace
from typing import Any

from fem_bond.products.registry import Price
from fem_bond.products.shared.evidence import Check, Unchecked
from fem_bond.results.report import Report, TextTable, cell, places
from fem_bond.results.result import NOT_JSON, Result, plain
from fem_bond.studies.calibration.result import Calibrated
from fem_bond.studies.convergence.result import Convergence
from fem_bond.studies.surface.result import Surface
from fem_bond.studies.variation.result import Variation


@dataclass(frozen=True, kw_only=True)
class Review(Result):
    """A `price`, as `fem_bond.price` gives it, with the evidence that a validator asks for.

    The error and `converged` are the price's. After a fit, `case` is the fitted one.
    """

    #: What `fem_bond.price` gives with the same options.
    price: Price
    #: Whether the price is the adaptive solver's.
    is_adaptive: bool
    """Whether the adaptive solver gave the price, as it does the other parts in any case."""
    #: The price, or parts of it, by other methods.
    checks: list[Check]
    #: Each `figure` that no other method can check, with the `reason`.
    unchecked: list[Unchecked] = field(default_factory=list)
    #: The fit, if the case called for one.
    calibration: Calibrated | None
    #: The table of meshes and steps.
    convergence: Convergence | None
    #: The result over the states.
    surface: Surface | None
    #: With `vary`: the result at each value.
    variation: Variation | None
    #: The reason for each part that could not be made, and is None.
    omitted: dict[str, str]
    tables: dict[str, list[TextTable]] = field(repr=False, metadata=NOT_JSON)
    """The tables under the keys "market", "flows" and "risk"."""
    arguments: list[str] = field(repr=False, metadata=NOT_JSON)
    """The options of the command that gives `price`."""

    @property
    def missed_tolerance(self) -> bool:
        return self.price.missed_tolerance

    def to_dict(self) -> dict[str, Any]:
        """The price's own fields, and those of the other parts under their names."""
        parts = {
            "calibration": self.calibration,
            "convergence": self.convergence,
            "variation": self.variation,
        }
        others = {
            "checks": plain(self.checks),
            "unchecked": plain(self.unchecked),
            "omitted": self.omitted,
        }
        others |= {name: part.to_dict() for name, part in parts.items() if part}
        shared = {"warnings": list(self.warnings), "seconds": self.seconds}
        return others | self.price.to_dict() | shared

    def report(self) -> Report:
        own = self.price_report()
        tables = [*own.tables, *(self.variation.report().tables if self.variation else ())]
        tables += self.check_tables()
        return replace(own, tables=tables, footer=f"{own.footer}; {self.seconds:.1f} s in all")

    def price_report(self) -> Report:
        """The price's own report, with the range of a calibration under the main result."""
        report = self.price.report()
        fit = self.calibration
        if not (fit and fit.price_range):
            return report
        lines = list(report.lines)
        main = next((place for place, line in enumerate(lines) if line[0] == fit.price_label), -1)
        lines.insert(
            main + 1, ("Its range", " to ".join(fit.range_ends()), "over the keys that fit")
        )
        return replace(report, lines=lines)

    def check_tables(self) -> list[TextTable]:
        """The table of the checks, and that of what they leave out, if there are any."""
        tables = [self.check_table()] if self.checks else []
        if rows := [[each.figure, each.reason] for each in self.unchecked]:
            tables.append(TextTable("Not checked", ["Figure", "Reason"], rows, text_columns=2))
        return tables

    def check_table(self) -> TextTable:
        rows = []
        for check in self.checks:
            spec = places(check.allowed / 10, 2)
            numbers = (cell(check.value, spec), cell(check.other_value, spec))
            gaps = (f"{abs(check.value - check.other_value):.2g}", f"{check.allowed:.2g}")
            verdict = "yes" if check.agrees else "NO"
            rows.append([check.figure, check.method, *numbers, *gaps, verdict])
        header = ["Figure", "Other method", "Here", "There", "Apart", "Allowed", "Agree"]
        return TextTable("Checks by another method", header, rows, text_columns=2)
