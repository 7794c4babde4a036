"""Reads the rows of a book: which are bonds, the keys that their cells set, and their checks."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from fem_bond.contracts.bond.keys import PERPETUAL, is_perpetual
from fem_bond.contracts.bond.terms import Bond
from fem_bond.files.bond_table.columns import FLAGS, ISSUER_TABLES, NOT_KEYS, WINDOW_KEYS, WINDOWS
from fem_bond.files.tables.headings import IDENTIFIERS
from fem_bond.files.tables.sheet import Kind, Row, Sheet
from fem_bond.files.tables.spelling import check_calculated
from fem_bond.files.toml_text import value_of
from fem_bond.schema.arguments import clean_price_of, street_yield_of
from fem_bond.schema.errors import CaseError, about, first_few
from fem_bond.schema.numbers import bare_number, has_unit, quoted_price
from fem_bond.schema.quantities import plain_name

_SET_NO_KEY = {*NOT_KEYS, *WINDOWS, *FLAGS}
_REQUIRED = {"maturity": "", "coupon": ", with 0 for a zero-coupon bond"}
_FIXED = ("fixed", "fix", "fixedrate", "zero", "zerocoupon", "straight", "plainvanilla", "none")
_YES = ("y", "yes", "true", "1", "x")
_NO = ("n", "no", "false", "0")
_ENDINGS = {"call": "call", "put": "put", "conv": "conversion", "sink": "amortisation"}
_CASH = re.compile(r"\b(?:cash|money market|us dollar|fx forward|futures?)\b", re.IGNORECASE)
_RIGHTS = {"callable": "call", "puttable": "put", "convertible": "conversion"}

# For the bare numbers of a column: the least that is surely in per cent, the size below which one
# is likely to be a decimal, and the size above which one may be in basis points.
_UNIT_BOUNDS = {
    "coupon": (1.0, 0.1, 25.0),
    "market_yield": (1.0, 0.3, 100.0),
    "recovery": (1.0 + 1e-9, 1.0 + 1e-9, 100.0),
}
_HIGHEST_DECIMAL_COUPON = 0.25
_MOST_WORDS = 4  # in a date


def bond_rows(sheet: Sheet, warnings: list[str]) -> list[Row]:
    """The rows that are bonds, and not comments, footnotes, totals, cash or section headings."""
    needed = [column for column in _REQUIRED if column in sheet.columns]
    rows = []
    passed = []
    for row in sheet.rows:
        _mark_perpetual(row)
        first = next(iter(row.cells.values()), "")
        is_comment = len(row.cells) == 1 and first.startswith("# ")
        # Text without a bond's terms could only fail, whichever column it stands in.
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
        lines = first_few(passed)
        warnings.append(f"lines without a {' or '.join(needed)} are passed over: {lines}")
    return rows


def _mark_perpetual(row: Row) -> None:
    """Give the row the maturity "perpetual" if a flag says that it has none."""
    flag = row.cells.get("perpetual", "").lower()
    if flag in _YES or is_perpetual(flag) or "perp" in row.cells.get("maturity_type", "").lower():
        maturity = row.cells.setdefault("maturity", PERPETUAL)
        if not is_perpetual(maturity):
            row.fault = (
                f"maturity = {maturity} contradicts the flag of a perpetual: empty it, and give a"
                " first call date as call_from"
            )
    elif flag in _NO and is_perpetual(row.cells.get("maturity")):
        row.fault = f"perpetual = {flag} contradicts the maturity: mend one of the two"


def _has_terms(row: Row, needed: list[str]) -> bool:
    """Whether the row has figures in the `needed` columns. For a total only the first counts.

    A total may have a mean coupon, and a footnote may spill into these columns at its commas.
    """
    cells = [row.cells.get(column, "") for column in needed]
    figures = [
        is_perpetual(cell) or (any(map(str.isdigit, cell)) and len(cell.split()) <= _MOST_WORDS)
        for cell in cells
    ]
    return figures[0] if row.kind is Kind.TOTAL else all(figures)


def infer_units(sheet: Sheet, rows: list[Row], warnings: list[str]) -> None:
    """Read bare coupons, yields or recoveries as per cent if some must be, and warn of it."""
    for heading in (each for each in sheet.headings if each.name in _UNIT_BOUNDS):
        column = heading.name
        surely_per_cent, likely_decimal, most_per_cent = _UNIT_BOUNDS[column]
        filled = [row for row in rows if column in row.cells]
        bare = [(row, value) for row in filled if (value := bare_number(row.cells[column]))]
        highest = max((value for _, value in bare), default=0.0)
        lowest = min((value for _, value in bare), default=0.0)
        advice = f'head it "{heading.text} (%)"'
        if highest < surely_per_cent:
            if lowest >= likely_decimal:
                reading = f"is read as decimals, from {lowest:.1%}"
                warnings.append(f"the column {heading.text} {reading}; {advice} if it is per cent")
            continue
        mixed = any(has_unit(row.cells[column]) for row in filled)
        if highest <= most_per_cent and not mixed and lowest >= likely_decimal:
            warnings.append(f"the column {heading.text} is read as per cent; {advice} to settle it")
            for row, _ in bare:
                row.cells[column] += "%"
            continue
        warnings.append(
            f"the column {heading.text} has bare numbers up to {highest:g}, which cannot all be"
            f" decimals; {advice} if they are per cent"
        )
        for row, value in bare:
            if column == "coupon" and _HIGHEST_DECIMAL_COUPON <= value < surely_per_cent:
                row.fault = f"coupon = {value:g} would mean {value:.0%}, in a column of mixed units"


def identifiers(sheet: Sheet) -> dict[str, str]:
    """The table's columns that may identify a bond, by the name of their heading, best first."""
    named = {
        name.rpartition(" ")[2]: name for name in sheet.columns if name == "id" or name[0] == "#"
    }
    return {name: named[name] for name in IDENTIFIERS if name in named} | named


def repeat_warnings(sheet: Sheet, rows: list[Row]) -> list[str]:
    """A warning if rows have the same id, as those of a bond that was joined to its calls do."""
    column = next((own for name, own in identifiers(sheet).items() if name in IDENTIFIERS), "")
    counts = Counter(row.cells[column] for row in rows if column in row.cells)
    if not (repeated := [label for label, count in counts.items() if count > 1]):
        return []
    return [
        f"rows with the same id are separate holdings: {first_few(repeated)}; if they are one"
        f" bond's"
        " call dates, put those in a table of their own, and give it with --join"
    ]


def currencies(rows: Iterable[Row]) -> list[str]:
    return sorted({row.cells["currency"].upper() for row in rows if "currency" in row.cells})


def currency_warnings(rows: list[Row]) -> list[str]:
    """A warning if bonds in different currencies would be discounted on the same curve."""
    own = ("case", "rates.curve", "rates.rate", "rates.r0")
    shared = currencies(row for row in rows if row.cells.keys().isdisjoint(own))
    if len(shared) < 2:
        return []
    return [f"bonds in {', '.join(shared)} are priced on one curve; give each its case"]


def check_shape(row: Row, sheet: Sheet) -> None:
    """Refuse a row with surplus cells, a spreadsheet's error, or an empty required cell."""
    if row.fault:
        raise CaseError(row.fault)
    for column, cell in row.cells.items():
        if cell[0] in "=#" and column != "id" and not column.startswith("#"):
            with about(column, cell):
                check_calculated(cell)
    for column, hint in _REQUIRED.items():
        if column in sheet.columns and column not in row.cells:
            raise CaseError(f"is empty: fill it in{hint}", column)


def check_flags(row: Row, bond: Bond) -> None:
    """Refuse a row whose flags, such as "callable", announce terms that its bond lacks."""

    def refuse(column: str, problem: str, missing: str) -> None:
        advice = f"give its {missing}, or pass the column over with --column"
        raise CaseError(f"{problem}: {advice}", column, row.cells[column])

    is_fixed = plain_name(row.cells.get("coupon_type", "fixed")) in _FIXED
    if not (is_fixed or bond.coupon_steps or bond.floating):
        refuse("coupon_type", "is not a fixed coupon", "terms")
    ending = row.cells.get("maturity_type", "").lower()
    for word, key in _ENDINGS.items():
        if word in ending and not _has(bond, key):
            refuse("maturity_type", "but the row has no such terms", key)
    for column, key in _RIGHTS.items():
        if row.cells.get(column, "").lower() in _YES and not _has(bond, key):
            refuse(column, "but the row has no such right", key)


def _has(bond: Bond, key: str) -> bool:
    return bool(getattr(bond, key) or (key == "call" and bond.make_whole))


def issuer_cells(row: Row) -> tuple[tuple[str, str], ...]:
    """The cells that choose the row's case or change its models, as a key to group rows by."""
    return tuple(item for item in row.cells.items() if _is_issuer_column(item[0]))


def bond_cells(row: Row) -> dict[str, str]:
    return {column: cell for column, cell in row.cells.items() if not _is_issuer_column(column)}


def _is_issuer_column(column: str) -> bool:
    return column in ("case", "valuation_date") or column.startswith(ISSUER_TABLES)


def keys_of(cells: dict[str, str]) -> Iterator[tuple[str, object]]:
    """Each dotted key that the cells set, with its value."""
    for column, cell in cells.items():
        if column in _SET_NO_KEY or column.startswith("#"):
            continue
        key = column if column.startswith(ISSUER_TABLES) else f"bond.{column}"
        if cell.startswith(("[", "{")):
            with about(column, cell):
                value = value_of(cell)
            yield key, value
        else:
            yield key, {"ratio": cell} if key == "bond.conversion" else cell
    for side in () if cells.keys().isdisjoint(WINDOWS) else ("call", "put"):
        if window := _window(cells, side):
            yield f"bond.{side}", [window]


def _window(cells: dict[str, str], side: str) -> dict[str, str]:
    """The keys of the call or put window that columns such as call_from give; empty if none."""
    window = {key: cell for key in WINDOW_KEYS if (cell := cells.get(f"{side}_{key}"))}
    for key in ("from", "price"):
        if window and key not in window:
            problem = f"is empty, and a {side} needs both {side}_from and {side}_price"
            raise CaseError(problem, f"{side}_{key}")
    if window and side in cells:
        raise CaseError(f"cannot go with {side}_from: keep one", side, cells[side])
    return window


def market_quote(
    row: Row, usual: tuple[float | None, float | None]
) -> tuple[float | None, float | None]:
    """The row's clean price, or its mid, or its street yield; else the `usual` quote."""
    if "market_price" in row.cells:
        return clean_price_of(row.cells["market_price"]), None
    if {"bid", "ask"} <= row.cells.keys():
        with about("bid and ask"):
            return (quoted_price(row.cells["bid"]) + quoted_price(row.cells["ask"])) / 2, None
    if "market_yield" in row.cells:
        return None, street_yield_of(row.cells["market_yield"])
    return usual


def notional(row: Row) -> float | None:
    """The face that is held, if given. A minus or an accountant's brackets make it negative."""
    if (cell := row.cells.get("notional")) is None:
        return None
    with about("notional", cell):
        amount = bare_number(cell.strip("()$\u20ac\xa3 ").removesuffix("-"))
        if amount is None:
            raise CaseError("is the face that is held, in currency, such as 250000 or -1,500,000")
        return -amount if cell[0] + cell[-1] == "()" or cell[-1] == "-" else amount
