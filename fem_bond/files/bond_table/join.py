"""Joins a book to other tables: more terms, prices by day, or schedules of calls and puts."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from itertools import pairwise

from fem_bond.files.bond_table import cells
from fem_bond.files.bond_table.columns import SCHEDULE_TYPES, WINDOW_KEYS, WINDOWS
from fem_bond.files.tables.headings import IDENTIFIERS, MARKET
from fem_bond.files.tables.records import as_text
from fem_bond.files.tables.sheet import Heading, Kind, Row, Sheet
from fem_bond.schema.dates import FIRST, possible_dates
from fem_bond.schema.errors import CaseError, about, first_few, located
from fem_bond.schema.quantities import plain_name, years

EXTRA_COLUMNS = (*SCHEDULE_TYPES, *MARKET["as_of"])
"""The columns that only a joined table has."""

# Whether a right of each type can be used only on its date.
_IS_ON_DATES = {
    **dict.fromkeys(("european", "bermudan", "discrete", "euro", "berm", "e", "b", "d"), True),
    **dict.fromkeys(("american", "continuous", "anytime", "window", "amer", "a", "c", ""), False),
}


def joined(
    book: Sheet, rows: list[Row], other: Sheet, today: date | None, warnings: list[str]
) -> Sheet:
    """The book with the other table's columns, after filling them into its `rows`."""
    name = other.name or "the joined table"
    with located(other.name or None):
        own, theirs = _shared_identifier(book, other)
        data = [row for row in other.rows if theirs in row.cells and row.kind is not Kind.FOOTNOTE]
        by_id = defaultdict(list)
        for row in _of_the_day(other, data, today, warnings):
            by_id[row.cells[theirs].upper()].append(row)
    sides = [side for side in ("call", "put") if f"{side}_from" in other.columns]
    read = [
        each
        for each in other.headings
        if each.name not in ("id", *EXTRA_COLUMNS)
        and each.name[0] != "#"
        and each.name.partition("_")[0] not in sides
    ]
    if sides and not any(f"{side}_price" in other.columns for side in sides):
        read = [each for each in read if each.name != "market_price"]  # it is the schedule's price
    for row in rows:
        row.cells.setdefault("id", row.cells.get(own, str(row.line)))
        try:
            _fill(row, by_id.get(row.cells.get(own, "").upper(), []), read, sides, other)
        except CaseError as error:
            row.fault = str(error)

    labels = [row.cells.get(own, book.place(row)) for row in rows]
    held = {label.upper() for label in labels}
    unmatched = {
        f"{name} has no row for these bonds": [
            label for label in labels if label.upper() not in by_id
        ],
        f"these in {name} are not in the book": [
            found[0].cells[theirs] for key, found in by_id.items() if key not in held
        ],
    }
    warnings += [
        f"{what} ({len(ids):,} in all): {first_few(ids)}" for what, ids in unmatched.items() if ids
    ]
    if both := [each.text for each in read if each.name in book.columns]:
        warnings.append(f"{name} only fills the book's empty cells of {first_few(both)}")
    return replace(
        book, headings=[*book.headings, *(each for each in read if each.name not in book.columns)]
    )


def _shared_identifier(book: Sheet, other: Sheet) -> tuple[str, str]:
    """The column in each table that identifies a bond: a known one, or one without repeats."""
    own = cells.identifiers(book)
    theirs = cells.identifiers(other)
    for name in (name for name in own if name in theirs):
        labels = book.column(own[name])
        if name in IDENTIFIERS or 0 < len(set(labels)) == len(labels):
            return own[name], theirs[name]
    advice = 'give --column "HEADING=id" for its column in each'
    raise CaseError(f"has no identifier, such as isin, that the book has too: {advice}")


def _of_the_day(
    sheet: Sheet, rows: list[Row], today: date | None, warnings: list[str]
) -> list[Row]:
    """The rows of the valuation date, if the table has a column of days."""
    column = next((name for name in MARKET["as_of"] if name in sheet.columns), None)
    days = set(sheet.column(column or ""))
    found = {day for day in days if today in possible_dates(day)}
    if len(found) == 1:
        return [row for row in rows if row.cells.get(column or "") in found]
    if len(days) > 1:
        problem = (
            f"has no rows for the valuation date, {today}" if today else "needs a valuation_date"
        )
        raise CaseError(f"{problem}; its days are {first_few(sorted(days, reverse=True))}")
    if days and today:
        warnings.append(
            f"{sheet.name or 'the joined table'} is of {days.pop()}, and not of the valuation"
            f" date, {today}"
        )
    return rows


def _fill(
    row: Row, matches: list[Row], read: list[Heading], sides: list[str], other: Sheet
) -> None:
    """Give a bond's row the cells of its matches. A schedule replaces the row's own rights."""

    def refusal(match: Row, problem: str) -> CaseError:
        return CaseError(problem, other.place(match), file=other.name or None)

    for match in matches:
        if match.fault:
            raise refusal(match, match.fault)
    for heading in read:
        filled = {
            match.cells[heading.name]: match for match in matches if heading.name in match.cells
        }
        if len(filled) > 1:
            raise refusal(
                list(filled.values())[1], f"gives this bond a second {heading.text}: keep one"
            )
        for cell in filled:
            row.cells.setdefault(heading.name, cell)
    for side in sides:
        schedule = []
        for match in matches:
            with located(other.name or None), about(other.place(match)):
                schedule += _right(match.cells, side)
        if schedule:
            row.cells = {
                name: cell
                for name, cell in row.cells.items()
                if name not in WINDOWS or not name.startswith(side)
            }
            row.cells[side] = as_text(_in_turn(schedule))


def _right(row: dict[str, str], side: str) -> list[dict[str, str]]:
    """The keys of the row's call or put, as a list of one; empty if it has none."""
    keys = {key: row[f"{side}_{key}"] for key in WINDOW_KEYS if f"{side}_{key}" in row}
    if "from" in keys and "market_price" in row:
        keys.setdefault("price", row["market_price"])
    if keys and not {"from", "price"} <= keys.keys():
        raise CaseError(f"needs both a {side}_date and a {side}_price")
    kind = row.get(f"{side}_type", row.get("call_type", ""))
    if keys and plain_name(kind) not in _IS_ON_DATES:
        raise CaseError(f'has the type "{kind}": write american, or european, bermudan or discrete')
    if keys and _IS_ON_DATES[plain_name(kind)] and "every" not in keys:
        keys["at"] = keys.pop("from")
        keys.pop("to", None)
    return [keys] if keys else []


def _in_turn(rights: list[dict[str, str]]) -> list[dict[str, str]]:
    """The rights in order, with each window open until the next right begins."""
    rights = list({tuple(right.items()): right for right in rights}.values())
    starts = [right.get("from") or right["at"] for right in rights]
    times = [years(start, FIRST) for start in starts]
    order = sorted(range(len(rights)), key=times.__getitem__)
    for index, following in pairwise(order):
        if "from" in rights[index]:
            rights[index].setdefault("to", starts[following])
    return [rights[index] for index in order]
