"""Finds a table in a file or a DataFrame: its sheet, its delimiter, its header and its end."""

import csv
import re
from collections import Counter
from contextlib import suppress
from itertools import chain, islice
from os import PathLike
from pathlib import Path

from fem_bond.files.tables.records import rows_of
from fem_bond.files.tables.sheet import LONGEST_HEADING, Heading, Kind, Layout, Row, Rows, Sheet
from fem_bond.files.tables.spelling import is_comment, standardise
from fem_bond.files.tables.workbook import Workbook, is_workbook
from fem_bond.files.text import decoded, read_bytes
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 60  # rows: more than any preamble

_MOST_LINES = 3 * limits.ROWS  # a cell may hold line breaks
_FILLED_LINE = re.compile(r"[^\s,;|].*\n?")
_TOTAL = re.compile(r"(?:grand |sub-? ?|portfolio )?(?:totals?|summe|sum)\b|.* total:?$", re.I)
_FOOTNOTE = re.compile(r"(?:sources?|notes?|disclaimer)\s*:|[*\u2020\xa9]|copyright ", re.I)
_WORDS = re.compile(r"[^\W\d_]{2,}\W+(?:\w+\W+)?[^\W\d_]{2}|[^\W\d_]{4}:")
_FIGURE = re.compile(r"[-+(.]?\d|\w{3,9}\.? \d")
_NOT_APPLICABLE = re.compile(
    r"[-\u2013\u2014.]+|n[./]?a\.?|nd|nan|null|#n/a (?:n/a|field not applicable)", re.IGNORECASE
)


def read_table(
    source: object, layout: Layout, warnings: list[str], sheet: str | None = None
) -> Sheet:
    """The table in `source`, which is a path, a DataFrame, or a dictionary for each row."""
    if not isinstance(source, str | PathLike):
        return _table(rows_of(source), layout, ",", "", warnings)
    name = str(source)
    data = read_bytes(Path(source), limits.TABLE_BYTES)
    with located(name):
        if is_workbook(data):
            rows = _chosen_sheet(Workbook(data), sheet, layout, name, warnings)
            return _table(rows, layout, None, name, warnings)
        if sheet is not None:
            problem = "is for a workbook, and this is a text file: leave it out"
            raise CaseError(problem, "sheet", sheet)
        lines = _lines(decoded(data, name, warnings))
        delimiter = max(_DELIMITERS, key=lambda mark: _header(_csv_rows(lines, mark), layout)[0])
        return _table(_csv_rows(lines, delimiter), layout, delimiter, name, warnings)


def _chosen_sheet(
    workbook: Workbook, wanted: str | None, layout: Layout, name: str, warnings: list[str]
) -> Rows:
    """The rows of the `wanted` sheet, or else of the first with a header that fits the layout."""
    scores = {title: _header(workbook.rows(title), layout)[0] for title in workbook.sheets(wanted)}
    enough = min(max(scores.values(), default=0), layout.least_score)
    fitting = [title for title in scores if scores[title] >= enough]
    if enough and len(fitting) > 1:
        warnings.append(
            f"{name} has {len(fitting)} sheets with such a table ({', '.join(fitting)}); only the"
            f" first is read{layout.other_sheet}"
        )
    if not fitting:
        return []
    _, header = _header(workbook.rows(fitting[0]), layout)
    _check_length(workbook.filled_rows(fitting[0]) - header - 1)
    return workbook.rows(fitting[0])


def _check_length(rows: int) -> None:
    if rows > limits.ROWS:
        raise CaseError(f"is past the limit of {limits.ROWS:,} rows: split it")


def _header(rows: Rows, layout: Layout) -> tuple[int, int]:
    """The layout's best score for any of the first rows, and the index of the first with it."""
    most = 0
    place = 0
    with suppress(CaseError):  # the delimiter may be wrong; a true fault is raised again later
        for index, (_, cells) in enumerate(islice(rows, _HEADER_WITHIN)):
            short = (cell for cell in cells[: limits.COLUMNS] if len(cell) < LONGEST_HEADING)
            score = layout.score([Heading.of(cell) for cell in short])
            if score > most:
                most = score
                place = index
    return most, place


def _table(
    rows: Rows, layout: Layout, delimiter: str | None, name: str, warnings: list[str]
) -> Sheet:
    rows = iter(rows)
    top = list(islice(rows, _HEADER_WITHIN))
    score, index = _header(top, layout)
    if not score:
        raise CaseError(f"has no header row that names its columns, such as: {layout.example}")
    _, header = top[index]
    if any(header[limits.COLUMNS :]):
        raise CaseError(f"is past the limit of {limits.COLUMNS} columns")
    headings = layout.named([Heading.of(cell) for cell in header[: limits.COLUMNS]])
    columns = [heading.name for heading in headings]
    for column, count in Counter(columns).items():
        if column and count > 1:
            raise CaseError("heads two columns: keep one", "column", column)

    body = (row for row in chain(top[index + 1 :], rows) if any(row[1]) and row[1] != header)
    found = list(islice(body, limits.ROWS + 1))
    _check_length(len(found))
    if not found:
        raise CaseError("has a header, but no rows below it")
    width = max(place for place, heading in enumerate(headings, 1) if heading.text or heading.name)
    table = [_row(number, cells, columns, width, layout) for number, cells in found]
    _mark_footnotes(table)
    title = " ".join(cell[:LONGEST_HEADING] for _, cells in top[:index] for cell in cells if cell)
    sheet = Sheet([heading for heading in headings if heading.name], table, name, title)
    standardise(sheet, layout, delimiter, warnings)
    return sheet


def _row(line: int, cells: list[str], columns: list[str], width: int, layout: Layout) -> Row:
    named = {
        name: cell
        for name, cell in zip(columns, cells, strict=False)
        if name and cell and not (layout.is_read(name) and _NOT_APPLICABLE.fullmatch(cell))
    }
    row = Row(line, named, kind=_kind([cell for cell in cells if cell]))
    if any(cells[width:]):
        advice = "put quotation marks round a cell that holds the delimiter"
        row.fault = f"has more cells than the header; {advice}"
    return row


def _kind(filled: list[str]) -> Kind:
    first, *others = (cell[:LONGEST_HEADING] for cell in filled)
    if _FOOTNOTE.match(first) or is_comment(first):
        return Kind.FOOTNOTE
    if _TOTAL.match(first):
        return Kind.TOTAL
    if _WORDS.search(first) and not first[0].isdigit() and not any(map(_FIGURE.match, others)):
        return Kind.PROSE
    return Kind.DATA


def _mark_footnotes(table: list[Row]) -> None:
    """Mark as a footnote any prose that an empty line parts from the last row of data."""
    last = max((index for index, row in enumerate(table) if row.kind is Kind.DATA), default=-1)
    for index in range(last + 1, len(table)):
        row = table[index]
        if row.kind is Kind.PROSE and row.line - table[last].line > index - last:
            row.kind = Kind.FOOTNOTE


def _lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold more than delimiters, each with its number."""
    lines = []
    number = 1
    counted = 0
    for match in islice(_FILLED_LINE.finditer(text), _MOST_LINES + 1):
        start = text.rfind("\n", 0, match.start()) + 1
        number += text.count("\n", counted, start)
        counted = start
        if match.end() - start > limits.LINE:
            raise CaseError(f"is past the limit of {limits.LINE:,} characters", f"line {number}")
        lines.append((number, text[start : match.end()]))
    _check_length(len(lines) if len(lines) > _MOST_LINES else 0)
    return lines


def _csv_rows(numbered: list[tuple[int, str]], delimiter: str) -> Rows:
    reader = csv.reader((line for _, line in numbered), delimiter=delimiter, skipinitialspace=True)
    done = 0
    width = 2
    try:
        for cells in reader:
            number = numbered[done][0]
            if reader.line_num > done + 1:
                lines = [line for _, line in numbered[done : reader.line_num]]
                _check_quotes(lines, number, delimiter, width)
            yield number, [cell.replace("\u200b", "").strip() for cell in cells]
            done = reader.line_num
            width = max(width, sum(map(bool, cells)))
    except csv.Error as error:
        number, line = numbered[done]
        problem = f"cannot be read as CSV ({error}); check its quotation marks"
        if len(line) > csv.field_size_limit():
            problem = (
                f"has a cell past the limit of {csv.field_size_limit():,} characters: shorten it"
            )
        raise CaseError(problem, f"line {number}") from None


def _check_quotes(lines: list[str], first: int, delimiter: str, width: int) -> None:
    """Refuse a row of several lines if an unclosed quotation mark has joined separate rows."""

    def is_row(line: str) -> bool:
        cells = [cell.strip(' "\n') for cell in line.split(delimiter)]
        return len(cells) >= width and any(cell[:1].isdigit() for cell in cells)

    unclosed = "".join(lines).count('"') % 2 and any(delimiter in line for line in lines[1:])
    if unclosed or sum(map(is_row, lines)) > 1:
        problem = "has a quotation mark that is not closed, and swallows the rows below"
        raise CaseError(f"{problem}: close it, or remove it", f"line {first}")
