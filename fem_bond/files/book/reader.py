"""A table of bonds, read as one case for each row."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from fem_bond.case import Case, Origin
from fem_bond.contracts import CONTRACTS
from fem_bond.contracts.bond.terms import Bond
from fem_bond.files import case_file, library
from fem_bond.files.bond_table import cells
from fem_bond.files.bond_table.columns import BookLayout
from fem_bond.files.bond_table.join import EXTRA_COLUMNS, joined
from fem_bond.files.case_file import CaseSource, Changes, resolved
from fem_bond.files.document import DATA, set_key, table_of
from fem_bond.files.tables.reader import read_table
from fem_bond.files.tables.sheet import Row, Sheet
from fem_bond.files.text import record_input
from fem_bond.files.toml_text import Document
from fem_bond.products.registry import checked_case
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.book.holding import Holding, Holdings, Part, failure
from fem_bond.studies.book.result import BookRow


class DataFrame(Protocol):
    """A DataFrame of pandas or polars."""

    @property
    def columns(self) -> Any: ...


BookSource = str | PathLike[str] | Iterable[Mapping[str, Any]] | DataFrame
Columns = Mapping[str, str | None] | Iterable[str]

_ROWS_AT_ONCE = 2000  # about a second's work and 30 MB, if they are straight bonds
_FILES = ("case", *DATA, *(f"{key}.file" for key in DATA))


def read_book(
    source: CaseSource,
    changes: Changes,
    bonds: BookSource,
    columns: Columns,
    usual_quote: tuple[float | None, float | None],
    joins: Iterable[BookSource] = (),
) -> Holdings:
    """The book's holdings: for each row, the case with the row's cells laid over its [bond].

    `usual_quote` is the market's price or its yield, for rows that have neither.
    Rows are read lazily, but every file that they name is recorded as an input at once.
    """
    main = _Issuer(*resolved(source, changes))
    warnings: list[str] = []
    sheet, rows = _joined_rows(
        bonds, list(joins), _chosen(columns), main.case.valuation_date, warnings
    )
    cells.infer_units(sheet, rows, warnings)
    warnings += cells.currency_warnings(rows)
    folder = Path(sheet.name).parent
    for name in {row.cells[key] for row in rows for key in _FILES if key in row.cells}:
        record_input(library.beside(name, folder))  # even if its row fails before it is read

    def issuer(reference: str | None, today: str | None) -> _Issuer | CaseError:
        """The issuer for a row's own case file or valuation date, or the error in reading it."""
        path = library.beside(reference, folder) if reference else None
        named = path if path and library.exists(path) else reference or source
        dated = {**changes.keys, "valuation_date": today} if today else changes.keys
        try:
            document, origin = resolved(named, replace(changes, keys=dated))
            found = _Issuer({"valuation_date": main.case.valuation_date} | document, origin)
        except CaseError as error:
            return error
        said = [] if reference else main.shared_warnings(sheet)
        found.warnings = [each for each in found.shared_warnings(sheet) if each not in said]
        return found

    by_issuer: dict[tuple[tuple[str, str], ...], dict[int, Row]] = defaultdict(dict)
    for index, row in enumerate(rows):
        by_issuer[cells.issuer_cells(row)][index] = row
    named = dict.fromkeys(_case_and_date(dict(own)) for own in by_issuer)
    issuers = {name: issuer(*name) if any(name) else main for name in named}

    def parts() -> Iterator[Part]:
        while by_issuer:
            own = next(iter(by_issuer))
            left = by_issuer.pop(own)
            found = issuers[_case_and_date(dict(own))]
            case = found if isinstance(found, CaseError) else found.changed(dict(own), folder)
            while left:
                indices = list(islice(left, _ROWS_AT_ONCE))
                yield {index: holding(left.pop(index), found, case) for index in indices}

    def holding(row: Row, own: _Issuer | CaseError, case: Case | CaseError) -> Holding | BookRow:
        label = row.cells.get("id", str(row.line))
        place = ", ".join(filter(None, (sheet.name, sheet.place(row))))
        if isinstance(own, CaseError):
            return failure(label, place, own)
        try:
            cells.check_shape(row, sheet)
            if isinstance(case, CaseError):
                return failure(label, place, case)
            figures = *cells.market_quote(row, usual_quote), cells.notional(row)
            found = Holding(label, place, case, own.bond_for(row, case), *figures)
            found.product.check()
        except CaseError as error:
            return failure(label, place, error)
        return found

    origin = replace(main.case.origin, warnings=(*main.shared_warnings(sheet), *warnings))
    has_one_currency = len(cells.currencies(rows)) < 2
    count = len(rows)
    sheet.rows.clear()  # so that each row is freed once `parts` has read it
    return Holdings(Case.of(dict(main.case), origin), count, parts(), has_one_currency)


def _joined_rows(
    bonds: BookSource,
    joins: list[BookSource],
    chosen: dict[str, str],
    today: date | None,
    warnings: list[str],
) -> tuple[Sheet, list[Row]]:
    """The book's table and its rows of bonds, with the cells of any joined tables."""

    def read(source: BookSource, layout: BookLayout, key: str) -> Sheet:
        try:
            return read_table(source, layout, warnings)
        except CaseError as error:
            raise (error if error.file or error.key else CaseError(error.problem, key)) from None

    layout = BookLayout(chosen)
    sheet = read(bonds, layout, "bonds")
    layouts = [BookLayout(chosen, for_prices=True, extra=EXTRA_COLUMNS) for _ in joins]
    others = [read(source, each, "join") for source, each in zip(joins, layouts, strict=True)]
    with located(sheet.name or None):
        layout.check_chosen(*layouts)
    warnings += [warning for each in (layout, *layouts) for warning in each.warnings]
    rows = cells.bond_rows(sheet, warnings)
    if not rows:
        raise CaseError("has a header, but no bonds below it", file=sheet.name or None)
    warnings += cells.repeat_warnings(sheet, rows)
    for other in others:
        sheet = joined(sheet, rows, other, today, warnings)
    return sheet, rows


def _case_and_date(own: dict[str, str]) -> tuple[str | None, str | None]:
    return own.get("case"), own.get("valuation_date")


def _chosen(columns: Columns) -> dict[str, str]:
    """The user's key for each heading, from a dictionary or from texts HEADING=KEY."""
    if isinstance(columns, Mapping):
        return {str(heading): key or "" for heading, key in columns.items()}
    chosen = {}
    for text in [columns] if isinstance(columns, str) else columns:
        heading, equals, key = str(text).rpartition("=")
        if not (heading.strip() and equals):
            raise CaseError('must be HEADING=KEY, such as "Due=maturity"', "column", text)
        chosen[heading.strip()] = key
    return chosen


class _Issuer:
    """A case without its contract, checked once, and the [bond] keys that its rows start from.

    `warnings` go to each of its rows.
    """

    def __init__(self, document: Document, origin: Origin) -> None:
        dropped = (*CONTRACTS, "calibration")
        self._document = {key: value for key, value in document.items() if key not in dropped}
        self.case = checked_case(self._document, origin)
        self.warnings: list[str] = []
        with located(origin.name):
            self.case.require_fitted()
            self._bond = table_of(document, "bond")

    def shared_warnings(self, sheet: Sheet) -> list[str]:
        """The warnings about its files, and about one bond's terms that all rows would share."""
        lent = [key for key in Bond.own_clauses if self._bond.get(key) and key not in sheet.columns]
        keys = ", ".join(f"bond.{key}" for key in lent)
        sharing = [f"the case's {keys} applies to every row that has none of its own"]
        return [*self.case.origin.warnings, *(sharing if lent else [])]

    def changed(self, own: dict[str, str], folder: Path) -> Case | CaseError:
        """The issuer's case with a row's own keys set and that row's warnings, or the error."""
        document = dict(self._document)
        reader = case_file.Reader()
        try:
            for key, value in cells.keys_of(own):
                set_key(document, key, value)
            own_data = [key for key in DATA if any(name.startswith(key) for name in own)]
            reader.data(document, folder, set(), own_data)
            about_changes = case_file.change_warnings(self._document, document)
            warnings = (*self.warnings, *reader.warnings, *about_changes)
            untouched = (key for key, table in self._document.items() if document[key] is table)
            document |= {key: getattr(self.case, key) for key in untouched}
            return checked_case(document, Origin(warnings=warnings))
        except CaseError as error:
            return error

    def bond_for(self, row: Row, case: Case) -> Bond:
        document = {"bond": self._bond}
        for key, value in cells.keys_of(cells.bond_cells(row)):
            set_key(document, key, value)
        with located(table="bond"):
            bond = Bond.read(document["bond"], {"valuation_date": case.valuation_date})
        cells.check_flags(row, bond)
        return bond
