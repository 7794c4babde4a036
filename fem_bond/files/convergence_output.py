"""A convergence table as CSV, Markdown, LaTeX or a picture."""

import re
from dataclasses import astuple, fields
from pathlib import Path

from fem_bond.files.output import Writers, write_csv
from fem_bond.files.pictures import PICTURES, convergence_picture
from fem_bond.files.text import printable
from fem_bond.results.report import Grid
from fem_bond.studies.convergence import Convergence, Run

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}


def _grids(table: Convergence) -> list[Grid]:
    report = table.report()
    return [
        *report.grids,
        Grid("Summary", ["Figure", "Value", "Remark"], [list(line) for line in report.lines]),
    ]


def _csv(table: Convergence, path: Path) -> None:
    write_csv(path, [item.name for item in fields(Run)], map(astuple, table.rows))


def _markdown(table: Convergence, path: Path) -> None:
    def row(cells: list[str]) -> str:
        return f"| {' | '.join(cells)} |"

    lines = ["# " + re.sub(r"([\\`*_\[\]<>|$#&~!])", r"\\\1", printable(table.case.name))]
    for grid in _grids(table):
        rule = [":--" if index < grid.text_columns else "--:" for index in range(len(grid.header))]
        lines += ["", f"## {grid.caption}", "", row(grid.header), row(rule), *map(row, grid.rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _latex(table: Convergence, path: Path) -> None:
    def text(words: str) -> str:
        return "".join(_LATEX.get(character, character) for character in printable(words))

    def row(cells: list[str]) -> str:
        return "    " + " & ".join(map(text, cells)) + r" \\"

    lines = []
    for grid in _grids(table):
        columns = "l" * grid.text_columns + "r" * (len(grid.header) - grid.text_columns)
        lines += [
            r"\begin{table}",
            r"  \centering",
            rf"  \caption{{{text(f'{table.case.name}: {grid.caption}')}}}",
        ]
        lines += [
            rf"  \begin{{tabular}}{{{columns}}}",
            row(grid.header),
            r"    \hline",
            *map(row, grid.rows),
        ]
        lines += [r"  \end{tabular}", r"\end{table}", ""]
    path.write_text("\n".join(lines), encoding="utf-8")


WRITERS: Writers[Convergence] = {
    ".csv": _csv,
    ".md": _markdown,
    ".tex": _latex,
    **dict.fromkeys(PICTURES, convergence_picture),
}
