"""Evenly spaced values, typed as LO:HI:N."""

import re
from datetime import date, timedelta
from decimal import Decimal

from fem_bond.curves.accrual import months_later
from fem_bond.schema import limits
from fem_bond.schema.dates import parse_date
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import has_unit, number, tenor, with_unit

_RANGE = re.compile(r"([^:\\/{}\[\]\"']+):([^:\\/{}\[\]\"']+)(?::(.*))?")
_DIGITS = 12  # enough for a third of a year to fall on its coupon date
_FORM = "must be LO:HI:N, with ends of one kind and N values, such as 0:1:11 or 1%:5%:9"


def expand_range(text: str) -> list[object]:
    """The values of a range LO:HI:N, in its unit; for any other text, a list of just that text."""
    if not (match := _RANGE.fullmatch(text)):
        return [text]
    low, high, typed = (part.strip() for part in match.groups(""))
    if not (typed.isascii() and typed.isdigit()):
        raise CaseError(_FORM, value=text)
    if len(typed) > _DIGITS or not 2 <= int(typed) <= limits.VARIANTS:
        raise CaseError(f"must have from 2 to the limit of {limits.VARIANTS:,} values", value=text)
    steps = int(typed) - 1
    if (first := parse_date(low)) and (last := parse_date(high)):
        return list(_dates(first, last, steps))
    if not (ends := _in_one_unit(low, high)):
        raise CaseError(_FORM, value=text)
    start, stop, unit = ends
    # Each is a weighted mean of the ends, in decimals, so that 0 comes out as 0.
    first_size = Decimal(repr(start))
    last_size = Decimal(repr(stop))
    sizes = ((first_size * (steps - n) + last_size * n) / steps for n in range(steps + 1))
    return [f"{float(size):z.{_DIGITS}g}{unit}" for size in sizes]


def _in_one_unit(low: str, high: str) -> tuple[float, float, str] | None:
    """Both ends of a range in a common unit, and that unit; None if they have none."""
    if not ((first := with_unit(low)) and (last := with_unit(high))):
        return None
    units = {unit for size, unit in (first, last) if size or unit}  # 0 needs none
    if len(units) <= 1:
        return first[0], last[0], "".join(units)
    if has_unit(low) and has_unit(high):
        return number(low, "%"), number(high, "%"), "%"
    start = tenor(low)
    stop = tenor(high)
    return None if start is None or stop is None else (12 * start, 12 * stop, "M")


def _dates(first: date, last: date, steps: int) -> list[date]:
    """Evenly spaced dates: whole months apart if that fits, so as to stay on a coupon cycle."""
    months = 12 * (last.year - first.year) + last.month - first.month
    month_ends = all((day + timedelta(days=1)).day == 1 for day in (first, last))
    if months % steps == 0 and (month_ends or first.day == last.day):
        return [months_later(first, n * months // steps, month_ends) for n in range(steps + 1)]
    days = (last - first).days
    return [first + timedelta(days=round(days * n / steps)) for n in range(steps + 1)]
