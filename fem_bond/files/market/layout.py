"""The headings known in market data, and the header of a long or a wide table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from fem_bond.files.tables.sheet import Heading, Layout
from fem_bond.schema.numbers import number, tenor

# The known headings, by what their column holds. In each, an earlier one is preferred.
TIMES = ("maturity", "years", "date", "maturity_date", "tenor", "term", "time", "pillar")
AS_OF = (
    *("date", "as_of", "as_of_date"),
    *("valuation_date", "trade_date", "curve_date", "observation_date"),
)
NOT_AS_OF = ("maturity", "maturity_date", "end_date", "pillar")
DISCOUNTS = ("discount_factor", "discount", "df", "zcb")
CONTINUOUS_ZEROS = ("zero_rate", "zero")
ZEROS = (*CONTINUOUS_ZEROS, "rate", "spot_rate", "zero_yield")
PARS = ("par_yield", "par_rate", "par", "swap_rate", "swap")
SURVIVALS = ("survival", "survival_probability", "survival_prob")
DEFAULTS = ("default_probability", "pd", "cumulative_pd")
SPREADS = (
    *("spread", "par_spread", "cds_spread", "cds"),
    *("quote", "conventional_spread", "quoted_spread"),
)
UPFRONTS = ("upfront", "points_upfront", "upfront_points", "puf")
COUPONS = ("coupon", "running_coupon", "fixed_coupon", "running", "running_spread", "runningcoupon")
QUOTE_TYPES = ("quote_type", "quotetype", "quote_convention", "quoted_as")

_PART = r"\d{1,3}(?:[.,]\d+)?[ _-]?(?:weeks?|wks?|w|months?|mths?|mos?|m|years?|yrs?|y)(?![a-z])"
TENOR_WITHIN = re.compile(rf"(?<![\d.,]){_PART}(?:[ _-]?{_PART})?", re.IGNORECASE)
_SERIES = re.compile(r"([a-z_]+)(\d{1,2})(mo)?", re.IGNORECASE)  # as DGS6MO and DGS10
_FIGURE = re.compile(r"\d{4}-\d\d-\d\d|-?\d+\.\d{3,}")
_LEAST_TENORS = 2
_LEAST_BARE_TENORS = 3  # headings that are only numbers; fewer could be a row of data


class MarketLayout(Layout):
    """The header of a curve or of quotes. `values` are the headings that its values may have.

    After `named`, `tenors` has the maturity of each column of a wide table.
    """

    other_sheet = ": give sheet to choose"
    least_score = 3

    def __init__(self, values: Sequence[str], example: str, column: str | None) -> None:
        self.example = example
        self.tenors: dict[str, str] = {}
        self._values = values
        self._column = column

    def score(self, headings: list[Heading]) -> int:
        """Two for each known name and one for each tenor, which a title or data may also hold."""
        names = (*TIMES, *self._values)
        named = sum(each.name in names for each in headings)
        chosen = self.least_score if any(map(self._is_chosen, headings)) else 0
        return chosen + 2 * named + len(self._wide_tenors(headings))

    def _is_chosen(self, heading: Heading) -> bool:
        return self._column is not None and heading.is_called(self._column)

    def _wide_tenors(self, headings: list[Heading]) -> dict[int, str]:
        """The tenors by place; none for a long table, even with a curve named "Euribor 3M"."""
        tenors = _tenors(headings)
        worded = any(tenor(headings[place].name) is None for place in tenors)
        has_maturities = any(each.name in TIMES and each.name != "date" for each in headings)
        has_values = any(each.name in self._values or self._is_chosen(each) for each in headings)
        only_numbers = all(map(is_small_number, tenors.values()))
        return {} if has_values or (has_maturities and worded and not only_numbers) else tenors

    def named(self, headings: list[Heading]) -> list[Heading]:
        tenors = self._wide_tenors(headings)
        named = [
            replace(heading, name=heading.name or f"column {place + 1}")
            for place, heading in enumerate(headings)
        ]
        # A column without a heading may hold the maturities, if it is not after all the others.
        while not named[-1].text:
            named.pop()
        self.tenors = {named[place].name: text for place, text in tenors.items()}
        return named


def _tenors(headings: list[Heading]) -> dict[int, str]:
    """By place, the tenor in each heading of a wide table; nothing for any other row."""
    found = {
        place: re.sub(r"[ _-]", "", match[0])
        for place, heading in enumerate(headings)
        if (match := TENOR_WITHIN.search(heading.text))
    }
    found = _years_of_series(headings) | found
    if any(_FIGURE.fullmatch(heading.text) for heading in headings):  # a row of data
        return {}
    if len(found) >= _LEAST_TENORS:
        return found
    found = {place: each.text for place, each in enumerate(headings) if is_small_number(each.text)}
    years = [number(text) for text in found.values()]
    titled = any(heading.name in (*TIMES, "name", "ticker", "#index") for heading in headings)
    if titled and len(years) >= _LEAST_BARE_TENORS and all(a < b for a, b in pairwise(years)):
        return found
    return {}


def _years_of_series(headings: list[Heading]) -> dict[int, str]:
    """The tenors by place in headings such as DGS2, DGS5 and DGS10, whose numbers are years."""
    matches = {place: _SERIES.fullmatch(each.text) for place, each in enumerate(headings)}
    stems = Counter(match[1] for match in matches.values() if match)
    return {
        place: f"{match[2]}Y"
        for place, match in matches.items()
        if match and stems[match[1]] >= _LEAST_BARE_TENORS
    }


def is_small_number(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,3}(?:\.\d+)?", text))
