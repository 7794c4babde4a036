"""What the cells of a book's row say: the keys that they set, and whether they can be right."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from fem_bond.contracts.bond.terms import Bond
from fem_bond.files.book.columns import CHECKS, NOT_KEYS, OF_THE_ISSUER, WINDOW_KEYS, WINDOWS
from fem_bond.files.tables.sheet import Kind, Row, Sheet
from fem_bond.files.tables.spelling import check_calculated
from fem_bond.files.toml_text import value_of
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import has_unit, number, quoted_price
from fem_bond.schema.quantities import plain_name

_SET_NO_KEY = {*NOT_KEYS, *WINDOWS, *CHECKS}
_NEEDED = {"maturity": "", "coupon": ", with 0 for a zero-coupon bond"}
_FIXED = ("fixed", "fix", "fixedrate", "zero", "zerocoupon", "straight", "plainvanilla", "none")
_YES = ("y", "yes", "true", "1", "x")
_ENDINGS = {"call": "call", "put": "put", "conv": "conversion", "sink": "amortisation"}
_CASH = re.compile(r"\b(?:cash|money market|us dollar|fx forward|futures?)\b", re.IGNORECASE)
_RIGHTS = {"callable": "call", "puttable": "put", "convertible": "conversion"}

# A bare number from the first of each pair is a per cent. Below the second it is a likely decimal.
_PER_CENT = {"coupon": (1.0, 0.1), "recovery": (1.0 + 1e-9, 1.0 + 1e-9)}
_MOST_PER_CENT = {"coupon": 25.0, "recovery": 100.0}  # more may be basis points
_HIGHEST_DECIMAL_COUPON = 0.25
_LINES_NAMED = 10
_MOST_WORDS = 4  # in a date


def bond_rows(sheet: Sheet, warnings: list[str]) -> list[Row]:
    """Without comments, footnotes, totals and the headings of sections."""
    needed = [column for column in _NEEDED if column in sheet.columns]
    rows = []
    passed = []
    for row in sheet.rows:
        first = next(iter(row.cells.values()), "")
        is_comment = len(row.cells) == 1 and first.startswith("# ")
        # Such a row could only fail. Its words may stand under the first column, whichever it is.
        is_no_bond = row.kind is not Kind.DATA and needed and not _has_terms(row, needed)
        # "Total bonds" is a sum, but "Total SA" is an issuer.
        is_unclear = row.kind is Kind.PROSE or (row.kind is Kind.TOTAL and " " in first)
        undated = "maturity" in needed and "maturity" not in row.cells
        is_cash = undated and any(map(_CASH.search, row.cells.values()))
        if (is_no_bond and is_unclear) or (is_cash and not is_no_bond):
            passed.append(str(row.line))
        elif not (is_comment or is_no_bond):
            rows.append(row)
    if passed:
        lines = ", ".join(passed[:_LINES_NAMED]) + (
            " and more" if len(passed) > _LINES_NAMED else ""
        )
        warnings.append(f"lines without a {' or '.join(needed)} are passed over: {lines}")
    return rows


def _has_terms(row: Row, needed: list[str]) -> bool:
    """A row of totals may have a mean coupon, and a footnote may break at its commas."""
    cells = [row.cells.get(column, "") for column in needed]
    figures = [any(map(str.isdigit, cell)) and len(cell.split()) <= _MOST_WORDS for cell in cells]
    return figures[0] if row.kind is Kind.TOTAL else all(figures)


def judge_units(sheet: Sheet, rows: list[Row], warnings: list[str]) -> None:
    """Bare numbers in one column share their unit. Where some must be per cent, all are."""
    for heading in (each for each in sheet.headings if each.name in _PER_CENT):
        column = heading.name
        must_be, may_not_be = _PER_CENT[column]
        filled = [row for row in rows if column in row.cells]
        bare = [(row, value) for row in filled if (value := _bare(row.cells[column]))]
        highest = max((value for _, value in bare), default=0.0)
        lowest = min((value for _, value in bare), default=0.0)
        advice = f'head it "{heading.text} (%)"'
        if highest < must_be:
            if lowest >= may_not_be:
                reading = f"is read as decimals, from {lowest:.1%}"
                warnings.append(f"the column {heading.text} {reading}; {advice} if it is per cent")
            continue
        mixed = any(has_unit(row.cells[column]) for row in filled)
        if highest <= _MOST_PER_CENT[column] and not mixed and lowest >= may_not_be:
            warnings.append(f"the column {heading.text} is read as per cent; {advice} to settle it")
            for row, _ in bare:
                row.cells[column] += "%"
            continue
        warnings.append(
            f"the column {heading.text} has bare numbers up to {highest:g}, which cannot all be"
            f" decimals; {advice} if they are per cent"
        )
        for row, value in bare:
            if column == "coupon" and _HIGHEST_DECIMAL_COUPON <= value < must_be:
                row.fault = f"coupon = {value:g} would mean {value:.0%}, in a column of mixed units"


def _bare(cell: str) -> float | None:
    with suppress(CaseError):
        return None if has_unit(cell) else number(cell)
    return None


def currencies(rows: Iterable[Row]) -> list[str]:
    return sorted({row.cells["currency"].upper() for row in rows if "currency" in row.cells})


def currency_warnings(rows: list[Row]) -> list[str]:
    """Rows that share a case share its curve."""
    own = ("case", "rates.curve", "rates.rate", "rates.r0")
    shared = currencies(row for row in rows if row.cells.keys().isdisjoint(own))
    if len(shared) < 2:
        return []
    return [f"bonds in {', '.join(shared)} are priced on one curve; give each its case"]


def check_shape(row: Row, sheet: Sheet) -> None:
    if row.fault:
        raise CaseError(row.fault)
    for column, cell in row.cells.items():
        if cell[0] in "=#" and column != "id" and not column.startswith("#"):
            with _about(column, cell):
                check_calculated(cell)
    for column, hint in _NEEDED.items():
        if column in sheet.columns and column not in row.cells:
            raise CaseError(f"is empty: fill it in{hint}", column)


def check_flags(row: Row, bond: Bond) -> None:
    kind = row.cells.get("coupon_type", "fixed")
    if plain_name(kind) not in _FIXED and not (bond.coupon_steps or bond.floating):
        advice = "give its terms, or pass the column over with --column"
        raise CaseError(f"is not a fixed coupon: {advice}", "coupon_type", kind)
    ending = row.cells.get("maturity_type", "")
    for word, key in _ENDINGS.items():
        if word in ending.lower() and not _has(bond, key):
            advice = f"give its {key}, or pass the column over with --column"
            raise CaseError(f"but the row has no such terms: {advice}", "maturity_type", ending)
    for column, key in _RIGHTS.items():
        if row.cells.get(column, "").lower() in _YES and not _has(bond, key):
            advice = f"give its {key}, or pass the column over with --column"
            raise CaseError(f"but the row has no such right: {advice}", column, row.cells[column])


def _has(bond: Bond, key: str) -> bool:
    return bool(getattr(bond, key) or (key == "call" and bond.make_whole))


def of_issuer(row: Row) -> tuple[tuple[str, str], ...]:
    """The cells that choose or change its models."""
    return tuple(item for item in row.cells.items() if _is_issuers(item[0]))


def of_bond(row: Row) -> dict[str, str]:
    return {column: cell for column, cell in row.cells.items() if not _is_issuers(column)}


def _is_issuers(column: str) -> bool:
    return column in ("case", "valuation_date") or column.startswith(OF_THE_ISSUER)


def keys_of(cells: dict[str, str]) -> Iterator[tuple[str, object]]:
    """Each dotted key that the cells set, with its value."""
    for column, cell in cells.items():
        if column in _SET_NO_KEY or column.startswith("#"):
            continue
        key = column if column.startswith(OF_THE_ISSUER) else f"bond.{column}"
        if cell.startswith(("[", "{")):
            with _about(column, cell):
                value = value_of(cell)
            yield key, value
        else:
            yield key, {"ratio": cell} if key == "bond.conversion" else cell
    for side in () if cells.keys().isdisjoint(WINDOWS) else ("call", "put"):
        if window := _window(cells, side):
            yield f"bond.{side}", [window]


def _window(cells: dict[str, str], side: str) -> dict[str, str]:
    window = {key: cell for key in WINDOW_KEYS if (cell := cells.get(f"{side}_{key}"))}
    for key in ("from", "price"):
        if window and key not in window:
            problem = f"is empty, and a {side} needs both {side}_from and {side}_price"
            raise CaseError(problem, f"{side}_{key}")
    if window and side in cells:
        raise CaseError(f"cannot go with {side}_from: keep one", side, cells[side])
    return window


def market_price(row: Row, usual: float | None) -> float | None:
    if (cell := row.cells.get("market_price")) is None:
        return usual
    with _about("market_price", cell):
        return quoted_price(cell)


def notional(row: Row) -> float | None:
    """A short position has a minus, or an accountant's brackets."""
    if (cell := row.cells.get("notional")) is None:
        return None
    with _about("notional", cell):
        if has_unit(cell):
            raise CaseError("is the face that is held, in currency, such as 250000")
        return -number(cell[1:-1]) if cell[0] + cell[-1] == "()" else number(cell)


@contextmanager
def _about(column: str, cell: str) -> Iterator[None]:
    try:
        yield
    except CaseError as error:
        raise CaseError(error.problem, column, cell) from None
