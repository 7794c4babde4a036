"""A table of bonds, read as one case for each row."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from fem_bond.case import Case, Origin
from fem_bond.contracts import CONTRACTS
from fem_bond.contracts.bond.terms import Bond
from fem_bond.files import library
from fem_bond.files.case_file import CaseSource, Changes, Document, Reader, resolved, set_key
from fem_bond.files.cells import from_records
from fem_bond.files.tables import Layout, Row, Sheet, read_table, sheet_from
from fem_bond.files.toml_text import value_of
from fem_bond.products.registry import checked_case
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located, suggestion
from fem_bond.schema.numbers import number
from fem_bond.studies.book.result import BookRow
from fem_bond.studies.book.study import Holding, failure

BookSource = str | PathLike[str] | Iterable[Mapping[str, Any]]

_NOT_KEYS = ("id", "case", "market_price", "valuation_date")
_WINDOWS = [f"{side}_{key}" for side in ("call", "put") for key in ("from", "to", "price")]
_COLUMNS = [*_NOT_KEYS, *Bond.key_names(), *_WINDOWS]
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
_TABLES = ("rates.", "credit.", "solver.", "mesh.")
_CLAUSES = (
    "call",
    "put",
    "conversion",
    "coupon_steps",
    "amortisation",
    "issue_date",
    "first_coupon_date",
)
_SOUNDS_LIKE_A_TERM = re.compile(r"call|(?<![a-z])put|conver|coupon|cpn|matur|recov|freq|amort|\.")
_LAYOUT = Layout(
    lambda name: name in _COLUMNS or name.startswith(_TABLES),
    "id,maturity,coupon",
    ("id", "case", *_DESCRIPTIVE),
)


def read_book(
    source: CaseSource, changes: Changes, bonds: BookSource, market_price: float | None
) -> tuple[Case, Iterator[Holding | BookRow]]:
    """The issuer's case, and the holdings. A row's cells are laid over its issuer's [bond]."""
    warnings: list[str] = []
    name, folder = (
        (str(bonds), Path(bonds).parent) if isinstance(bonds, str | PathLike) else ("", Path())
    )
    main = _Issuer(*resolved(source, changes))
    sheet = _sheet(bonds, warnings)
    with located(name):
        sheet = _known_columns(sheet, warnings)

    @cache
    def issuer(reference: str | None, today: str | None) -> _Issuer | CaseError:
        """Read anew for a row's own valuation date, which gives the models' dates other times."""
        path = library.beside(reference, folder) if reference else None
        named = path if path and library.exists(path) else reference or source
        dated = (
            replace(changes, keys={**changes.keys, "valuation_date": today}) if today else changes
        )
        try:
            document, origin = resolved(named, dated)
            found = _Issuer({"valuation_date": main.case.valuation_date} | document, origin)
        except CaseError as error:
            return error
        found.warnings = [
            w for w in found.doubts(sheet) if w not in main.doubts(sheet) or reference
        ]
        return found

    def holding(row: Row) -> Holding | BookRow:
        label = row.cells.get("id", str(row.line))
        place = f"{name}, line {row.line}" if name else f"row {row.line}"
        wanted = row.cells.get("case"), row.cells.get("valuation_date")
        own = issuer(*wanted) if any(wanted) else main
        try:
            if isinstance(own, CaseError):
                raise own
            return Holding(
                label, place, own.case_for(row, sheet, folder), _market_price(row, market_price)
            )
        except CaseError as error:
            return failure(label, place, error)

    origin = replace(main.case.origin, warnings=(*main.doubts(sheet), *warnings))
    return Case.of(dict(main.case), origin), (
        holding(row) for row in sheet.rows if not _is_comment(row)
    )


def _sheet(bonds: BookSource, warnings: list[str]) -> Sheet:
    if isinstance(bonds, str | PathLike):
        return read_table(Path(bonds), _LAYOUT, warnings)
    records = list(islice(bonds, limits.ROWS + 1)) if isinstance(bonds, Iterable) else []
    if not records or not all(isinstance(record, Mapping) for record in records):
        raise CaseError("must be a file, or a list with a dictionary for each bond", "bonds")
    return sheet_from(from_records(records), _LAYOUT, ".")


def _is_comment(row: Row) -> bool:
    return len(row.cells) == 1 and next(iter(row.cells.values())).startswith("# ")


class _Issuer:
    """A case without its contract, checked once, and the [bond] keys that its rows start from.

    `warnings` go to each of its rows.
    """

    def __init__(self, document: Document, origin: Origin) -> None:
        dropped = (*CONTRACTS, "calibration")
        self._document = {key: value for key, value in document.items() if key not in dropped}
        self.case = checked_case(self._document, origin)
        self._bond = document.get("bond", {})
        self.warnings: list[str] = []
        with located(origin.name):
            self.case.require_fitted()
            if not isinstance(self._bond, dict):
                raise CaseError("must be a table of keys and values", "bond", self._bond)

    def doubts(self, sheet: Sheet) -> list[str]:
        """The warnings about its files, and about one bond's terms that all rows would share."""
        lent = [
            f"bond.{key}" for key in _CLAUSES if self._bond.get(key) and key not in sheet.columns
        ]
        sharing = [f"the case's {', '.join(lent)} applies to every row that has none of its own"]
        return [*self.case.origin.warnings, *(sharing if lent else [])]

    def case_for(self, row: Row, sheet: Sheet, folder: Path) -> Case:
        if row.fault:
            raise CaseError(row.fault)
        for column, hint in (("maturity", ""), ("coupon", ", with 0 for a zero-coupon bond")):
            if column in sheet.columns and column not in row.cells:
                raise CaseError(f"is empty: fill it in{hint}", column)
        document = self._document | {"bond": self._bond}
        reader = Reader()
        for key, value in _keys(row, sheet):
            set_key(document, key, value)
        reader.data(document, folder, set())
        untouched = (key for key, table in self._document.items() if document[key] is table)
        document |= {key: getattr(self.case, key) for key in untouched}
        return checked_case(document, Origin(warnings=(*self.warnings, *reader.warnings)))


def _keys(row: Row, sheet: Sheet) -> Iterator[tuple[str, Any]]:
    for column, cell in row.cells.items():
        if column in (*_NOT_KEYS, *_WINDOWS) or column not in sheet.columns:
            continue
        key = column if "." in column else f"bond.{column}"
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


def _known_columns(sheet: Sheet, warnings: list[str]) -> Sheet:
    """Without remarks. A clause that is not modelled stays, to fail the rows that fill it."""
    known = []
    for column in sheet.columns:
        if column in _DESCRIPTIVE or column.startswith("#"):
            continue
        if _LAYOUT.knows(column) or any(
            stem in column.replace("_", "") for stem in Bond.unmodelled
        ):
            known.append(column)
        elif get_close_matches(column, _COLUMNS, cutoff=0.7) or _SOUNDS_LIKE_A_TERM.search(column):
            advice = "To have a column passed over, start its name with #"
            raise CaseError(
                f"is not known; {suggestion(column, _COLUMNS)} {advice}", "column", column
            )
        else:
            warnings.append(f"the column {column} is not known, and is passed over")
    return replace(sheet, columns=known)
