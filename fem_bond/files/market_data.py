"""Discount curves and CDS quotes from files."""

from collections.abc import Callable
from datetime import date
from math import exp
from pathlib import Path

from fem_bond.files.tables import Layout, Sheet, read_table
from fem_bond.schema.errors import CaseError, located
from fem_bond.schema.numbers import number
from fem_bond.schema.quantities import decimal_below, years

_TIMES = ("maturity", "years", "date", "maturity_date", "tenor", "term", "time", "pillar")
_DISCOUNTS = ("discount_factor", "discount", "df", "zcb")
_ZEROS = ("zero_rate", "zero", "rate", "spot_rate", "zero_yield")
_SPREADS = ("spread", "par_spread", "cds_spread", "cds", "quote")
_HIGHEST_BARE_RATE = 0.25

Pairs = list[list[float]]


def read_curve(path: Path, today: date | None, warnings: list[str]) -> Pairs:
    """[maturity, discount factor] pairs. Zero rates are continuously compounded."""
    example = "maturity,discount_factor or tenor,zero_rate"
    sheet = read_table(path, Layout((_TIMES + _DISCOUNTS + _ZEROS).__contains__, example), warnings)
    with located(str(path)):
        time = _column(sheet, _TIMES)
        value = _column(sheet, _DISCOUNTS + _ZEROS)
        if value in _DISCOUNTS:
            return _pairs(sheet, time, value, today, lambda _time, cell: number(cell))
        rate = decimal_below(_HIGHEST_BARE_RATE)
        return _pairs(sheet, time, value, today, lambda t, cell: exp(min(-rate(cell) * t, 700.0)))


def read_quotes(path: Path, today: date | None, warnings: list[str]) -> Pairs:
    """[maturity, spread in basis points] pairs."""
    sheet = read_table(
        path, Layout((_TIMES + _SPREADS).__contains__, "maturity,spread_bp"), warnings
    )
    with located(str(path)):
        time = _column(sheet, _TIMES)
        value = _column(sheet, _SPREADS)
        if any("recovery" in column for column in sheet.columns):
            warnings.append(f"the recovery column of {path} is not read; the case's recovery holds")
        return _pairs(sheet, time, value, today, lambda _time, cell: number(cell, "bp"))


def _column(sheet: Sheet, names: tuple[str, ...]) -> str:
    for name in names:
        if name in sheet.columns:
            return name
    raise CaseError(
        f"has the columns {', '.join(sheet.columns)}, and needs one of {', '.join(names)}"
    )


def _pairs(
    sheet: Sheet, time: str, value: str, today: date | None, read: Callable[[float, str], float]
) -> Pairs:
    pairs: dict[float, float] = {}
    for row in sheet.rows:
        if next(iter(row.cells.values()), "").startswith("#"):
            continue
        if row.fault:
            raise CaseError(row.fault, f"line {row.line}")
        column = time
        try:
            maturity = years(row.cells[time], today)
            column = value
            figure = read(maturity, row.cells[value])
            column = time
            if pairs.setdefault(maturity, figure) != figure:
                raise CaseError("repeats an earlier maturity with another value: keep one")
        except KeyError:
            raise CaseError(
                "is empty: fill it in, or remove the row", f"line {row.line}, {column}"
            ) from None
        except CaseError as error:
            raise CaseError(
                error.problem, f"line {row.line}, {column}", row.cells[column]
            ) from None
    return [[maturity, figure] for maturity, figure in pairs.items()]
