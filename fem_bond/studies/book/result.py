"""A priced book. Its columns follow from the fields of a row."""

from dataclasses import dataclass, field, fields

from fem_bond.products.bond.sections import MarketSpread, Risk
from fem_bond.results.report import Report, TextTable, cells
from fem_bond.results.result import Result

_ROWS_SHOWN = 20  # one screen
_SHOWN = {
    "Clean": ("clean_price", ".4f"),
    "Accrued": ("accrued", ".4f"),
    "Dirty": ("dirty_price", ".4f"),
    "Yield": ("yield_to_maturity", ".4%"),
    "Error within": ("error_estimate", ".1e"),
}


@dataclass(frozen=True)
class _FixedColumns:
    """Every book has these, filled or not."""

    id: str
    dirty_price: float | None = None
    clean_price: float | None = None
    accrued: float | None = None
    yield_to_maturity: float | None = None
    error_estimate: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class _FurtherFigures(_FixedColumns):
    street_yield: float | None = None
    yield_to_worst: float | None = None
    standard_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class BookRow(Risk, MarketSpread, _FurtherFigures):
    """One bond's figures, named as in its own result; or the `error` that says why it has none."""

    warnings: str | None = None
    converged: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Book(Result):
    """A row for each bond, in the input's order. `error_estimate` is the largest of theirs."""

    rows: list[BookRow] = field(repr=False)

    @property
    def failed(self) -> list[BookRow]:
        return [row for row in self.rows if row.error]

    @property
    def columns(self) -> list[str]:
        """The fixed columns, and those others that some row fills."""
        fixed = [column.name for column in fields(_FixedColumns)]
        others = [each.name for each in fields(BookRow) if each.name not in (*fixed, "converged")]
        return fixed + [name for name in others if self._is_filled(name)]

    def report(self) -> Report:
        shown = self.rows[:_ROWS_SHOWN]
        columns = {"Id": [row.id for row in shown]}
        for heading, (name, spec) in _SHOWN.items():
            columns[heading] = cells((getattr(row, name) for row in shown), spec)
        caption = f"The first {_ROWS_SHOWN} rows" if len(self.rows) > _ROWS_SHOWN else "Prices"
        table = TextTable.of(caption, columns, text_columns=1)
        counts = f"{len(self.rows) - len(self.failed):,} of {len(self.rows):,} bonds priced"
        return Report(self.case.name, counts, [], [table], f"{self.seconds:.2f} s")

    def _is_filled(self, column: str) -> bool:
        return any(getattr(row, column) is not None for row in self.rows)
