"""Dates as people type them."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

from fem_bond.schema.errors import CaseError

FIRST, LAST = date(1902, 1, 1), date(2198, 12, 31)  # a year inside QuantLib's range

_SPREADSHEET_DAYS = range(30_001, 80_000)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(r"(?:t|\s+)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:am|pm|z|utc|[-+]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_NUMERIC = re.compile(r"(\d{1,4})\s?([-/.])\s?(\d{1,2})\s?\2\s?(\d{1,4})", re.ASCII)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_COMPACT = re.compile(r"((?:19|20|21)\d\d)(\d\d)(\d\d)", re.ASCII)
_NAMED = re.compile(
    r"(?:(\d{1,4})\W{0,2}([a-z]{3,9})|([a-z]{3,9})\W{0,2}(\d{1,2})(?=\W))\W{0,2}(\d{1,4})", re.ASCII
)


def day_comes_first(text: str) -> bool | None:
    """True for a date such as 15/01/2030, False for 01/15/2030, and None if it does not show."""
    match = _NUMERIC.fullmatch(_date_part(text))
    if not match or len(match[1]) > 2 or (int(match[1]) > 12) == (int(match[3]) > 12):
        return None
    return int(match[1]) > 12


def parse_date(text: str, day_first: bool | None = None) -> date | None:
    """The date that the text spells, or None if it does not look like one."""
    if match := _ISO.fullmatch(text):  # the most usual by far
        return _date(match[1], int(match[2]), match[3])
    bare = _date_part(text)
    if match := _COMPACT.fullmatch(bare):
        return _date(match[1], int(match[2]), match[3])
    if match := _NAMED.fullmatch(bare):
        name = match[2] or match[3]
        first = match[1] or match[4]
        last = match[5]
        month = next((i for i, full in enumerate(_MONTHS, 1) if full.startswith(name)), None)
        year, day = (first, last) if len(first) == 4 else (last, first)
        return _date(year, month, day) if month else None
    if not (match := _NUMERIC.fullmatch(bare)):
        return None
    first, mark, second, last = match.groups()
    if len(first) == 4:
        return _date(first, int(second), last)
    proved = day_comes_first(text)
    day_first = day_first if proved is None else proved
    if day_first is None and mark != "." and int(first) != int(second):
        one = _date(last, int(second), first)
        other = _date(last, int(first), second)
        raise CaseError(
            f"is ambiguous, as day and month could be either way: write {one} or {other}"
        )
    day, month_text = (second, first) if day_first is False else (first, second)
    return _date(last, int(month_text), day)


def within_range(day: date) -> date:
    day = day.date() if isinstance(day, datetime) else day
    if not FIRST <= day <= LAST:
        raise CaseError(f"must be between {FIRST} and {LAST}")
    return day


def _date_part(text: str) -> str:
    text = _CLOCK.sub("", _WEEKDAY.sub("", text[:80].strip().lower()))
    return re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)


def _date(year: str, month: int, day: str) -> date:
    century = 0 if len(year) > 2 else 2000 if int(year) < 90 else 1900
    try:
        found = date(century + int(year), month, int(day))
    except ValueError:
        raise CaseError("is not a day of the calendar: write it as 2030-01-15") from None
    return within_range(found)


def possible_dates(text: str) -> list[date]:
    """The dates that a text could be."""
    days = set()
    for day_first in (True, False):
        with suppress(CaseError):
            days.add(parse_date(text, day_first))
    return sorted(filter(None, days))


def serial_date(days: float) -> date | None:
    """The date that a spreadsheet means by this number, if it is one from 1982 to 2119."""
    is_serial = days.is_integer() and int(days) in _SPREADSHEET_DAYS
    return date(1899, 12, 30) + timedelta(days=days) if is_serial else None
