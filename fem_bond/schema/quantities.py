"""The types of a case's keys. Each reads what people type, and refuses a likely wrong unit."""

import re
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, ValidationInfo

from fem_bond.schema import limits
from fem_bond.schema.dates import parse_date, serial_date, within_range
from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.schema.numbers import has_unit, number, squeezed, tenor
from fem_bond.schema.usual import ANY_SIZE, Usual

DAYS_A_YEAR = 365
USUAL_RECOVERY = 0.4  # the market's convention for senior unsecured debt
_FREQUENCIES = {
    **dict.fromkeys(("annual", "yearly", "a", "ann", "pa"), 1),
    **dict.fromkeys(("semiannual", "halfyearly", "semi", "sa", "s"), 2),
    **dict.fromkeys(("quarterly", "quarter", "qtr", "qtrly", "q"), 4),
    **dict.fromkeys(("monthly", "m"), 12),
}
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}


@lru_cache(maxsize=1024)
def plain_name(text: str) -> str:
    """A name without its case, spaces and hyphens, for comparing."""
    return re.sub(r"[_\-\u2013]+", "", squeezed(text))


def chosen(value: object, choices: Mapping[str, Any] | tuple[str, ...]) -> str:
    """The choice that `value` names."""
    for choice in choices:
        if isinstance(value, str) and plain_name(value) == plain_name(choice):
            return choice
    raise CaseError(f"is not known; {suggestion(str(value), choices)}")


def one_of(*choices: str, **aliases: str) -> BeforeValidator:
    """A validator that accepts the `choices`, and `aliases` for them, in any letter case."""

    def read(value: object) -> str:
        return aliases.get(plain_name(str(value))) or chosen(value, choices)

    return BeforeValidator(read)


def decimal_below(limit: float, most_per_cent: float = 20.0) -> Callable[[object], float]:
    """A reader of decimals that refuses a bare number of `limit` or more as a likely per cent.

    Above `most_per_cent` the number is as likely to be in basis points, and the error offers both.
    """

    def read(value: object) -> float:
        result = number(value)
        if abs(result) >= limit and not has_unit(value):
            advice = f'for {result:g}% write {result / 100:g} or "{result:g}%"'
            if result > most_per_cent:
                advice = f'give its unit, as "{result:g}bp" or "{result:g}%"'
            raise CaseError(f"would mean {100 * result:g}%; {advice}")
        return result

    return read


def typed_below(limit: float) -> Callable[[float], float | str]:
    """A writer of values that `decimal_below` reads back: from `limit` on, they are in per cent."""
    return lambda value: value if abs(value) < limit else f"{100 * value:.15g}%"


def years_between(start: date, end: date) -> float:
    return (end - start).days / DAYS_A_YEAR


def day_after(today: date, time: float) -> date:
    return today + timedelta(days=round(time * DAYS_A_YEAR))


def required(today: date | None) -> date:
    """The valuation date; a `CaseError` if there is none, as a date then has no model time."""
    if today is None:
        raise CaseError("is a date, so the case needs a valuation_date; or give years")
    return today


def when(value: object, today: date | None) -> float | date:
    """Years, from a number or a tenor; or a date."""
    if isinstance(value, str):
        value = parse_date(value) or _years_if_tenor(value)
    if isinstance(value, date):
        required(today)
        return within_range(value)
    try:
        time = number(value)
    except CaseError:
        raise CaseError('must be years (2.5), a tenor ("6M") or a date (2030-01-15)') from None
    if serial := serial_date(time):
        raise CaseError(
            f"looks like a spreadsheet's number for {serial}: write or format it as a date"
        )
    if not 0 <= time <= limits.YEARS:
        raise CaseError(f"must be between 0 and the limit of {limits.YEARS:g} years, or a date")
    return time


def today_of(info: ValidationInfo) -> date | None:
    return (info.context or {}).get("valuation_date")


def years(value: object, today: date | None) -> float:
    """Years from today, from a number, a tenor or a date."""
    given = when(value, today)
    if not isinstance(given, date):
        return given
    today = required(today)
    if given < today:
        raise CaseError(f"is before the valuation date, {today}: remove it or change the date")
    return years_between(today, given)


def day(value: object) -> date:
    found = parse_date(str(value)) if isinstance(value, str | int) else value
    if not isinstance(found, date):
        raise CaseError("must be a date, such as 2030-01-15")
    return within_range(found)


def _years_if_tenor(value: object) -> object:
    span = tenor(value) if isinstance(value, str) else None
    return value if span is None else span


def _duration(value: object) -> float:
    return number(_years_if_tenor(value))


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _whole(value: object) -> int:
    result = number(value)
    if not result.is_integer():
        raise CaseError("must be a whole number")
    return int(result)


def _frequency(value: object) -> int:
    """Payments a year, from a number, a name such as "quarterly" or a period such as "6M".

    No nearest name is suggested: "biannual" is near "annual", and means something else.
    """
    if not isinstance(value, str):
        return _whole(value)
    name = re.sub(r"[./]", "", plain_name(value)).replace("annually", "annual")
    if name.isalpha():
        if name not in _FREQUENCIES:
            raise CaseError("is not known; give the payments a year, such as 1, 2, 4 or 12")
        return _FREQUENCIES[name]
    period = tenor(value)
    return _whole(round(1 / period, 9) if period else value)


def _flag(value: object) -> bool:
    if (flag := _FLAGS.get(str(value).strip().lower())) is None:
        raise CaseError("must be true or false")
    return flag


def _as_typed(given: float | date) -> float | str:
    return given.isoformat() if isinstance(given, date) else given


ONE_OR_MORE = BeforeValidator(_listed)
"""Lets one item stand for a list of one."""

Number = Annotated[float, BeforeValidator(lambda value: number(value)), Field(ge=-1e15, le=1e15)]
Positive = Annotated[Number, Field(gt=0), ANY_SIZE]
NonNegative = Annotated[Number, Field(ge=0), ANY_SIZE]
Correlation = Annotated[Number, Field(ge=-1, le=1), Usual(-1, 1)]
Speed = Annotated[Number, Field(ge=0, le=50), Usual(0, 5)]
Whole = Annotated[int, BeforeValidator(_whole)]
Frequency = Annotated[int, BeforeValidator(_frequency), Field(ge=1, le=365)]
Flag = Annotated[bool, BeforeValidator(_flag)]

Rate = Annotated[
    float,
    BeforeValidator(decimal_below(1.0)),
    Field(ge=-20, le=20),
    PlainSerializer(typed_below(1.0), when_used="json"),
    Usual(-0.03, 0.25, is_rate=True),
]
Volatility = Annotated[
    float,
    BeforeValidator(decimal_below(5.0, 500)),
    Field(ge=0, le=20),
    PlainSerializer(typed_below(5.0), when_used="json"),
    Usual(0.005, 2, is_rate=True),
]
DefaultRate = Annotated[Rate, Field(ge=0), Usual(0, 1, is_rate=True)]
Recovery = Annotated[
    float, BeforeValidator(decimal_below(1.0 + 1e-12, 100)), Field(ge=0, le=1), Usual(0, 1)
]
PerHundred = Annotated[
    float,
    BeforeValidator(lambda value: number(value, "%")),
    Field(le=1e6),
    Usual(20, 200, "it is per 100 of face, not per bond"),
]
BasisPoints = Annotated[
    float,
    BeforeValidator(lambda value: number(value, "bp")),
    Field(le=limits.SPREAD_BP),
    Usual(0, 20_000),
]

LIFE = Usual(0, 105, "it is in years")  # a few bonds run for a century
AS_TYPED = PlainSerializer(_as_typed, when_used="json")

Day = Annotated[date, BeforeValidator(day)]
When = Annotated[
    float | date,
    PlainValidator(lambda value, info: when(value, today_of(info))),
    AS_TYPED,
    LIFE,
]
"""Years or a date, kept as it was given."""
Time = Annotated[float, BeforeValidator(lambda value, info: years(value, today_of(info))), LIFE]
"""Years; a date is turned into years from the valuation date."""
Maturity = Annotated[Time, Field(ge=limits.SHORTEST)]
Duration = Annotated[float, BeforeValidator(_duration), Field(ge=0, le=limits.YEARS), LIFE]
