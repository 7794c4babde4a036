"""Numbers, times and ranges that are given as arguments, and not as the keys of a table."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date

from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, about
from fem_bond.schema.numbers import number, quoted_price
from fem_bond.schema.quantities import decimal_below, years


def listed(given: object) -> Iterable[object]:
    """The items of a collection, or one value as the only item."""
    return [given] if isinstance(given, str | Mapping) or not isinstance(given, Iterable) else given


def numbers_of(
    values: object, key: str, read: Callable[[object], float] = number
) -> tuple[float, ...]:
    """One value, or each of several, read as a number. A mapping gives its keys."""
    found = []
    for value in values if isinstance(values, Mapping) else listed(values):
        with about(key, value):
            found.append(read(value))
        if len(found) > limits.DATES:
            raise CaseError(f"is past the limit of {limits.DATES:,} times", key)
    return tuple(found)


def times_of(times: object, today: date | None, key: str) -> tuple[float, ...]:
    """Each time in years from `today`, whether given as years, a tenor or a date."""
    return numbers_of(times, key, lambda time: years(time, today))


def window_of(ends: object, key: str) -> tuple[float, float] | None:
    if ends is None:
        return None
    found = numbers_of(ends, key)
    if len(found) != 2:
        typed = ":".join(map(str, found))
        raise CaseError("must be a low and a high end, such as 0.5:2", key, typed)
    return found[0], found[1]


def clean_price_of(value: object) -> float | None:
    with about("market_price", value):
        return None if value is None else quoted_price(value)


def street_yield_of(value: object) -> float | None:
    with about("market_yield", value):
        return None if value is None else decimal_below(1.0)(value)


def market_quote(price: object, street_yield: object) -> tuple[float | None, float | None]:
    """A clean price and a street yield, of which at most one may be given."""
    if price is not None and street_yield is not None:
        raise CaseError("takes the place of market_price: keep one", "market_yield", street_yield)
    return clean_price_of(price), street_yield_of(street_yield)


def key_of(value: object) -> str | None:
    """The dotted name of a key, in lower case and without spaces."""
    if value is None:
        return None
    return "".join(str(value).lower().split()).replace("-", "_") or None
