"""The points of one term structure, from a long table, a wide one or a list.

A long table has a row for each maturity, and a wide one has a column for each.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date

from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.files.market.layout import (
    TENOR_WITHIN,
    MarketLayout,
    is_small_number,
    tenor_within,
    tenors_of,
)
from fem_bond.files.market.rows import chosen_rows, differences
from fem_bond.files.market.source import DataSource
from fem_bond.files.tables.headings import MARKET
from fem_bond.files.tables.mids import with_mids
from fem_bond.files.tables.reader import read_table
from fem_bond.files.tables.records import as_text, is_frame
from fem_bond.files.tables.sheet import Heading, Kind, Row, Sheet
from fem_bond.files.tables.spelling import check_calculated, is_comment
from fem_bond.schema import limits
from fem_bond.schema.dates import possible_dates
from fem_bond.schema.errors import CaseError, about, first_few, located, suggestion
from fem_bond.schema.numbers import bare_number, has_unit, number, tenor
from fem_bond.schema.quantities import when, years

_PER_WHOLE = {"": 1, "%": 100, "bp": BASIS_POINTS}


@dataclass(frozen=True)
class Entry:
    """One point as text: its maturity and value, each with its column, and the rest of its row."""

    file: str
    place: str
    maturity: tuple[str, str]
    value: tuple[str, str]
    others: dict[str, str]

    @contextmanager
    def reading(self, cell: tuple[str, str]) -> Iterator[str]:
        """The cell's text. An error within the block names its file, line and column."""
        column, text = cell
        key = ", ".join(filter(None, (self.place, column)))
        with located(self.file or None), about(key, text or None):
            if not text:
                raise CaseError("is empty: fill it in, or remove the row")
            check_calculated(text)
            yield text


@dataclass(frozen=True)
class TermStructure:
    """The points, and the heading of their values. A list has neither a heading nor a file."""

    entries: list[Entry]
    heading: Heading
    file: str | None
    is_list: bool = False

    def by_time(
        self, values: Iterable[float], today: date | None, row_chooses: str = "a curve"
    ) -> list[list[float]]:
        """Pairs of each entry's time in years and its value. A time may not have two values."""
        pairs: dict[float, float] = {}
        for entry, value in zip(self.entries, values, strict=True):
            with entry.reading(entry.maturity) as cell:
                if pairs.setdefault(years(cell, today), value) != value:
                    advice = f"keep one, or give row to choose {row_chooses}"
                    raise CaseError(f"repeats an earlier maturity with another value: {advice}")
        return [[time, value] for time, value in pairs.items()]


def bare_values(entries: Iterable[Entry]) -> list[float]:
    """The values that are numbers without a unit of their own."""
    return [value for entry in entries if (value := bare_number(entry.value[1])) is not None]


def number_in(cell: str, unit: str | None, wanted: str = "") -> float:
    """The cell's number in the `wanted` unit. A bare one is in `unit`, if that is given."""
    if unit is None or has_unit(cell):
        return number(cell, wanted)
    return _PER_WHOLE[wanted] * number(cell) if unit == "decimal" else number(cell + unit, wanted)


def read_points(
    source: DataSource, values: Sequence[str], example: str, today: date | None, warnings: list[str]
) -> TermStructure:
    """The points that `source` gives. `values` are the headings of their values, best first."""
    table = source.points if source.file is None else source.file
    if source.file is None and not is_frame(table) and not _has_records(table):
        return _of_list(source)
    sheet = read_table(table, MarketLayout(values, example, source.column), warnings, source.sheet)
    with located(sheet.name):
        sheet = with_mids(sheet) if source.column in (None, "mid") else sheet
        if tenors := _wide_tenors(sheet, values, source.column, today):
            points = _of_wide(sheet, tenors, source, today, warnings)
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
    """The points of a list of pairs. An upfront quote has its coupon as a third item."""
    for key in ("sheet", "column", "row"):
        if (given := getattr(source, key)) is not None:
            raise CaseError("is for a file, not for points: leave it out", key, given)
    entries = source.points
    if not isinstance(entries, list | tuple) or not 0 < len(entries) <= limits.DATES:
        raise CaseError(f"must be a list of 1 to {limits.DATES:,} pairs", "points", entries)
    points = []
    for index, entry in enumerate(entries, 1):
        if not isinstance(entry, list | tuple) or len(entry) not in (2, 3):
            raise CaseError('must be a pair, such as ["5Y", 1.5]', f"points[{index}]", entry)
        maturity, value, *coupon = map(as_text, entry)
        others = {"coupon": coupon[0], "quote_type": "upfront"} if coupon else {}
        points.append(Entry("", f"points[{index}]", ("", maturity), ("", value), others))
    return TermStructure(points, Heading("", ""), None, is_list=True)


def _wide_tenors(
    sheet: Sheet, values: Sequence[str], column: str | None, today: date | None
) -> dict[str, str]:
    """The tenor of each column of figures; none for a long table, even of a "Euribor 3M"."""
    tenors = tenors_of(sheet.headings)
    letters = [name for name in tenors if sheet.column(name) and not _has_numbers(sheet, name)]
    tenors = {name: text for name, text in tenors.items() if name not in letters}
    is_worded = any(tenor(name) is None and not is_small_number(name) for name in tenors)
    has_maturities = any(name in MARKET["time"] and name != "date" for name in sheet.columns)
    if set(values) & set(sheet.columns) or (has_maturities and is_worded):
        return {}
    chosen = [each.name for each in sheet.headings if column and each.is_called(column)]
    if len(tenors) > 1 and not chosen:
        return tenors
    # One such column is one quote, if the table has no maturities, but a day that has come.
    days = [day for cell in sheet.column("date") for day in possible_dates(cell)[:1]]
    times = [name for name in sheet.columns if name != "date" and _holds_times(sheet, name, True)]
    is_one_quote = not (has_maturities or times) and days and today and min(days) <= today
    return tenors if is_one_quote and set(chosen) <= set(tenors) else {}


def _has_numbers(sheet: Sheet, column: str) -> bool:
    return any(
        cell[-1].isdigit() or has_unit(cell) or cell[0] in "=#" for cell in sheet.column(column)
    )


def _of_wide(
    sheet: Sheet,
    tenors: dict[str, str],
    source: DataSource,
    today: date | None,
    warnings: list[str],
) -> TermStructure:
    headings = [heading for heading in sheet.headings if heading.name in tenors]
    has_mids = any("mid" in each.name.split("_") for each in headings)
    if word := source.column or (has_mids and "mid"):
        headings = [
            each for each in headings if word.lower() in each.text.lower() or each.is_called(word)
        ]
        if not headings:
            problem = "is in no heading with a tenor; in a wide table, row chooses the curve"
            raise CaseError(problem, "column", source.column)
    labels = [name for name in sheet.columns if name not in tenors]
    rows = [row for row in sheet.rows if _has_figures(row, tenors)]
    rows = chosen_rows(rows, labels, source, today, sheet, warnings)
    if len(rows) > 1:
        advice = "give row, or a list as row," if source.row else "give row"
        names = differences(rows, labels)
        raise CaseError(f"has {len(rows)} rows: {advice} to choose among {names}")
    (row,) = rows
    if row.fault:
        raise CaseError(row.fault, sheet.place(row))
    others = {name: row.cells[name] for name in labels if name in row.cells}
    numbered = [each for each in sheet.headings if each.name in others and each.text[-1:].isdigit()]
    if numbered and not source.column:
        names = first_few(each.text for each in numbered)
        advice = "write the tenor as 5Y, or give column"
        warnings.append(f"{sheet.name}: {names} may be a maturity, but is passed over; {advice}")
    filled = [heading for heading in headings if heading.name in row.cells]
    points = []
    for heading in filled:
        maturity = (heading.text, tenors[heading.name])
        value = (heading.text, row.cells[heading.name])
        points.append(Entry(sheet.name, sheet.place(row), maturity, value, others))
    if len({tenor(tenors[each.name]) or tenors[each.name] for each in filled}) < len(filled):
        problem = "has a tenor twice: give as column the word that the wanted headings share"
        raise CaseError(f"{problem}, among {first_few([each.text for each in filled])}")
    if not points:
        raise CaseError("has no value under those headings", sheet.place(row))
    # What the headings say besides their tenors, such as "spread" or "upfront".
    words = TENOR_WITHIN.sub("", filled[0].name).strip("_")
    return TermStructure(points, Heading(filled[0].text, words, filled[0].unit), sheet.name or None)


def _has_figures(row: Row, tenors: dict[str, str]) -> bool:
    return row.kind is Kind.DATA or any(row.cells.get(name, "")[:1].isdigit() for name in tenors)


def _of_long(
    sheet: Sheet, values: Sequence[str], source: DataSource, today: date | None, warnings: list[str]
) -> TermStructure:
    time = _time_column(sheet, warnings)
    heading = _value_column(sheet, values, time, source.column)
    labels = [name for name in sheet.columns if name not in (time, heading.name)]
    rows: list[Row] = []
    for row in sheet.rows:
        commented = is_comment(next(iter(row.cells.values()), ""))
        if commented or (row.kind is Kind.FOOTNOTE and not _is_when(row.cells.get(time, ""))):
            continue
        if row.kind is Kind.PROSE and heading.name not in row.cells:
            warnings.append(f"{sheet.name}: {sheet.place(row)} holds no data, and is passed over")
        elif (
            rows or time in MARKET["time"] or _is_when(_maturity(row, time))
        ):  # EIOPA lists parameters first
            rows.append(row)
    if source.row is not None or _repeats(rows, labels):
        rows = chosen_rows(rows, labels, source, today, sheet, warnings)
    points = []
    for row in rows:
        if row.fault:
            raise CaseError(row.fault, sheet.place(row))
        maturity = (time, _maturity(row, time))
        value = (heading.name, row.cells.get(heading.name, ""))
        points.append(Entry(sheet.name, sheet.place(row), maturity, value, row.cells))
    return TermStructure(points, heading, sheet.name or None)


def _maturity(row: Row, time: str) -> str:
    """The row's maturity. It may be within a code, or have its unit in another cell."""
    cell = row.cells.get(time, "")
    if not is_small_number(cell):
        return cell if _is_when(cell) else tenor_within(cell) or cell
    words = (other for name, other in row.cells.items() if "unit" in name or len(other) > 1)
    return cell + next((word for word in words if word.isalpha() and tenor(f"1{word}")), "")


def _repeats(rows: list[Row], labels: list[str]) -> bool:
    """Whether a date of the data repeats, which shows that the table holds several curves."""
    columns = ([row.cells.get(name) for row in rows] for name in MARKET["as_of"] if name in labels)
    return not rows or any(len(set(cells)) < len(cells) for cells in columns)


def _time_column(sheet: Sheet, warnings: list[str]) -> str:
    """The column of maturities: by its name, else by its dates or tenors, else the first."""
    names = [name for name in MARKET["time"] if name in sheet.columns]
    names += [
        name for name in sheet.columns if name not in names and _holds_times(sheet, name, True)
    ]
    dates = [cell for cell in sheet.column("date") if _is_when(cell)]
    if "date" in names and len(names) > 1 and len(set(dates)) < len(dates):
        names.remove("date")  # it repeats, so it is the day of the data
    if names:
        return names[0]
    # Of bare numbers, only the first column that is filled can be it: a later one may hold rates.
    first = next((each for each in sheet.headings if sheet.column(each.name)), sheet.headings[0])
    has_fractions = any("." in cell for cell in sheet.column(first.name) if is_small_number(cell))
    if has_fractions or not _holds_times(sheet, first.name, False):
        raise CaseError(_needs(sheet, MARKET["time"]))
    if not first.text:
        advice = 'head it "years" to settle it, or add a column of maturities'
        warnings.append(
            f"{sheet.name or 'the table'}: {first.name} has no heading, and is read as years;"
            f" {advice}"
        )
    return first.name


def _holds_times(sheet: Sheet, column: str, is_spelled: bool) -> bool:
    """Whether most of a column's cells are times, and differ. If `is_spelled`, none is bare."""
    cells = sheet.column(column)
    times = [
        cell for cell in cells if not has_unit(cell) and (_is_when(cell) or tenor_within(cell))
    ]
    times = [cell for cell in times if not is_spelled or bare_number(cell) is None]
    is_constant = len(times) > 1 and len(set(times)) == 1
    return 2 * len(times) > len(cells) and not is_constant and column not in MARKET["as_of"]


def _is_when(cell: str) -> bool:
    with suppress(CaseError):
        return when(cell, date.max) is not None
    return False


def _value_column(sheet: Sheet, names: Sequence[str], time: str, wanted: str | None) -> Heading:
    others = [heading for heading in sheet.headings if heading.name != time and heading.text]
    texts = [heading.text for heading in others]
    if wanted:
        for heading in others:
            if heading.is_called(wanted):
                return heading
        raise CaseError(f"is not in the table; {suggestion(wanted, texts)}", "column", wanted)
    for name in (*names, *MARKET["value"]):
        for heading in others:
            if heading.name == name:
                return heading
    others = [each for each in others if each.name not in (*MARKET["time"], *MARKET["as_of"])]
    others = [each for each in others if _has_numbers(sheet, each.name)] or others
    if len(others) == 1:
        return others[0]
    if others:
        raise CaseError(f"has no column of a known name: give column, one of {first_few(texts)}")
    raise CaseError(_needs(sheet, names))


def _needs(sheet: Sheet, names: Sequence[str]) -> str:
    return f"has the columns {first_few(sheet.columns)}, and needs one of {first_few(names)}"
