"""The mid of a bid and an ask, as a column of its own."""

import re
from contextlib import suppress
from dataclasses import replace

from fem_bond.files.tables.records import as_text
from fem_bond.files.tables.sheet import Heading, Sheet
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import has_unit, number

_BID = re.compile(r"(?<![a-z])bid(?![a-z])", re.IGNORECASE)


def with_mids(sheet: Sheet) -> Sheet:
    """The table with a column "mid" for each "bid" that has its "ask", as "5Y mid" for "5Y bid"."""
    added = []
    for bid in (each for each in sheet.headings if _BID.search(each.name)):
        asks = [
            name for word in ("ask", "offer") if (name := _BID.sub(word, bid.name)) in sheet.columns
        ]
        mid = Heading(_BID.sub("mid", bid.text), _BID.sub("mid", bid.name), bid.unit)
        if asks and mid.name not in sheet.columns:
            added.append(mid)
            for row in (row for row in sheet.rows if {bid.name, asks[0]} <= row.cells.keys()):
                row.cells[mid.name] = _mean(row.cells[bid.name], row.cells[asks[0]])
    return replace(sheet, headings=[*sheet.headings, *added])


def _mean(bid: str, ask: str) -> str:
    """The mean as text, in per cent if both have a unit. A reader refuses what this cannot read."""
    with suppress(CaseError):
        if has_unit(bid) == has_unit(ask):
            return as_text(round((number(bid) + number(ask)) / 2, 14), percent=has_unit(bid))
    return f"{bid} and {ask}"
