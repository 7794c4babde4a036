"""A table of bonds, read as one case for each row."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from fem_bond.contracts.bond import Bond
from fem_bond.files import grids, library
from fem_bond.files.case_file import CaseSource, Changes, Document, Reader, resolved, set_key
from fem_bond.files.tables import Layout, Row, Sheet, read_table, sheet_from
from fem_bond.files.toml_text import value_of
from fem_bond.pricing.book import Holding
from fem_bond.pricing.case import CONTRACTS, Case, Origin
from fem_bond.schema.errors import CaseError, located, suggestion
from fem_bond.schema.numbers import number

BookSource = str | PathLike[str] | Iterable[Mapping[str, Any]]

_WINDOWS = [f"{side}_{key}" for side in ("call", "put") for key in ("from", "to", "price")]
_COLUMNS = ["id", "case", "market_price", "valuation_date", *Bond.key_names(), *_WINDOWS]
_DESCRIPTIVE = (
    "name",
    "issuer",
    "isin",
    "cusip",
    "ticker",
    "description",
    "note",
    "notes",
    "comment",
    "comments",
    "currency",
    "rating",
    "sector",
    "portfolio",
)
_TABLES = ("bond.", "rates.", "credit.", "solver.", "mesh.")
_CLAUSES = (
    "call",
    "put",
    "conversion",
    "coupon_steps",
    "amortisation",
    "issue_date",
    "first_coupon_date",
)
_LAYOUT = Layout(
    lambda name: name in _COLUMNS or name.startswith(_TABLES),
    "id,maturity,coupon",
    ("id", "case", *_DESCRIPTIVE),
)


def read_book(
    source: CaseSource, changes: Changes, bonds: BookSource, market_price: float | None
) -> tuple[Case, Iterator[Holding]]:
    """The issuer's case, and the holdings. A row's cells are laid over its issuer's [bond]."""
    main, warnings = _Issuer(*resolved(source, changes)), list[str]()
    if isinstance(bonds, str | PathLike):
        name, folder = str(bonds), Path(bonds).parent
        sheet = read_table(Path(bonds), _LAYOUT, warnings)
    else:
        name, folder = "", Path()
        sheet = sheet_from(grids.from_records(dict(bond) for bond in bonds), _LAYOUT, ".")
    with located(name):
        _check_columns(sheet)
    if lent := [key for key in _CLAUSES if main.bond.get(key) and key not in sheet.columns]:
        warnings.append(
            f"the case's bond.{', bond.'.join(lent)} applies to every row that has none of its own"
        )

    @cache
    def issuer(reference: str) -> _Issuer | CaseError:
        path = library.beside(reference, folder)
        try:
            document, origin = resolved(path if library.exists(path) else reference, changes)
            return _Issuer({"valuation_date": main.case.valuation_date} | document, origin)
        except CaseError as error:
            return error

    def holding(row: Row) -> Holding:
        label, place = (
            row.cells.get("id", str(row.line)),
            f"{name}, line {row.line}" if name else f"row {row.line}",
        )
        own = issuer(row.cells["case"]) if "case" in row.cells else main
        try:
            if isinstance(own, CaseError):
                raise own
            return Holding(
                label, place, own.case_for(row, sheet, folder), _market_price(row, market_price)
            )
        except CaseError as error:
            return Holding(label, place, error.with_traceback(None))

    origin = replace(main.case.origin, warnings=(*main.case.origin.warnings, *warnings))
    rows = (
        row
        for row in sheet.rows
        if len(row.cells) > 1 or not next(iter(row.cells.values()), "").startswith("# ")
    )
    return Case.of(dict(main.case), origin), map(holding, rows)


class _Issuer:
    """A case without its contract, checked once, and the [bond] keys that its rows start from."""

    def __init__(self, document: Document, origin: Origin) -> None:
        self._document = {
            key: value for key, value in document.items() if key not in (*CONTRACTS, "calibration")
        }
        self.case, self.bond = Case.of(self._document, origin), document.get("bond", {})
        with located(origin.name):
            self.case.require_fitted()
            if not isinstance(self.bond, dict):
                raise CaseError("must be a table of keys and values", "bond", self.bond)

    def case_for(self, row: Row, sheet: Sheet, folder: Path) -> Case:
        if row.fault:
            raise CaseError(row.fault)
        for column in ("maturity", "coupon"):
            if column in sheet.columns and column not in row.cells:
                raise CaseError(
                    "is empty: fill it in"
                    + ", with 0 for a zero-coupon bond" * (column == "coupon"),
                    column,
                )
        document = self._document | {"bond": self.bond}
        for key, value in _keys(row):
            set_key(document, key, value)
        Reader().data(document, folder, set())
        if "valuation_date" not in row.cells:  # else the models' dates mean other times
            document |= {
                key: getattr(self.case, key)
                for key, table in self._document.items()
                if document[key] is table
            }
        return Case.of(document, Origin())


def _keys(row: Row) -> Iterator[tuple[str, Any]]:
    for column, cell in row.cells.items():
        if column in ("id", "case", "market_price", *_WINDOWS) or _is_remark(column):
            continue
        key = column if "." in column or column == "valuation_date" else f"bond.{column}"
        try:
            value = value_of(cell) if cell.startswith(("[", "{")) else cell
        except CaseError as error:
            raise CaseError(error.problem, column, cell) from None
        yield key, {"ratio": value} if key == "bond.conversion" and value is cell else value
    for side in ("call", "put"):
        if window := {
            key: row.cells[f"{side}_{key}"]
            for key in ("from", "to", "price")
            if f"{side}_{key}" in row.cells
        }:
            if missing := [key for key in ("from", "price") if key not in window]:
                raise CaseError(
                    f"is empty, and a {side} needs both {side}_from and {side}_price",
                    f"{side}_{missing[0]}",
                )
            if side in row.cells:
                raise CaseError(f"cannot go with {side}_from: keep one", side, row.cells[side])
            yield f"bond.{side}", [window]


def _market_price(row: Row, usual: float | None) -> float | None:
    cell = row.cells.get("market_price")
    try:
        return usual if cell is None else number(cell, "%")
    except CaseError as error:
        raise CaseError(error.problem, "market_price", cell) from None


def _is_remark(column: str) -> bool:
    return column in _DESCRIPTIVE or column.startswith("#")


def _check_columns(sheet: Sheet) -> None:
    """A column for a clause that is not modelled stays: it fails just the rows that fill it."""
    for column in sheet.columns:
        clause = any(stem in column.replace("_", "") for stem in Bond.unmodelled)
        if not (_LAYOUT.knows(column) or _is_remark(column) or clause):
            hint = suggestion(column, _COLUMNS)
            raise CaseError(
                f"is not known; {hint} To have a column passed over, start its name with #",
                "column",
                column,
            )
