"""Numbers and lengths of time as people type them."""

import math
import re
from contextlib import suppress
from decimal import Decimal, DecimalException
from functools import lru_cache
from numbers import Real

from fem_bond.schema.errors import CaseError

_UNITS = {"%": Decimal("0.01"), "bp": Decimal("0.0001"), "bps": Decimal("0.0001")}
_EXAMPLES = {"": '0.0125, "1.25%" or "125bp"', "%": "99.5", "bp": '125 or "1.25%"'}
_NUMBER = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d{1,3})?)(%|bps?)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TENOR = re.compile(
    r"(\d+(?:[.,]\d+)?)(days?|dy|d|weeks?|wks?|w|months?|mths?|mos?|m|years?|yrs?|y)"
)
_WITH_UNIT = re.compile(r"([-+\u2212]?[\d.]+(?:e[-+]?\d+)?) ?(%|[a-z]*)", re.IGNORECASE)
_THIRTY_SECONDS = re.compile(r"(\d{1,3})-([0-2]\d|3[01])([0-7+])?", re.ASCII)
_PER_YEAR = {"d": 365.0, "w": 365.0 / 7, "m": 12.0, "y": 1.0}
_LONGEST = 64  # characters: no typed number has more, and patterns stay quick
_NUMBER_TYPES = (float, int, Decimal, Real)  # Real comes last, as isinstance is slow for it
# The typographic minus, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}


@lru_cache(maxsize=16)  # a cell's text is looked at several times in a row
def squeezed(text: str) -> str:
    """The text in lower-case ASCII forms, without spaces or the apostrophes that group digits."""
    return re.sub(r"[\s'\u2019]", "", text).translate(_TO_ASCII).lower()


def decimal_mark(text: str) -> str | None:
    """The decimal mark that a number must be using, or None if it does not show."""
    match = _NUMBER.fullmatch(squeezed(text)[:_LONGEST])
    if not match:
        return None
    possible = [mark for mark in ".," if _digits_with_point(match[1], mark) is not None]
    return possible[0] if len(possible) == 1 else None


def has_unit(value: object) -> bool:
    return isinstance(value, str) and squeezed(value).endswith(tuple(_UNITS))


def bare_number(text: str) -> float | None:
    """The number that the text spells; None if it has a unit or is not a number."""
    with suppress(CaseError):
        return None if has_unit(text) else number(text)
    return None


def with_unit(text: str) -> tuple[float, str] | None:
    """The size and the unit of text such as 2%, 6M or 0.5."""
    match = _WITH_UNIT.fullmatch(text.strip())
    if not match or (size := bare_number(match[1])) is None:
        return None
    return size, match[2].lower() if has_unit(text) else match[2].upper()


def with_point(text: str, mark: str) -> str:
    """A number written with `mark`, rewritten with a point. Other text is returned as it is."""
    match = _NUMBER.fullmatch(squeezed(text)) if len(text) <= _LONGEST else None
    plain = match and _digits_with_point(match[1], mark)
    return plain + (match[2] or "") if match and plain else text


def number(value: object, unit: str = "") -> float:
    """A finite number. `unit` ("%" or "bp") is the unit of the result and of a bare number."""
    if isinstance(value, str):
        value = _from_text(value, unit)
    if isinstance(value, bool) or not isinstance(value, _NUMBER_TYPES):
        raise CaseError("must be a number")
    if not abs(value) < 1e300 or math.isnan(value):  # type: ignore[operator]
        raise CaseError("must be a finite number")
    return float(value)


def quoted_price(value: object) -> float:
    """A price per 100 of face, from a decimal or from 32nds.

    99-16 is 99.5. A final + adds half of a 32nd, and a third digit adds that many eighths of one.
    """
    match = _THIRTY_SECONDS.fullmatch(value.strip()) if isinstance(value, str) else None
    if not match:
        return number(value.removeprefix("$") if isinstance(value, str) else value, "%")
    whole, ticks, part = match.groups()
    eighths = 4 if part == "+" else int(part or 0)
    return int(whole) + (int(ticks) + eighths / 8) / 32


def tenor(text: str) -> float | None:
    """Years, from text such as 30d, 6M, 5Y or 1Y6M; None if the text is not of that kind."""
    text = squeezed(text)
    if text in ("on", "o/n"):
        return 1 / 365
    if not text or len(text) > _LONGEST or _TENOR.sub("", text):
        return None
    return sum(number(count) / _PER_YEAR[unit[0]] for count, unit in _TENOR.findall(text))


def _from_text(text: str, unit: str) -> Decimal:
    match = _NUMBER.fullmatch(squeezed(text)) if len(text) <= _LONGEST else None
    if not match:
        raise CaseError(f"must be a number, such as {_EXAMPLES[unit]}")
    plain = _digits_with_point(match[1], ".")
    if "," in match[1] and (other := _digits_with_point(match[1], ",")) is not None:
        if plain is not None:
            raise CaseError(f"is ambiguous: write {plain} or {other}")
        plain = other
    if plain is None:
        raise CaseError("must be a number, such as 1234.5")
    return Decimal(plain) * (_UNITS[match[2]] / _UNITS.get(unit, 1) if match[2] else 1)


def _digits_with_point(digits: str, mark: str) -> str | None:
    """The digits with a decimal point and no grouping; None if `mark` cannot be their mark."""
    group = "," if mark == "." else "."
    if group in digits and not _GROUPED[mark].fullmatch(digits):
        return None
    plain = digits.replace(group, "").replace(mark, ".")
    try:
        Decimal(plain)
    except DecimalException:
        return None
    return plain
