"""The rows of a CSV file."""

import csv
import io
from collections.abc import Iterator

from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError

DELIMITERS = ",;\t|"


def lines_of(text: str) -> list[str]:
    lines = io.StringIO(text).readlines()
    for number, line in enumerate(lines, 1):
        if len(line) > limits.LINE:
            raise CaseError(f"is past the limit of {limits.LINE:,} characters", f"line {number}")
    return lines


def delimited(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    width = 2
    try:
        for cells in reader:
            if reader.line_num > done + 1:
                _check_quotes(lines[done : reader.line_num], done + 1, delimiter, width)
            yield done + 1, [cell.replace("\u200b", "").strip() for cell in cells]
            done = reader.line_num
            width = max(width, sum(map(bool, cells)))
    except csv.Error as error:
        problem = f"cannot be read as CSV ({error}); check its quotation marks"
        raise CaseError(problem, f"line {done + 1}") from None


def _check_quotes(lines: list[str], first: int, delimiter: str, width: int) -> None:
    """Refuse a row of several lines if an unclosed quotation mark has joined separate rows."""

    def is_row(line: str) -> bool:
        cells = [cell.strip(' "\n') for cell in line.split(delimiter)]
        return len(cells) >= width and any(cell[:1].isdigit() for cell in cells)

    unclosed = "".join(lines).count('"') % 2 and any(delimiter in line for line in lines[1:])
    if unclosed or sum(map(is_row, lines)) > 1:
        problem = "has a quotation mark that is not closed, and swallows the rows below"
        raise CaseError(f"{problem}: close it, or remove it", f"line {first}")
