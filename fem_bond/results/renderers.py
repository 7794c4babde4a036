"""A report as text for a terminal, HTML, Markdown or LaTeX, with the user's text escaped."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from html import escape
from textwrap import fill
from typing import Any

from fem_bond.results.report import Report, TextTable

Style = Callable[[str], str]

_MARKDOWN_SPECIAL = re.compile(r"([\\`*_\[\]<>|$#&~!])")
_WRAPPING: Any = {"width": 80, "break_on_hyphens": False, "break_long_words": False}
_LATEX_SPECIAL = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{character: "\\" + character for character in "&%$#_{}"},
}


def as_text(report: Report, bold: Style = str, dim: Style = str) -> str:
    lines = [bold(printable(report.title)), report.subtitle]
    if report.lines:
        lines += ["", *aligned(report.lines, left=(0, 2))]
    for table in report.tables:
        header, *rows = aligned([table.header, *table.rows], left=range(table.text_columns))
        lines += ["", table.caption, bold(header), *rows]
    for remark in report.remarks:
        lines += ["", fill(printable(remark), **_WRAPPING)]
    return "\n".join([*lines, "", dim(report.footer)])


def as_html(report: Report, warnings: Sequence[str]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = [f"<h4>{escape(report.title)}</h4>"]
    for table in (TextTable(report.subtitle, [], report.lines), *report.tables):
        head = row(table.header, "th") if table.header else ""
        body = "".join(row(cells, "td") for cells in table.rows)
        parts.append(f"<table><caption>{escape(table.caption)}</caption>{head}{body}</table>")
    notes = [*report.remarks, report.footer, *(f"Warning: {warning}" for warning in warnings)]
    parts += [f"<p>{escape(note)}</p>" for note in notes]
    return "".join(parts)


def as_markdown(report: Report) -> str:
    def text(words: str) -> str:
        return _MARKDOWN_SPECIAL.sub(r"\\\1", printable(words))

    def row(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(text, cells))} |"

    lines = [f"# {text(report.title)}"]
    for table in _tables_and_summary(report):
        rule = [":--" if side == "l" else "--:" for side in _alignments(table)]
        lines += ["", f"## {text(table.caption)}", ""]
        lines += map(row, [table.header, rule, *table.rows])
    lines += [f"\n{text(remark)}" for remark in report.remarks]
    return "\n".join(lines) + "\n"


def as_latex(report: Report) -> str:
    def text(words: str) -> str:
        return "".join(_LATEX_SPECIAL.get(character, character) for character in printable(words))

    def row(cells: Sequence[str]) -> str:
        line = " & ".join(map(text, cells))
        # After a line break, LaTeX would take a bracket or a star for an option of that break.
        return "    " + ("{}" if line.lstrip().startswith(("[", "*")) else "") + line + r" \\"

    lines = []
    for table in _tables_and_summary(report):
        caption = text(f"{report.title}: {table.caption}")
        lines += [
            r"\begin{table}",
            r"  \centering",
            rf"  \caption{{{caption}}}",
            rf"  \begin{{tabular}}{{{_alignments(table)}}}",
            row(table.header),
            r"    \hline",
            *map(row, table.rows),
            r"  \end{tabular}",
            r"\end{table}",
            "",
        ]
    lines += [f"{text(remark)}\n" for remark in report.remarks]
    return "\n".join(lines)


def aligned(rows: Sequence[Sequence[str]], left: Collection[int]) -> list[str]:
    """The rows as lines of padded columns: left-aligned if in `left`, else right-aligned."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(index: int, cell: str) -> str:
        room = " " * (widths[index] - _width(cell))
        return cell + room if index in left else room + cell

    return ["".join("  " + padded(*each) for each in enumerate(row)).rstrip() for row in cells]


def printable(text: str) -> str:
    """The text with control characters escaped, so that it cannot control a terminal."""
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c
        for c in text
    )


def _width(text: str) -> int:
    """The number of columns that the text takes in a terminal."""
    shown = (character for character in text if not unicodedata.combining(character))
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in shown)


def _tables_and_summary(report: Report) -> list[TextTable]:
    summary = TextTable("Summary", ["Figure", "Value", "Remark"], report.lines, text_columns=1)
    return [*report.tables, *([summary] if report.lines else [])]


def _alignments(table: TextTable) -> str:
    return "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
