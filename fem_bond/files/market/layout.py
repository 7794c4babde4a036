"""The header of a curve or of quotes, in a long table or in one with a column for each tenor."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from fem_bond.files.tables.headings import MARKET
from fem_bond.files.tables.sheet import Heading, Layout

_PART = r"\d{1,3}(?:[.,]\d+)?[ _-]?(?:weeks?|wks?|w|months?|mths?|mos?|m|years?|yrs?|y)(?![a-z])"
TENOR_WITHIN = re.compile(rf"(?<![\d.,]){_PART}(?:[ _-]?{_PART})?", re.IGNORECASE)
_SERIES = re.compile(r"([a-z_]+)(\d{1,2})(mo)?", re.IGNORECASE)  # as DGS6MO and DGS10
_FIGURE = re.compile(r"\d{4}-\d\d-\d\d|-?\d+\.\d{3,}")
_LEAST_BARE_TENORS = 3  # headings that are only numbers; fewer could be a row of data


class MarketLayout(Layout):
    """`values` are the headings that the values may have, unless the user has chosen a `column`."""

    other_sheet = ": give sheet to choose"
    least_score = 3

    def __init__(self, values: Sequence[str], example: str, column: str | None) -> None:
        self.example = example
        self._values = values
        self._column = column

    def score(self, headings: list[Heading]) -> int:
        """Two for each known name and one for each tenor, which a title or data may also hold."""
        named = sum(
            each.name in (*MARKET["time"], *MARKET["value"], *self._values) for each in headings
        )
        is_chosen = self._column and any(each.is_called(self._column) for each in headings)
        tenors = len(tenors_of(headings))
        return (self.least_score if is_chosen else 0) + 2 * named + (tenors if tenors > 1 else 0)

    def named(self, headings: list[Heading]) -> list[Heading]:
        named = [
            replace(each, name=each.name or f"column {at}") for at, each in enumerate(headings, 1)
        ]
        # A column without a heading may hold the maturities, if it is not after all the others.
        while not named[-1].text:
            named.pop()
        return named


def tenor_within(text: str) -> str | None:
    """The tenor in a text such as "Spread 5y" or "SR_1Y6M", if it has one."""
    match = TENOR_WITHIN.search(text)
    return match and re.sub(r"[ _-]", "", match[0])


def tenors_of(headings: list[Heading]) -> dict[str, str]:
    """The tenor in each heading that has one, by the heading's name; nothing for a row of data."""
    if any(_FIGURE.fullmatch(heading.text) for heading in headings):
        return {}
    series = {each.name: match for each in headings if (match := _SERIES.fullmatch(each.text))}
    stems = Counter(match[1] for match in series.values())
    found = {name: f"{match[2]}Y" for name, match in series.items() if stems[match[1]] > 1}
    found |= {each.name: text for each in headings if (text := tenor_within(each.text))}
    bare = {each.name: each.text for each in headings if is_small_number(each.text)}
    others = {each.name for each in headings if each.text} - bare.keys()
    is_titled = not others or others & {*MARKET["time"], "name", "ticker", "#index"}
    is_rising = all(a < b for a, b in pairwise(map(float, bare.values())))
    are_years = len(found) < 2 and is_titled and is_rising and len(bare) >= _LEAST_BARE_TENORS
    return bare if are_years else found


def is_small_number(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,3}(?:\.\d+)?", text))
