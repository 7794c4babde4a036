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

    #: The moves, as text.
    scenario: str
    #: After the moves.
    market_value: float
    #: Less the value before them.
    change: float


@dataclass(frozen=True, kw_only=True)
class _Amounts:
    #: The original face that is held; negative if short.
    notional: float
    #: The holding's dirty value, in currency.
    market_value: float


@dataclass(frozen=True, kw_only=True)
class Position(KeyRates, Risk, _Amounts):
    """A holding's figures in currency, or a book's totals; and the same `at_market` prices."""

    #: One entry for each scenario.
    scenarios: list[ScenarioValue] | None = None
    #: The same at the market's prices.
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

    #: The row's identifier, or else its line number.
    id: str
    #: With accrued interest, per 100 of outstanding face.
    dirty_price: float | None = None
    #: Without accrued interest.
    clean_price: float | None = None
    #: The interest accrued by settlement; negative when ex coupon.
    accrued: float | None = None
    #: Compounded with the coupons, on the bond's day count.
    yield_to_maturity: float | None = None
    #: The numerical error of the price.
    error_estimate: float | None = None
    #: Why the row has no price.
    error: str | None = None


FIXED_COLUMNS = tuple(column.name for column in fields(_FixedColumns))


@dataclass(frozen=True)
class _FurtherFigures(_FixedColumns):
    #: To unadjusted dates, and simple in the last period.
    street_yield: float | None = None
    #: The lowest yield to maturity or to a call.
    yield_to_worst: float | None = None
    #: Under Monte Carlo: that of the main result.
    standard_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class _StreetFigures(Section):
    #: The lowest street yield to maturity or to a call.
    street_yield_to_worst: float | None = None
    #: That of the street yield to maturity, in years.
    modified_duration: float | None = None
    #: A floater's margin over forward rates, at the price.
    discount_margin_bp: float | None = None


@dataclass(frozen=True, kw_only=True)
class BookRow(_StreetFigures, Implied, Exposure, MarketSpread, _FurtherFigures):
    """One bond's figures, named as in its own result; or the `error` that says why it has none."""

    #: The row's warnings, in one text.
    warnings: str | None = None
    #: Whether its tolerance was met.
    converged: bool | None = None
    #: The original face that is held; negative if short.
    notional: float | None = None
    #: The holding's dirty value, in currency.
    market_value: float | None = None
    #: The holding's risk figures and scenarios.
    in_currency: Position | None = None


@dataclass(frozen=True, kw_only=True)
class Book(Result):
    """A row for each bond, in the input's order. `error_estimate` is the largest of theirs."""

    #: One for each bond.
    rows: list[BookRow] = field(repr=False)
    #: The sums over the rows that have a notional.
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
