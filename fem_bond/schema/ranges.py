"""Evenly spaced values, typed as LO:HI:N."""

import re
from datetime import date, timedelta

from fem_bond.schema import limits
from fem_bond.schema.dates import parse_date
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import number

_RANGE = re.compile(r"([^:\\/{}\[\]\"']+):([^:\\/{}\[\]\"']+)(?::(.*))?")
_WITH_UNIT = re.compile(r"([-+\u2212]?[\d.]+(?:e[-+]?\d+)?) ?(%|[a-z]*)", re.IGNORECASE)
_DIGITS = 12  # enough for any typed value, and few enough to drop the rounding of the steps
_FORM = "must be LO:HI:N, with both ends in one unit and N values, such as 0:1:11 or 1%:5%:9"


def spread_out(text: str) -> list[object]:
    """The values of a range, which keep its unit; any other text is its only value."""
    if not (match := _RANGE.fullmatch(text)):
        return [text]
    low, high, typed = (part.strip() for part in match.groups(""))
    if not (typed.isascii() and typed.isdigit()):
        raise CaseError(_FORM, value=text)
    if len(typed) > _DIGITS or not 2 <= int(typed) <= limits.VARIANTS:
        raise CaseError(f"must have from 2 to the limit of {limits.VARIANTS:,} values", value=text)
    shares = [index / (int(typed) - 1) for index in range(int(typed))]
    first = parse_date(low)
    last = parse_date(high)
    if first and last:
        return [_between(first, last, share) for share in shares]

    ends = [found for end in (low, high) if (found := with_unit(end))]
    units = {unit for size, unit in ends if size or unit}  # 0 needs none
    if len(ends) < 2 or len(units) > 1:
        raise CaseError(_FORM, value=text)
    (start, _), (stop, _) = ends
    unit = "".join(units)
    scale = max(abs(start), abs(stop)) or 1.0
    sizes = (
        scale * round((start + (stop - start) * share) / scale, _DIGITS + 2) for share in shares
    )
    return [f"{size:z.{_DIGITS}g}{unit}" for size in sizes]


def with_unit(text: str) -> tuple[float, str] | None:
    """The size and the unit of text such as 2%, 6M or 0.5."""
    if not (match := _WITH_UNIT.fullmatch(text.strip())):
        return None
    try:
        return number(match[1]), match[2].lower()
    except CaseError:
        return None


def _between(first: date, last: date, share: float) -> date:
    return first + timedelta(days=round((last - first).days * share))
