"""The options of the public functions, from how users give them to what the products take."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import islice

from fem_bond.case import Case
from fem_bond.fem.instants import distinct
from fem_bond.products.bond.product import Extras
from fem_bond.products.bond.risk.desk import Questions
from fem_bond.products.bond.risk.scenarios import WhatIf
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import number, quoted_price
from fem_bond.schema.quantities import years


@dataclass
class PriceOptions:
    """As they were given. Dates among them are read for each case, from its own valuation date."""

    detail: bool
    survival: object
    risk: bool
    market_price: object
    key_rates: object
    scenario: object

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            if isinstance(given, Iterator):
                setattr(self, name, list(islice(given, limits.DATES + 1)))

    def extras(self, case: Case) -> Extras:
        today = case.valuation_date
        return Extras(
            **vars(questions_of(self.risk, self.key_rates, self.scenario, today)),
            detail=self.detail,
            survival=times_of(self.survival, today, "survival"),
            market_price=clean_price_of(self.market_price),
        )


def names_of(show: object) -> list[str]:
    if isinstance(show, str) or not isinstance(show, Iterable):
        show = [] if show is None else [show]
    return [str(name).strip() for name in show]


def questions_of(risk: bool, key_rates: object, scenario: object, today: date | None) -> Questions:
    times = tuple(sorted(times_of(key_rates, today, "key_rates")))
    if len(distinct(times)) < len(times):
        raise CaseError("has a time twice: keep one", "key_rates", times)
    if isinstance(scenario, str | Mapping) or not isinstance(scenario, Iterable):
        scenario = [scenario]
    what_ifs = tuple(dict.fromkeys(map(WhatIf.of, islice(scenario, limits.SCENARIOS + 1))))
    for key, asked, most in (
        ("key_rates", times, limits.KEY_RATES),
        ("scenario", what_ifs, limits.SCENARIOS),
    ):
        if len(asked) > most:
            raise CaseError(f"is past the limit of {most}", key)
    return Questions(bool(risk or times), times, what_ifs)


def numbers_of(values: object, key: str, read: Callable[[object], float]) -> tuple[float, ...]:
    """One value, or each of several, read as a number."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    found = []
    for value in values:
        try:
            found.append(read(value))
        except CaseError as error:
            raise CaseError(error.problem, key, value) from None
    return tuple(found)


def times_of(times: object, today: date | None, key: str) -> tuple[float, ...]:
    found = numbers_of(times, key, lambda time: years(time, today))
    if len(found) > limits.DATES:
        raise CaseError(f"is past the limit of {limits.DATES:,} times", key)
    return found


def window_of(ends: object, key: str) -> tuple[float, float] | None:
    if ends is None:
        return None
    found = numbers_of(ends, key, number)
    if len(found) != 2:
        typed = ":".join(map(str, found))
        raise CaseError("must be a low and a high end, such as 0.5:2", key, typed)
    return found[0], found[1]


def clean_price_of(value: object) -> float | None:
    return None if value is None else numbers_of([value], "market_price", quoted_price)[0]
