"""The points of one term structure, from a long table, a wide one or a list."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from fem_bond.files.market.layout import AS_OF, TENOR_WITHIN, TIMES, MarketLayout, is_bare_number
from fem_bond.files.market.points import Entry, TermStructure
from fem_bond.files.market.rows import chosen_rows, differences, some
from fem_bond.files.market.source import DataSource
from fem_bond.files.tables.reader import read_table
from fem_bond.files.tables.records import as_text, is_frame
from fem_bond.files.tables.sheet import Heading, Kind, Row, Sheet
from fem_bond.files.tables.spelling import is_comment
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located, suggestion
from fem_bond.schema.numbers import tenor
from fem_bond.schema.quantities import when


def read_points(
    source: DataSource, values: Sequence[str], example: str, today: date | None, warnings: list[str]
) -> TermStructure:
    """`values` are the names that the column of values may have, best first."""
    table = source.points if source.file is None else source.file
    if source.file is None and not is_frame(table) and not _has_records(table):
        return _of_list(source)
    layout = MarketLayout(values, example, source.column)
    sheet = read_table(table, layout, warnings, source.sheet)
    with located(sheet.name):
        if layout.tenors:
            points = _of_wide(sheet, layout.tenors, source, today, warnings)
        else:
            points = _of_long(sheet, values, source, today, warnings)
        own = points.heading.unit
        if own and source.unit not in (None, own):
            problem = f'contradicts the heading "{points.heading.text}": leave it out'
            raise CaseError(problem, "unit", source.unit)
    return points


def _has_records(points: object) -> bool:
    return isinstance(points, list | tuple) and all(isinstance(each, dict) for each in points)


def _of_list(source: DataSource) -> TermStructure:
    """Each entry is a maturity and a value; a quote's upfront has its coupon after it."""
    for key in ("sheet", "column", "row"):
        if getattr(source, key) is not None:
            raise CaseError(
                "is for a file, not for points: leave it out", key, getattr(source, key)
            )
    entries = source.points
    if not isinstance(entries, list | tuple) or not 0 < len(entries) <= limits.DATES:
        raise CaseError(f"must be a list of 1 to {limits.DATES:,} pairs", "points", entries)
    points = []
    for index, entry in enumerate(entries, 1):
        if not isinstance(entry, list | tuple) or len(entry) not in (2, 3):
            raise CaseError('must be a pair, such as ["5Y", 1.5]', f"points[{index}]", entry)
        maturity, value, *coupon = map(as_text, entry)
        others = {"coupon": coupon[0], "quote_type": "upfront"} if coupon else {}
        points.append(Entry(f"points[{index}]", ("", maturity), ("", value), others))
    return TermStructure(points, Heading("", ""), "", is_list=True)


def _of_wide(
    sheet: Sheet,
    tenors: dict[str, str],
    source: DataSource,
    today: date | None,
    warnings: list[str],
) -> TermStructure:
    headings = [heading for heading in sheet.headings if heading.name in tenors]
    if source.column:
        headings = [each for each in headings if source.column.lower() in each.text.lower()]
        if not headings:
            problem = "is in no heading with a tenor; in a wide table, row chooses the curve"
            raise CaseError(problem, "column", source.column)
    labels = [name for name in sheet.columns if name not in tenors]
    rows = [row for row in sheet.rows if _has_figures(row, tenors)]
    rows = chosen_rows(rows, labels, source, today, sheet, warnings)
    if len(rows) > 1:
        advice = "give row, or a list as row," if source.row else "give row"
        raise CaseError(
            f"has {len(rows)} rows: {advice} to choose among {differences(rows, labels)}"
        )
    (row,) = rows
    if row.fault:
        raise CaseError(row.fault, sheet.place(row))
    others = {name: row.cells[name] for name in labels if name in row.cells}
    unread = [
        each.text for each in sheet.headings if each.name in others and each.text[-1:].isdigit()
    ]
    if unread and not source.column:
        advice = "write the tenor as 5Y, or give column"
        warnings.append(
            f"{sheet.name}: {some(unread)} may be a maturity, but is passed over; {advice}"
        )
    filled = [heading for heading in headings if heading.name in row.cells]
    points = [
        Entry(sheet.place(row), (h.text, tenors[h.name]), (h.text, row.cells[h.name]), others)
        for h in filled
    ]
    if len({tenor(tenors[each.name]) or tenors[each.name] for each in filled}) < len(filled):
        problem = "has a tenor twice: give as column the word that the wanted headings share"
        raise CaseError(f"{problem}, among {some([each.text for each in filled])}")
    if not points:
        raise CaseError("has no value under those headings", sheet.place(row))
    # What the headings say besides their tenors, such as "spread" or "upfront".
    words = TENOR_WITHIN.sub("", filled[0].name).strip("_")
    return TermStructure(points, Heading(filled[0].text, words, filled[0].unit), sheet.name)


def _has_figures(row: Row, tenors: dict[str, str]) -> bool:
    return row.kind is Kind.DATA or any(row.cells.get(name, "")[:1].isdigit() for name in tenors)


def _of_long(
    sheet: Sheet, values: Sequence[str], source: DataSource, today: date | None, warnings: list[str]
) -> TermStructure:
    time = _time_column(sheet)
    heading = _value_column(sheet, values, time, source.column)
    labels = [name for name in sheet.columns if name not in (time, heading.name)]
    rows: list[Row] = []
    for row in sheet.rows:
        commented = is_comment(next(iter(row.cells.values()), ""))
        if commented or (row.kind is Kind.FOOTNOTE and not _is_time(row, time)):
            continue
        if row.kind is Kind.PROSE and heading.name not in row.cells:
            warnings.append(f"{sheet.name}: {sheet.place(row)} holds no data, and is passed over")
        elif rows or time in TIMES or _is_time(row, time):  # EIOPA lists parameters first
            rows.append(row)
    if source.row is not None or _repeats(rows, labels):
        rows = chosen_rows(rows, labels, source, today, sheet, warnings)
    points = []
    for row in rows:
        if row.fault:
            raise CaseError(row.fault, sheet.place(row))
        maturity = (time, row.cells.get(time, "") + _unit_of_time(row, time))
        value = (heading.name, row.cells.get(heading.name, ""))
        points.append(Entry(sheet.place(row), maturity, value, row.cells))
    return TermStructure(points, heading, sheet.name)


def _unit_of_time(row: Row, time: str) -> str:
    """Bloomberg's tables have the term 18 in one column, and its unit MO in another."""
    if not is_bare_number(row.cells.get(time, "")):
        return ""
    words = (cell for name, cell in row.cells.items() if "unit" in name or len(cell) > 1)
    return next((word for word in words if word.isalpha() and tenor(f"1{word}")), "")


def _repeats(rows: list[Row], labels: list[str]) -> bool:
    """Whether a column that could date the data has a date twice, as no maturity would."""
    columns = ([row.cells.get(name) for row in rows] for name in AS_OF if name in labels)
    return not rows or any(len(set(cells)) < len(cells) for cells in columns)


def _time_column(sheet: Sheet) -> str:
    """A date that repeats is the day of the data, and no maturity."""
    names = [name for name in TIMES if name in sheet.columns]
    if "date" in names and len(names) > 1:
        dates = [row.cells["date"] for row in sheet.rows if _is_time(row, "date")]
        if len(set(dates)) < len(dates):
            names.remove("date")
    if names:
        return names[0]
    for name in sheet.columns:
        cells = [row for row in sheet.rows if name in row.cells]
        if cells:  # only the first that is filled: any later one may hold rates
            times = [row.cells[name] for row in cells if _is_time(row, name)]
            if 2 * len(times) > len(cells) and all(map(_is_whole_or_named, times)):
                return name
            break
    raise CaseError(_needs(sheet, TIMES))


def _is_whole_or_named(time: str) -> bool:
    return time.isdigit() or not is_bare_number(time)


def _is_time(row: Row, column: str) -> bool:
    with suppress(CaseError):
        return when(row.cells.get(column, ""), date.max) is not None
    return False


def _value_column(sheet: Sheet, names: Sequence[str], time: str, wanted: str | None) -> Heading:
    others = [heading for heading in sheet.headings if heading.name != time and heading.text]
    texts = [heading.text for heading in others]
    if wanted:
        for heading in others:
            if heading.is_called(wanted):
                return heading
        raise CaseError(f"is not in the table; {suggestion(wanted, texts)}", "column", wanted)
    for name in names:
        for heading in others:
            if heading.name == name:
                return heading
    others = [heading for heading in others if heading.name not in (*TIMES, *AS_OF)]
    if len(others) == 1:
        return others[0]
    if others:
        raise CaseError(f"has no column of a known name: give column, one of {some(texts)}")
    raise CaseError(_needs(sheet, names))


def _needs(sheet: Sheet, names: Sequence[str]) -> str:
    return f"has the columns {some(sheet.columns)}, and needs one of {some(names)}"
