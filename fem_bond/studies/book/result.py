"""A priced book. Its columns follow from the fields of a row."""

from dataclasses import dataclass, field, fields
from typing import Any

from fem_bond.products.bond.result.sections import Exposure, Implied, KeyRates, MarketSpread, Risk
from fem_bond.results.report import Report, TextTable, cell, cells
from fem_bond.results.result import Result, Section

_ROWS_SHOWN = 20  # one screen
_SHOWN = {
    "Clean": ("clean_price", ".4f"),
    "Accrued": ("accrued", ".4f"),
    "Dirty": ("dirty_price", ".4f"),
    "Yield": ("yield_to_maturity", ".4%"),
    "Error within": ("error_estimate", ".1e"),
}
_SHOWN_IF_FILLED = {
    "Implied": ("implied_value", ".5g"),
    "OAS": ("oas_bp", ".1f"),
    "Duration": ("effective_duration", ".2f"),
    "Value": ("market_value", ",.0f"),
}
_NOT_COLUMNS = (
    *("converged", "oas_error_bp", "other_implied_values", "at_market", "in_currency"),
    *("risk_errors", "key_rate_times", "key_rate_dv01", "scenarios"),
)


@dataclass(frozen=True)
class ScenarioValue:
    """A holding's market value after a `scenario`, and its `change`, in currency."""

    scenario: str
    market_value: float
    change: float


@dataclass(frozen=True, kw_only=True)
class _Amounts:
    notional: float
    market_value: float


@dataclass(frozen=True, kw_only=True)
class Position(KeyRates, Risk, _Amounts):
    """A holding's figures in currency, or a book's totals; and the same `at_market` prices."""

    scenarios: list[ScenarioValue] | None = None
    at_market: "Position | None" = None

    def figures(self) -> dict[str, float]:
        """The figures, by the label that a report gives each."""
        found = {"Notional": self.notional, "Market value": self.market_value}
        for figure in fields(Risk):
            if (value := getattr(self, figure.name)) is not None:
                found[figure.metadata["label"]] = value
        for time, value in zip(self.key_rate_times or (), self.key_rate_dv01 or (), strict=True):
            found[f"DV01 at {time:.4g} years"] = value
        return found | {f"Change if {each.scenario}": each.change for each in self.scenarios or ()}


@dataclass(frozen=True)
class _FixedColumns:
    """The columns that every book has, filled or not."""

    id: str
    dirty_price: float | None = None
    clean_price: float | None = None
    accrued: float | None = None
    yield_to_maturity: float | None = None
    error_estimate: float | None = None
    error: str | None = None


FIXED_COLUMNS = tuple(column.name for column in fields(_FixedColumns))


@dataclass(frozen=True)
class _FurtherFigures(_FixedColumns):
    street_yield: float | None = None
    yield_to_worst: float | None = None
    standard_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class _StreetFigures(Section):
    street_yield_to_worst: float | None = None
    modified_duration: float | None = None
    discount_margin_bp: float | None = None


@dataclass(frozen=True, kw_only=True)
class BookRow(_StreetFigures, Implied, Exposure, MarketSpread, _FurtherFigures):
    """One bond's figures, named as in its own result; or the `error` that says why it has none."""

    warnings: str | None = None
    converged: bool | None = None
    notional: float | None = None
    market_value: float | None = None
    in_currency: Position | None = None


@dataclass(frozen=True, kw_only=True)
class Book(Result):
    """A row for each bond, in the input's order. `error_estimate` is the largest of theirs."""

    rows: list[BookRow] = field(repr=False)
    totals: Position | None = None

    @property
    def failed(self) -> list[BookRow]:
        return [row for row in self.rows if row.error]

    @property
    def columns(self) -> list[str]:
        """The fixed columns, and those other plain figures that some row fills."""
        fixed = list(FIXED_COLUMNS)
        others = [each.name for each in fields(BookRow) if each.name not in (*fixed, *_NOT_COLUMNS)]
        return fixed + [name for name in others if self._is_filled(name)]

    def report(self) -> Report:
        shown = self.rows[:_ROWS_SHOWN]
        columns = {"Id": [row.id for row in shown]}
        filled = {key: each for key, each in _SHOWN_IF_FILLED.items() if self._is_filled(each[0])}
        if "Implied" in filled:  # every spread is then 0
            del filled["OAS"]
        for heading, (name, spec) in (_SHOWN | filled).items():
            columns[heading] = cells((getattr(row, name) for row in shown), spec)
        durations = [row.at_market.effective_duration if row.at_market else None for row in shown]
        if any(durations) and "Implied" not in filled:
            columns["Duration at market"] = cells(durations, ".2f")
        caption = f"The first {_ROWS_SHOWN} rows" if len(self.rows) > _ROWS_SHOWN else "Prices"
        tables = [TextTable.of(caption, columns, text_columns=1)]
        if self.totals:
            header, *rows = self.total_rows()
            texts = [
                [str(label), *(cell(each, ",.2f") for each in values)] for label, *values in rows
            ]
            tables.append(TextTable("Totals", header, texts, text_columns=1))
        counts = f"{len(self.rows) - len(self.failed):,} of {len(self.rows):,} bonds priced"
        return Report(self.case.name, counts, [], tables, f"{self.seconds:.2f} s")

    def total_rows(self) -> list[list[Any]]:
        """A header, and then a label and its one or two values for each figure."""
        if not self.totals:
            return []
        sides = {"At the model's prices": self.totals.figures()}
        if self.totals.at_market:
            sides["At the market's"] = self.totals.at_market.figures()
        rows = [
            [label, *(side.get(label) for side in sides.values())]
            for label in self.totals.figures()
        ]
        return [["", *sides], *rows]

    def _is_filled(self, column: str) -> bool:
        return any(getattr(row, column) is not None for row in self.rows)
