"""A stock's option chain as it is downloaded, with one volatility for each expiry and strike."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from math import inf
from pathlib import Path
from statistics import median

from fem_bond.files.market.source import ColumnSource
from fem_bond.files.notes import Notes
from fem_bond.files.tables.headings import OPTIONS, meanings
from fem_bond.files.tables.reader import read_table
from fem_bond.files.tables.sheet import Heading, Kind, Layout, Row, Sheet
from fem_bond.files.tables.spelling import check_calculated
from fem_bond.files.toml_text import Document
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, about, first_few, located
from fem_bond.schema.numbers import bare_number, number
from fem_bond.schema.quantities import DAYS_A_YEAR, required, when, years_between

_COLUMN_OF = meanings(OPTIONS)
_SIDED = ("implied_volatility", "bid", "ask", "bid_volatility", "ask_volatility")
_SIDES = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}
_OCC_SYMBOL = re.compile(r"(\d{6})([CP])\d{8}$")  # ends a listed option's name in the US

_VOLATILITIES = (0.01, 4.99)  # feeds write less, or more, where they found none
_HIGHEST_DECIMAL = 3.0  # a column whose median is higher is in per cent
_SHORTEST = 5 / DAYS_A_YEAR  # nearer expiries are priced for jumps that the model does not have


class _ChainLayout(Layout):
    """Calls and puts are in rows, or side by side: then their columns are named as "call bid"."""

    example = "expiry,strike,implied_volatility"
    other_sheet = ": give sheet to choose"

    def __init__(self, chosen: dict[str, str]) -> None:
        self._chosen = chosen

    def score(self, headings: list[Heading]) -> int:
        return len({self._meaning(each)[1] for each in headings} - {""})

    def named(self, headings: list[Heading]) -> list[Heading]:
        meanings = [self._meaning(each) for each in headings]
        columns = [column for _, column in meanings]
        strike = columns.index("strike") if "strike" in columns else 0
        names: list[str] = []
        for place, (side, column) in enumerate(meanings):
            same = [at for at, each in enumerate(headings) if each.name == headings[place].name]
            if len(same) == 2 and not side:  # an exchange's page has the calls on the left
                side = "call" if place == same[0] and same[1] > strike else "put"
            name = f"{side} {column}" if side and column in _SIDED else column
            names.append("" if name in names else name)
        return [replace(each, name=name) for each, name in zip(headings, names, strict=True)]

    def is_read(self, column: str) -> bool:
        return column not in ("type", "symbol")

    def _meaning(self, heading: Heading) -> tuple[str, str]:
        """The side that a heading names, if any, and its column."""
        typed = next((key for own, key in self._chosen.items() if heading.is_called(own)), None)
        words = re.findall(r"[a-z]+", heading.name if typed is None else typed.lower())
        if column := _COLUMN_OF.get("".join(words)):
            return "", column
        side = next((_SIDES[word] for word in words if word in _SIDES), "")
        return side, _COLUMN_OF.get("".join(word for word in words if word not in _SIDES), "")


@dataclass(frozen=True)
class _Option:
    """One row's option, or one side's. `figures` has its volatility, and any bid and ask."""

    line: int
    side: str
    expiry: float
    strike: float
    figures: dict[str, float]


def read_options(
    source: ColumnSource, key: str, today: date | None, stock: float, notes: Notes
) -> list[Document]:
    """The keys of each `OptionQuote`. Of a call and a put, it is the one out of the money."""
    table = source.table("expiry", "strike", "implied_volatility")
    sheet = read_table(table, _ChainLayout(source.columns), notes.warnings, source.sheet)
    name = sheet.name or key
    with located(sheet.name or None):
        _check_columns(sheet, key)
        _infer_per_cent(sheet, name, notes.warnings)
        left_out: dict[str, list[int]] = defaultdict(list)
        by_terms: dict[tuple[float, float], list[_Option]] = defaultdict(list)
        options = [each for row in sheet.rows for each in _options_of(row, sheet, today)]
        for option in _with_plain_spreads(options):
            if reason := _fault(option):
                left_out[reason].append(option.line)
            else:
                by_terms[option.expiry, option.strike].append(option)
        word = "line" if sheet.name else "row"
        reasons = [
            f"{word} {first_few(map(str, lines))} ({len(lines):,} in all): {reason}"
            for reason, lines in left_out.items()
        ]
        if not 0 < len(by_terms) <= limits.OPTIONS:
            problem = f"has {len(by_terms):,} usable options, and needs 1 to {limits.OPTIONS:,}"
            raise CaseError("; ".join([problem, *reasons]))
    notes.warnings += [f"{name}: left out {reason}" for reason in reasons]
    if twins := sum(len(each) - 1 for each in by_terms.values()):
        notes.remarks.append(
            f"{Path(name).name}: {twins:,} options are left out for the one of the same expiry"
            f" and strike that"
            " is out of the money, as early exercise matters less to it."
        )
    chosen = (_out_of_the_money(each, stock) for _, each in sorted(by_terms.items()))
    return [{"expiry": each.expiry, "strike": each.strike, **each.figures} for each in chosen]


def _check_columns(sheet: Sheet, key: str) -> None:
    columns = {name.rpartition(" ")[2] for name in sheet.columns}
    needs = {
        "expiry": {"expiry", "days", "symbol"},
        "strike": {"strike"},
        "implied_volatility": {"implied_volatility", "ask_volatility"},
    }
    for name, any_of in needs.items():
        if not columns & any_of:
            advice = f'head one so, or give {key}.columns = {{ "Its heading" = "{name}" }}'
            raise CaseError(f"has no column {name}: {advice}")


def _infer_per_cent(sheet: Sheet, name: str, warnings: list[str]) -> None:
    """Read bare volatilities as per cent, if they are too high for decimals."""
    columns = [column for column in sheet.columns if column.endswith("volatility")]
    cells = [(row, column) for row in sheet.rows for column in columns if column in row.cells]
    bare = [(row, column, bare_number(row.cells[column]) or 0.0) for row, column in cells]
    sizes = [size for _, _, size in bare if size >= _VOLATILITIES[0]]
    if sizes and median(sizes) > _HIGHEST_DECIMAL:
        advice = 'head them "implied_volatility (%)" to settle it'
        warnings.append(f"{name}: the volatilities are read as per cent; {advice}")
        for row, column, size in bare:
            row.cells[column] += "%" if size else ""


def _options_of(row: Row, sheet: Sheet, today: date | None) -> list[_Option]:
    """The row's option, or its call and its put; none if it is a title or a note."""
    cells = row.cells
    if row.kind is Kind.TOTAL:
        return []
    if "strike" not in cells and not (row.kind is Kind.DATA and len(cells) > 1):
        return []
    if row.kind is not Kind.DATA and not any(map(str.isdigit, cells["strike"])):
        return []
    if row.fault:
        raise CaseError(row.fault, sheet.place(row))

    def figure(column: str) -> float:
        with about(f"{sheet.place(row)}, {column}", cells.get(column)):
            check_calculated(cells.get(column, ""))
            return number(cells.get(column, "").removeprefix("$"))

    symbol = _OCC_SYMBOL.search(cells.get("symbol", ""))
    if "expiry" not in cells and "days" in cells:
        expiry = figure("days") / DAYS_A_YEAR
    else:
        text = cells.get("expiry") or (f"20{symbol[1]}" if symbol else "")
        with about(f"{sheet.place(row)}, expiry", text or None):
            time = when(text, today)
        expiry = years_between(required(today), time) if isinstance(time, date) else time
    own_side = _SIDES.get(cells.get("type", symbol[2] if symbol else "").lower(), "")
    options = []
    sides = [
        side for side in ("call ", "put ") if any(name.startswith(side) for name in sheet.columns)
    ]
    for side in sides or [""]:
        figures = {name: figure(side + name) for name in _SIDED if side + name in cells}
        options.append(
            _Option(row.line, side.strip() or own_side, expiry, figure("strike"), figures)
        )
    return options


def _with_plain_spreads(options: list[_Option]) -> list[_Option]:
    """The options, with a bid and an ask that enclose the volatility renamed as volatilities."""
    quoted = [each.figures for each in options if each.figures.get("bid") and "ask" in each.figures]
    within = sum(each["bid"] <= each.get("implied_volatility", 0) <= each["ask"] for each in quoted)
    names = {"bid": "bid_volatility", "ask": "ask_volatility"} if 2 * within > len(quoted) else {}
    plain = []
    for option in options:
        figures = {names.get(name, name): value for name, value in option.figures.items()}
        if figures.get("bid_volatility") and "ask_volatility" in figures:
            mid = (figures["bid_volatility"] + figures["ask_volatility"]) / 2
            figures.setdefault("implied_volatility", mid)
        plain.append(replace(option, figures=figures))
    return plain


def _fault(option: _Option) -> str | None:
    """Why the option cannot be used, if it cannot."""
    figures = option.figures
    if not _VOLATILITIES[0] <= figures.get("implied_volatility", 0) <= _VOLATILITIES[1]:
        return "the volatility is missing, or a placeholder below 1% or above 499%"
    if option.expiry < _SHORTEST:
        return "the option has expired, or does so within five days"
    if option.strike <= 0:
        return "the strike is not above 0"
    for bid, ask in (("bid", "ask"), ("bid_volatility", "ask_volatility")):
        if not 0 < figures.get(bid, 1e-9) <= figures.get(ask, inf):
            return "there is no bid, or it is above the ask"
    if figures.get("ask_volatility", 0) > _VOLATILITIES[1]:
        return "the ask is above 499%"
    return None


def _out_of_the_money(options: list[_Option], stock: float) -> _Option:
    wanted = "put" if options[0].strike < stock else "call"
    return next((option for option in options if option.side == wanted), options[0])
