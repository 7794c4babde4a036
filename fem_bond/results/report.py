"""A result as a person reads it, before it is set for a terminal or a notebook."""

from dataclasses import dataclass, field
from html import escape
from math import ceil, floor, log10

Line = tuple[str, str, str]
"""A label, a value and its unit or remark."""


@dataclass(frozen=True)
class Grid:
    """A table of text. The first `text_columns` are set to the left, the others to the right."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1

    def html(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        head = row(self.header, "th") if any(self.header) else ""
        body = "".join(row(cells, "td") for cells in self.rows)
        return f"<table><caption>{escape(self.caption)}</caption>{head}{body}</table>"


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    lines: list[Line]
    grids: list[Grid] = field(default_factory=list)
    footer: str = ""

    def html(self, warnings: tuple[str, ...]) -> str:
        figures = Grid(self.subtitle, [], [list(line) for line in self.lines])
        notes = [self.footer, *(f"Warning: {warning}" for warning in warnings)]
        tables = "".join(grid.html() for grid in (figures, *self.grids))
        return f"<h4>{escape(self.title)}</h4>{tables}" + "".join(
            f"<p>{escape(n)}</p>" for n in notes
        )


def places(error: float | None, least: int, most: int = 10) -> int:
    """The decimals that show a value down to the first digit of its error."""
    return min(max(least, -floor(log10(error))), most) if error and error > 1e-9 else least


def plus_minus(error: float) -> str:
    """An error to two digits, rounded up."""
    if error <= 0:
        return "+/- 0"
    unit = 10.0 ** (floor(log10(error)) - 1)
    return f"+/- {ceil(error / unit - 1e-9) * unit:.2g}"


def cell(value: float | None, spec: str) -> str:
    """A number in a format, without the sign of a rounded zero; nothing for no number."""
    return "" if value is None else format(value, f"z{spec}")
