"""CDS quotes, as a case holds them: par spreads in the model's convention, or standard quotes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)

from fem_bond.curves.cds import BASIS_POINTS, CdsSchedule, standard_maturity, standard_schedule
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import number
from fem_bond.schema.quantities import BasisPoints, Maturity, Rate, day, one_of, required, today_of
from fem_bond.schema.usual import Usual

Convention = Annotated[str, one_of("model", "standard", isda="standard")]

QUARTERLY = 4
"""Premiums a year in a quoted CDS, which also pays accrual on default."""

LEAST_COUPON = 10.0
"""The least CDS coupon accepted, in bp. Standard ones are 25 to 1000: less is in another unit."""

NO_CONVENTION = (
    "the model's convention is taken, with premiums counted back from the tenor on ACT/365. The"
    " market's has ISDA's dates and ACT/360, which is 1.4% more premium"
)

LEAST_WIDEST_SPREAD = 0.5  # bp: no issuer trades so tight

CdsBasis = Annotated[Rate, Usual(-0.05, 0.1, is_rate=True)]
"""What is added to the par spread of every quote."""

Spreads = tuple[tuple[Maturity, Annotated[BasisPoints, Field(ge=0)]], ...]
"""Pairs of a maturity and its par spread."""


@dataclass(frozen=True)
class StandardQuote:
    """The quote of a standard CDS. Without an upfront, the coupon is the par spread."""

    maturity: date
    coupon_bp: float
    upfront_pct: float | None = None

    @property
    def point(self) -> list[str | float]:
        """The quote as a case lists it: the maturity, any upfront, and the coupon."""
        upfront = [] if self.upfront_pct is None else [self.upfront_pct]
        return [self.maturity.isoformat(), *upfront, self.coupon_bp]


@dataclass(frozen=True)
class StandardQuotes:
    today: date
    quotes: tuple[StandardQuote, ...]


@dataclass(frozen=True, eq=False)
class QuotedCds:
    """A CDS and its quote, in either convention. `typed` is the quote as an error shows it."""

    schedule: CdsSchedule
    coupon_bp: float
    upfront_pct: float | None
    typed: object


def quoted_cds(quotes: Spreads | StandardQuotes) -> list[QuotedCds]:
    """The quoted CDS in order of maturity; a `CaseError` for a repeated maturity or wrong unit."""
    if isinstance(quotes, StandardQuotes):
        found = [
            QuotedCds(
                standard_schedule(q.maturity, quotes.today), q.coupon_bp, q.upfront_pct, q.point
            )
            for q in dict.fromkeys(quotes.quotes)
        ]
    else:
        found = [
            QuotedCds(CdsSchedule.regular(maturity, QUARTERLY), spread, None, (maturity, spread))
            for maturity, spread in sorted(set(quotes))
        ]
    found.sort(key=lambda cds: cds.schedule.maturity)
    for before, cds in pairwise(found):
        if cds.schedule.maturity - before.schedule.maturity < limits.SHORTEST:
            raise CaseError("is a second spread for one maturity: keep one", "quotes", cds.typed)
    widest = max(cds.coupon_bp for cds in found)
    if 0 < widest < LEAST_WIDEST_SPREAD:
        advice = f"for {100 * widest:g}% write {BASIS_POINTS * widest:g}"
        advice += f", and for {widest:g}% write {100 * widest:g}"
        typed = [cds.typed for cds in found]
        raise CaseError(f"spreads are in basis points; {advice}", "quotes", typed)
    return found


def _read(value: object, as_spreads: ValidatorFunctionWrapHandler, info: ValidationInfo) -> object:
    """Quotes from pairs of a maturity and a spread, or from a table of standard `points`."""
    if not isinstance(value, Mapping):
        return as_spreads(value)
    if value.keys() != {"convention", "points"} or value["convention"] != "standard":
        raise CaseError("must be pairs here; load_case reads a table that names a file")
    today = required(today_of(info))
    quotes = []
    for maturity, *upfront, coupon in value["points"]:
        end = standard_maturity(day(maturity), today)
        quotes.append(StandardQuote(end, number(coupon), *map(number, upfront)))
    return StandardQuotes(today, tuple(quotes))


def _written(quotes: Spreads | StandardQuotes, as_spreads: SerializerFunctionWrapHandler) -> object:
    if isinstance(quotes, StandardQuotes):
        return {"convention": "standard", "points": [quote.point for quote in quotes.quotes]}
    return as_spreads(quotes)


if TYPE_CHECKING:
    Quotes = Spreads | StandardQuotes
else:  # a union would put the name of its branch into each error's key
    Quotes = Annotated[
        Spreads,
        Field(min_length=1, max_length=limits.QUOTES),
        WrapValidator(_read),
        WrapSerializer(_written),
    ]
