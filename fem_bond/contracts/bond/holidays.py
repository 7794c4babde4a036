"""Business days. Only this module uses QuantLib, and it leaves the evaluation date alone."""

from collections.abc import Callable
from datetime import date
from functools import cache, cached_property, partial

import QuantLib as ql

from fem_bond.schema.dates import LAST
from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.schema.quantities import plain_name

_RULES = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified-following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified-preceding": ql.ModifiedPreceding,
}
# These follow rules, and so hold for any year.
_RULE_BASED = {
    "none": ql.NullCalendar,
    "weekends": ql.WeekendsOnly,
    "TARGET": ql.TARGET,
    "US": partial(ql.UnitedStates, ql.UnitedStates.Settlement),
    "US-government-bond": partial(ql.UnitedStates, ql.UnitedStates.GovernmentBond),
    "NYSE": partial(ql.UnitedStates, ql.UnitedStates.NYSE),
    "UK": ql.UnitedKingdom,
}
_ALIASES = {"unitedstates": "us", "usa": "us", "newyork": "us", "london": "uk", "target2": "target"}
_SETTLEMENT = ("Settlement", "Public")  # QuantLib's names for it; its default may be an exchange
_MOST_JOINED = 10

# QuantLib lists lunar and announced holidays only up to some year. A year counts as listed if it
# has more holidays than any far year. Fewer than `_LEAST_LISTED` such years are one-off holidays.
_FAR_YEARS = range(2140, 2196)  # every way in which a year can fall on the week, twice
_NEAR_YEARS = range(2010, 2101)
_LEAST_LISTED = 6

_DAY_ZERO = date(1899, 12, 30).toordinal()


class Calendar:
    def __init__(self, name: str) -> None:
        self.name = name
        self._ql = _quantlib_calendar(name)
        # A book asks about the same days again and again, and each call to QuantLib is slow.
        self.adjusted = cache(self._adjusted)
        self.advanced = cache(self._advanced)

    def _adjusted(self, day: date, rule: str) -> date:
        if rule == "unadjusted":
            return day
        return self._moved(day, _RULES[rule], by=self._ql.adjust)

    def _advanced(self, day: date, business_days: int) -> date:
        if not business_days:
            return day
        return self._moved(day, business_days, ql.Days, by=self._ql.advance)

    def _moved(self, day: date, *how: int, by: Callable[..., ql.Date]) -> date:
        zero = _DAY_ZERO + _days_back(day.year)
        try:
            moved = by(ql.Date(day.toordinal() - zero), *how)
        except RuntimeError:
            raise CaseError(f"has no holidays for {day.year}", "calendar", self.name) from None
        return date.fromordinal(moved.serialNumber() + zero)

    @cached_property
    def last_known_year(self) -> int | None:
        """The last year for which QuantLib lists the holidays; None if they follow rules."""
        years = [_last_listed_year(part) for part in self.name.split("+")]
        return min(filter(None, years), default=None)


calendar_named = cache(Calendar)


@cache
def _days_back(year: int) -> int:
    """0, or for a year beyond QuantLib's, the days back to one that falls on the week alike.

    Only a perpetual reaches so far.
    """
    if year <= LAST.year:
        return 0

    def kind(year: int) -> tuple[int, int]:
        return date(year, 1, 1).weekday(), date(year, 12, 31).weekday()

    alike = next(far for far in _FAR_YEARS if kind(far) == kind(year))
    return (date(year, 1, 1) - date(alike, 1, 1)).days


def _last_listed_year(name: str) -> int | None:
    if _canonical_name(name) in map(plain_name, _RULE_BASED):
        return None
    calendar = _quantlib_calendar(name)

    def holidays(year: int) -> int:
        days = calendar.holidayList(ql.Date(1, 1, year), ql.Date(31, 12, year))
        return sum(day.weekday() != ql.Friday for day in days)  # Friday may be a weekend

    try:
        most = max(map(holidays, _FAR_YEARS))
        listed = [year for year in _NEAR_YEARS if holidays(year) > most]
    except RuntimeError:  # QuantLib refuses the years that it does not know: no warning needed
        return None
    return listed[-1] if len(listed) >= _LEAST_LISTED else None


def _quantlib_calendar(name: str) -> ql.Calendar:
    """The calendar for a name above, a country, or a country and market; "+" joins several."""
    first, _, rest = name.partition("+")
    if rest and name.count("+") < _MOST_JOINED:
        return ql.JointCalendar(_quantlib_calendar(first), _quantlib_calendar(rest))
    try:
        return _constructors()[_canonical_name(name)]()
    except (KeyError, TypeError):
        choices = [*_RULE_BASED, "Germany", "Japan", "Switzerland", "Canada", "Australia"]
        raise CaseError(f"is not known; {suggestion(name, choices)}", "calendar", name) from None


def _canonical_name(name: str) -> str:
    return _ALIASES.get(plain_name(name), plain_name(name))


@cache
def _constructors() -> dict[str, Callable[[], ql.Calendar]]:
    constructors: dict[str, Callable[[], ql.Calendar]] = {}
    for country in ql.Calendar.__subclasses__():
        constructors[country.__name__] = country
        for market, code in vars(country).items():
            if market[0].isupper():
                constructors[country.__name__ + market] = partial(country, code)
                if market in _SETTLEMENT:
                    constructors[country.__name__] = partial(country, code)
    return {plain_name(name): maker for name, maker in (constructors | _RULE_BASED).items()}
