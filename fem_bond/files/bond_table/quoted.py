"""One issuer's bonds with their market quotes, as a calibration takes them."""

from datetime import date

from fem_bond.contracts.bond.terms import Bond
from fem_bond.files.bond_table import cells
from fem_bond.files.bond_table.columns import BookLayout
from fem_bond.files.document import set_key
from fem_bond.files.market.source import ColumnSource
from fem_bond.files.notes import Notes
from fem_bond.files.tables.headings import IDENTIFIERS
from fem_bond.files.tables.reader import read_table
from fem_bond.files.tables.sheet import Row, Sheet
from fem_bond.files.toml_text import Document
from fem_bond.schema import limits
from fem_bond.schema.arguments import street_yield_of
from fem_bond.schema.errors import CaseError, about, first_few
from fem_bond.schema.numbers import quoted_price
from fem_bond.schema.quantities import day

_IN_PER_CENT = ("coupon", "recovery")  # stored with their unit, so that none is inferred again


def read_quoted_bonds(
    source: ColumnSource, key: str, today: date | None, bond: Document, notes: Notes
) -> list[Document]:
    """Each bond's quote and its own keys. The case's `bond` lends them its conventions."""
    layout = BookLayout(source.columns, for_prices=True)
    warnings: list[str] = []
    sheet = read_table(source.table(), layout, warnings, source.sheet)
    layout.check_chosen()
    known = (own for name, own in cells.identifiers(sheet).items() if name in IDENTIFIERS)
    identifier = next(known, "id")
    rows = cells.bond_rows(sheet, warnings)
    cells.infer_units(sheet, rows, warnings)
    warnings += [*layout.warnings, *_issuer_warnings(rows)]
    if len(rows) > limits.BONDS_TO_FIT:
        raise CaseError(
            f"is past the limit of {limits.BONDS_TO_FIT:,} bonds", file=sheet.name or None
        )
    records = []
    unquoted = []
    for row in rows:
        label = row.cells.get(identifier, sheet.place(row))
        try:
            if quote := _quote(row):
                records.append({"id": label, **_own_keys(row, sheet, bond, today), **quote})
            else:
                unquoted.append(label)
        except CaseError as error:
            place = ", ".join(dict.fromkeys(filter(None, (sheet.place(row), label, error.key))))
            raise CaseError(error.problem, place, error.value, sheet.name or None) from None
    if not records:
        problem = "has no bond with a quote: head a column market_price or market_yield"
        raise CaseError(problem, file=sheet.name or None)
    if unquoted:
        warnings.append(f"bonds without a price or a yield are left out: {first_few(unquoted)}")
    advice = f"{key}.columns"
    notes.warnings += [f"{key}: {each.replace('--column', advice)}" for each in warnings]
    return records


def _issuer_warnings(rows: list[Row]) -> list[str]:
    currencies = cells.currencies(rows)
    if len(currencies) > 1:
        raise CaseError(f"has bonds in {', '.join(currencies)}: keep those of the curve's currency")
    issuers = {cell for row in rows for name, cell in row.cells.items() if name.endswith(" issuer")}
    if len(issuers) > 1:
        return [
            f"one curve is fitted to the bonds of several issuers: {first_few(sorted(issuers))}"
        ]
    return []


def _quote(row: Row) -> Document:
    """The row's price or yield, and any bid and ask; empty if it has none. A price of 0 is none."""
    prices = {}
    for column in ("market_price", "bid", "ask"):
        with about(column, row.cells.get(column)):
            if (price := quoted_price(row.cells.get(column, 0))) < 0:
                raise CaseError("must be a clean price per 100 of face")
        prices[column] = price
    quote: Document = {}
    if prices["bid"] and prices["ask"]:
        if prices["bid"] > prices["ask"]:
            raise CaseError("is above the ask: mend it", "bid", prices["bid"])
        quote = prices | {"market_price": (prices["bid"] + prices["ask"]) / 2}
    if prices["market_price"]:
        return quote | {"market_price": prices["market_price"]}
    street_yield = street_yield_of(row.cells.get("market_yield"))
    return quote or (
        {} if street_yield is None else {"market_yield": f"{100 * street_yield:.12g}%"}
    )


def _own_keys(row: Row, sheet: Sheet, bond: Document, today: date | None) -> Document:
    """The keys of [bond] that the row sets, once the whole bond has been checked."""
    cells.check_shape(row, sheet)
    for column, cell in cells.issuer_cells(row):
        if column != "valuation_date" or day(cell) != today:
            raise CaseError(
                "cannot differ from the case, which all bonds share: remove it", column, cell
            )
    own: Document = {}
    for key, value in cells.keys_of(cells.bond_cells(row)):
        set_key(own, key, value)
    keys = own.get("bond", {})
    checked = Bond.read(Bond.conventions(bond) | keys, {"valuation_date": today})
    cells.check_flags(row, checked)
    stated = checked.stated()
    stated |= {key: f"{100 * getattr(checked, key):.12g}%" for key in _IN_PER_CENT}
    return {key: stated[key] for key in keys}
