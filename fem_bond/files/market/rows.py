"""Chooses among the rows of a table that holds several days or names."""

from datetime import date

from fem_bond.files.market.source import DataSource
from fem_bond.files.tables.headings import MARKET
from fem_bond.files.tables.sheet import Row, Sheet
from fem_bond.schema.dates import possible_dates
from fem_bond.schema.errors import CaseError, first_few, shown


def chosen_rows(
    rows: list[Row],
    labels: list[str],
    source: DataSource,
    today: date | None,
    sheet: Sheet,
    warnings: list[str],
) -> list[Row]:
    """The rows that `row` names and, of several days' data, those of the valuation date."""
    if not rows:
        raise CaseError("has a header, but no rows below it")
    for wanted in source.row or ():
        rows = _named(rows, labels, wanted)
    column = _as_of_column(rows, labels)
    if column is None:
        return rows
    days = {row.cells.get(column, "") for row in rows}
    if len(days) == 1 and (today is None or any(map(possible_dates, source.row or ()))):
        return rows
    found = [day for day in days if today in possible_dates(day)]
    if len(found) == 1:
        if len(days) > 1 and len(possible_dates(found[0])) > 1:
            warnings.append(
                f"{sheet.name}: {found[0]} is read as the valuation date, though day and month"
                f" could be either way; give {_row_with(found[0], source)} to settle it"
            )
        return [row for row in rows if row.cells.get(column) == found[0]]
    if len(days) == 1:
        advice = f"give {_row_with(days.pop(), source)} if that is meant"
        name = sheet.name or "the table"
        warnings.append(f"{name} is not of the valuation date, {today}: {advice}")
        return rows
    problem = f"has no row for the valuation date, {today}" if today else "has several days' data"
    raise CaseError(f"{problem}: give row, one of {first_few(sorted(days, reverse=True))}")


def _as_of_column(rows: list[Row], labels: list[str]) -> str | None:
    """The column with the date of the data: one with such a name, or a first column of dates."""
    for name in [*(name for name in MARKET["as_of"] if name in labels), *labels[:1]]:
        cells = [row.cells.get(name, "") for row in rows]
        if (name == "date" or name not in MARKET["time"]) and any(map(possible_dates, cells[:2])):
            return name
    return None


def _named(rows: list[Row], labels: list[str], wanted: str) -> list[Row]:
    names = {wanted.lower()}
    if len(days := possible_dates(wanted)) == 1:
        names |= {f"{days[0]}", f"{days[0]:%Y%m%d}"}
    for label in labels:  # the first column that has it: a ticker may also be a rating
        if found := [row for row in rows if row.cells.get(label, "").lower() in names]:
            return found
    problem = f"is not in the table, which has {differences(rows, labels) or 'no names'}"
    raise CaseError(problem, "row", wanted)


def differences(rows: list[Row], labels: list[str]) -> str:
    """The first few cells of the first column that tells the rows apart, for a message."""
    columns = [[row.cells[name] for row in rows if name in row.cells] for name in labels]
    return first_few(next((cells for cells in columns if len(set(cells)) > 1), [*columns, []][0]))


def _row_with(day: str, source: DataSource) -> str:
    return f"row = {shown([*source.row, day] if source.row else day)}"
