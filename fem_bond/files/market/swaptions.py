"""At-the-money swaptions' volatilities, from a matrix or from a table with a row for each."""

import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from statistics import median

from fem_bond.curves.cds import BASIS_POINTS
from fem_bond.files.market.layout import is_small_number
from fem_bond.files.market.points import number_in
from fem_bond.files.market.source import SwaptionSource
from fem_bond.files.notes import Notes
from fem_bond.files.tables.reader import read_table
from fem_bond.files.tables.sheet import Heading, Kind, Layout, Row, Sheet
from fem_bond.files.tables.spelling import check_calculated
from fem_bond.files.toml_text import Document
from fem_bond.schema import limits
from fem_bond.schema.dates import parse_date
from fem_bond.schema.errors import CaseError, about, first_few, located
from fem_bond.schema.numbers import bare_number, has_unit, number, tenor
from fem_bond.schema.quantities import years

_EXPIRY = re.compile(r"exp|opt", re.IGNORECASE)
_TENOR = re.compile(r"tenor|swap(?!tion)|underl|length|tail", re.IGNORECASE)
_VOLATILITY = re.compile(r"vol|mid|quote|value|rate|normal|black")
_CORNER_PARTS = re.compile(r"[\\/|]| x | vs\.? | by ")
_STRIKES = re.compile(r"strike|atm|forward|fwd", re.IGNORECASE)
_DAILY = re.compile(r"(?:/|per |a ) ?day|daily", re.IGNORECASE)
_BLACK = re.compile(r"black|log-? ?normal", re.IGNORECASE)
_NORMAL = re.compile(r"(?<!log)(?<!log[- ])normal|bachelier|\bbps?\b|basis point", re.IGNORECASE)

_LONGEST_IN_YEARS = 50  # no quoted swaption is longer, so a larger bare number is in months
_HIGHEST_NORMAL = 0.03  # as a decimal: 300 bp a year, which is above any major currency's record
_LEAST_USUAL_BP = 50.0  # a lower bare number may well be a Black volatility in per cent
_LEAST_BP = 10.0


@dataclass(frozen=True)
class _Cell:
    """One swaption as text. `place` is for messages."""

    place: str
    expiry: str
    tenor: str
    volatility: str
    bid: str | None = None
    ask: str | None = None


class _SwaptionLayout(Layout):
    """A long table has columns of expiries and of tenors. A matrix has a time in each heading."""

    example = "expiry,tenor,volatility_bp or Expiry,1Y,2Y,5Y"
    other_sheet = ": give sheet to choose"

    def score(self, headings: list[Heading]) -> int:
        if _is_long(headings):
            return limits.COLUMNS
        first, *others = [each.text for each in headings] or [""]
        # A row of data starts with a time. It can match a header's count, but comes after it.
        return 0 if _is_time(first) else sum(map(_is_time, others))

    def named(self, headings: list[Heading]) -> list[Heading]:
        if _is_long(headings):
            return [replace(each, name=_role(each)) for each in headings]
        first = next(place for place, each in enumerate(headings) if _is_time(each.text))
        corner = " ".join(each.text for each in headings[:first]).strip()
        named = [
            Heading(each.text, f"#{place}" if each.text else "")
            for place, each in enumerate(headings)
        ]
        named[:first] = [*[Heading("", "")] * (first - 1), Heading(corner, "corner")]
        return named


def _is_long(headings: list[Heading]) -> bool:
    roles = set(map(_role, headings))
    return {"expiry", "tenor"} <= roles or ("both" in roles and bool(roles & {"volatility", "ask"}))


def _role(heading: Heading) -> str:
    """The meaning of a long table's column; empty if it has none."""
    name = heading.name
    if name in ("instrument", "swaption", "name", "structure"):  # such as 1Yx5Y
        return "both"
    for role in ("bid", "ask"):
        if role in name.split("_"):
            return role
    if _CORNER_PARTS.search(heading.text) or "date" in name.split("_")[:1]:
        return ""
    if _VOLATILITY.search(name):
        return "volatility"
    return "expiry" if _EXPIRY.search(name) else "tenor" if _TENOR.search(name) else ""


def _is_time(text: str) -> bool:
    return is_small_number(text) or tenor(text) is not None


def read_swaptions(source: SwaptionSource, key: str, today: date | None, notes: Notes) -> Document:
    """The keys of `SwaptionQuotes`, with volatilities in basis points."""
    table = source.table("expiry", "tenor", "volatility")
    sheet = read_table(table, _SwaptionLayout(), notes.warnings, source.sheet)
    name = sheet.name or key
    with located(sheet.name or None):
        if "corner" in sheet.columns:
            cells, labels, layout = _of_matrix(sheet, name, notes.warnings)
        else:
            cells, labels, layout = _of_long_table(sheet)
        cells = _quoted(cells, name, notes.warnings)
        units = [
            _unit_of_times([getattr(cell, axis) for cell in cells], labels[axis], axis, name, notes)
            for axis in ("expiry", "tenor")
        ]
        kind, unit = _kind_and_unit(
            cells, source, f"{sheet.title} {labels['volatility']}", key, notes
        )
        points = _points(cells, units, unit, today)
    if source.file is not None:
        reading = f"{kind.replace('b', 'B')} volatilities in {unit}, {layout}"
        notes.remarks.append(f"{Path(name).name} is read as {reading}.")
    return {"type": kind, "frequency": source.frequency, "select": source.select, "points": points}


def _of_long_table(sheet: Sheet) -> tuple[list[_Cell], dict[str, str], str]:
    """The cells, the label of each axis, and the layout in words."""
    labels = dict.fromkeys(("expiry", "tenor", "volatility"), "") | {
        each.name: each.text for each in sheet.headings
    }
    if not ("volatility" in sheet.columns or {"bid", "ask"} <= set(sheet.columns)):
        raise CaseError("has expiries and tenors, and needs a column of volatilities")
    cells = []
    for row in _data_rows(sheet):
        terms = re.split(r"\s*(?:x|X|into)\s*", row.cells.get("both", ""), maxsplit=1)
        row.cells = dict(zip(("expiry", "tenor"), terms, strict=False)) | row.cells
        texts = [row.cells.get(column, "") for column in ("expiry", "tenor", "volatility")]
        cells.append(
            _Cell(
                sheet.place(row),
                texts[0],
                texts[1],
                texts[2],
                row.cells.get("bid"),
                row.cells.get("ask"),
            )
        )
    return cells, labels, "with a row for each swaption"


def _of_matrix(
    sheet: Sheet, name: str, warnings: list[str]
) -> tuple[list[_Cell], dict[str, str], str]:
    """The cells, the label of each axis, and the layout in words."""
    corner, *across = sheet.headings
    rows = _data_rows(sheet)
    down = [row.cells.get("corner", "") for row in rows]
    across = [each for each in across if _is_time(each.text)]
    labels = [*_CORNER_PARTS.split(corner.text, maxsplit=1), ""][:2]
    roles = [_role(Heading.of(label)) for label in labels]
    is_transposed = (roles[0] == "tenor" and roles[1] != "tenor") or roles == ["", "expiry"]
    layout = "whose rows are tenors" if is_transposed else "whose rows are expiries"
    axes = [down, [each.text for each in across]]
    expiries, tenors = reversed(axes) if is_transposed else axes
    advice = r'write "Expiry \ Tenor" or "Tenor \ Expiry" in its corner'
    if _has_months(tenors) and not _has_months(expiries):
        warnings.append(
            f"{name} may be transposed: it is read as a matrix {layout}, but only its tenors go"
            f" below"
            f" a year; {advice}"
        )
    elif "expiry" not in roles and not (_has_months(expiries) and not _has_months(tenors)):
        warnings.append(f"{name} is read as a matrix {layout}; {advice} to settle it")
    cells = []
    for row, time in zip(rows, down, strict=True):
        for column in (each for each in across if each.name in row.cells):
            pair = (column.text, time) if is_transposed else (time, column.text)
            place = f"{sheet.place(row)}, {pair[0]} x {pair[1]}"
            cells.append(_Cell(place, *pair, row.cells[column.name]))
    expiry, tenor = reversed(labels) if is_transposed else labels
    return (
        cells,
        {"expiry": expiry, "tenor": tenor, "volatility": corner.text},
        f"in a matrix {layout}",
    )


def _has_months(times: list[str]) -> bool:
    return any((tenor(time) or bare_number(time) or 1) < 1 for time in times)


def _data_rows(sheet: Sheet) -> list[Row]:
    """The rows with figures, without those of strikes that a terminal puts under each expiry."""
    rows = [row for row in sheet.rows if row.kind is Kind.DATA]
    rows = [row for row in rows if not _STRIKES.search(row.cells.get("corner", ""))]
    for row in rows:
        if row.fault:
            raise CaseError(row.fault, sheet.place(row))
    return rows


def _quoted(cells: list[_Cell], name: str, warnings: list[str]) -> list[_Cell]:
    """The cells that have a quote, with the mid where only a bid and an ask are given."""
    kept = []
    zeros = []
    for cell in cells:
        sides = [cell.volatility] if cell.volatility else [cell.bid or "", cell.ask or ""]
        if not all(sides):
            continue
        with about(cell.place, cell.volatility or None):
            check_calculated(sides[0])
            if min(map(number, sides)) < 0:
                raise CaseError("is negative, as no volatility is: mend it, or leave it blank")
        if min(map(number, sides)):
            kept.append(cell)
        else:
            zeros.append(f"({cell.place})")
    if zeros:
        warnings.append(f"{name}: a volatility of 0 is left out as missing: {first_few(zeros)}")
    if not 0 < len(kept) <= limits.OPTIONS:
        raise CaseError(f"has {len(kept):,} volatilities, and needs 1 to {limits.OPTIONS:,}")
    return kept


def _unit_of_times(times: list[str], label: str, axis: str, name: str, notes: Notes) -> str:
    """ "M" if the bare numbers on an axis are months, and else nothing, for years."""
    bare = {float(time) for time in times if is_small_number(time)}
    if re.search(r"month|mths?\b|\(mo?\)|_m$", label, re.IGNORECASE):
        return "M"
    if not bare or re.search(r"year|yrs?\b|\(y\)", label, re.IGNORECASE):
        return ""
    is_months = max(bare) > _LONGEST_IN_YEARS or (
        len(bare) > 1 and not any(time % 6 for time in bare)
    )
    if is_months or (len(bare) > 1 and not any(time % 3 for time in bare - {1})):
        unit = "months" if is_months else "years"
        notes.warnings.append(
            f"{name}: each bare {axis} is read as {unit}; write 6M or 5Y to settle it"
        )
    return "M" if is_months else ""


def _kind_and_unit(
    cells: list[_Cell], source: SwaptionSource, title: str, key: str, notes: Notes
) -> tuple[str, str]:
    """Whether the volatilities are "normal" or "black", and the unit of the bare ones."""
    texts = [cell.volatility or cell.ask or "" for cell in cells]
    if re.search(r"shift|displaced", title, re.IGNORECASE) and source.type != "normal":
        raise CaseError("has shifted Black volatilities, which are not read: export normal ones")
    if _DAILY.search(title) and median(map(number, texts)) < 2 * _LEAST_BP:
        raise CaseError("has daily volatilities: multiply them by the square root of 252 days")
    named = "normal" if _NORMAL.search(title) else None
    kind = source.type or ("black" if _BLACK.search(title) else named)
    size = median(map(number, texts))
    own_unit = "%" if texts[0].endswith("%") else "bp" if has_unit(texts[0]) else None
    unit = own_unit or source.unit
    if unit:
        decimal = median(number_in(text, unit) for text in texts)
        guess = "normal" if decimal < _HIGHEST_NORMAL else "black"
        if kind and kind != guess:
            problem = f"has volatilities near {decimal:.2%}, which cannot be {kind} ones"
            raise CaseError(f"{problem}: check {key}.type and {key}.unit")
        if BASIS_POINTS * decimal < _LEAST_BP and source.file is not None:
            notes.warnings.append(
                f"{key}: volatilities near {BASIS_POINTS * decimal:.2g} bp are very low for a"
                f" year's; are they a day's?"
            )
        if guess == "black" and not kind:
            notes.warnings.append(
                f'{key}: they are read as Black (lognormal) volatilities; give {key}.type = "black"'
            )
        return guess, unit
    advice = (
        f'give {key}.unit, "bp", "%" or "decimal", and for Black (lognormal) ones type = "black"'
    )
    if kind == "black":
        return kind, "decimal" if size < 100 * _HIGHEST_NORMAL else "%"
    if size < _HIGHEST_NORMAL:
        notes.warnings.append(
            f"{key}: its bare numbers are read as normal volatilities in decimals; {advice}"
        )
        return "normal", "decimal"
    if kind == "normal" and size < 100 * _HIGHEST_NORMAL:
        return kind, "%"
    if not _LEAST_BP <= size < BASIS_POINTS * _HIGHEST_NORMAL:
        raise CaseError(
            f"has numbers near {size:g}, which are no normal volatilities in bp: {advice}"
        )
    if size < _LEAST_USUAL_BP and not kind:
        notes.warnings.append(
            f"{key}: its numbers, near {size:g}, are read as normal volatilities in bp, but look"
            f" like"
            f' Black (lognormal) ones in per cent; give {key}.type, "normal" or "black"'
        )
    return "normal", "bp"


def _points(
    cells: list[_Cell], time_units: list[str], unit: str, today: date | None
) -> list[Document]:
    points: dict[tuple[float, float], Document] = {}
    for cell in cells:
        with about(cell.place):
            times = zip((cell.expiry, cell.tenor), time_units, strict=True)
            expiry, length = (
                years(time + mark * is_small_number(time), today) for time, mark in times
            )
            if min(expiry, length) < limits.SHORTEST or parse_date(cell.tenor):
                raise CaseError('needs an expiry after today, and a tenor such as "5Y"')
            point = {"expiry": expiry, "tenor": length}
            if cell.bid and cell.ask:
                bid, ask = (number_in(side, unit, "bp") for side in (cell.bid, cell.ask))
                if bid > ask:
                    raise CaseError("has a bid above its ask")
                point |= {"volatility_bp": (bid + ask) / 2, "bid_bp": bid, "ask_bp": ask}
            if cell.volatility:
                point["volatility_bp"] = number_in(cell.volatility, unit, "bp")
            if points.setdefault((expiry, length), point) != point:
                raise CaseError(
                    "repeats a swaption with another volatility: keep the one at the money"
                )
    return list(points.values())
