"""The tables within [bond]: its rights, and the ways in which its coupon and face change."""

from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from fem_bond.curves.accrual import DayCount
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import has_unit, number
from fem_bond.schema.quantities import (
    ONE_OR_MORE,
    Duration,
    Frequency,
    PerHundred,
    Positive,
    Rate,
    When,
    decimal_below,
    one_of,
    typed_below,
)
from fem_bond.schema.table import Table
from fem_bond.schema.usual import Usual

_NOT_MODELLED = {
    "index": "an index-linked coupon, or an index other than the curve's own rate,",
    "inflation": "an index-linked coupon",
    "sink": "a sinking-fund option (fixed repayments are amortisation)",
    "clawback": "an equity clawback",
    "changeofcontrol": "a change-of-control put",
    "paymentinkind": "payment in kind",
    "toggle": "payment in kind",
    "deferr": "deferral of coupons",
    "writedown": "a write-down or contingent conversion",
    "contingent": "a write-down or contingent conversion",
    "mandatory": "mandatory conversion",
    "extendible": "an extendible maturity",
}
_ELSEWHERE = {
    "makewhole": "a make-whole call is bond.make_whole",
    "soft": "a soft call is a call with a trigger",
    "trigger": "only a call takes a trigger, on the stock's price",
    "float": "a floating coupon is bond.floating",
    "margin": "a margin is bond.floating.margin, and it steps by bond.floating.margin_steps",
    "perpetual": 'a perpetual bond has bond.maturity = "perpetual"',
    "reset": "a coupon resets by bond.floating.reset, and a conversion price cannot",
}
CLAUSES = {
    **{
        stem: f"{name} is not modelled, so this cannot be priced"
        for stem, name in _NOT_MODELLED.items()
    },
    **{stem: f"is not a key here: {advice}" for stem, advice in _ELSEWHERE.items()},
}
"""The error message for an unknown key, by a word stem that the key contains."""

_LOWEST_PRICE = 5.0  # per 100 of face: less is a share of par, such as 1.02
_TRIGGERS_IN_PER_CENT = (100, 300)


def _small_rate(limit: float, most_per_cent: float) -> tuple[BeforeValidator, PlainSerializer]:
    """The reader and writer of a rate so small that a bare `limit` or more is a slip of units."""
    read = BeforeValidator(decimal_below(limit, most_per_cent))
    return read, PlainSerializer(typed_below(limit), when_used="json")


def _trigger(value: object) -> float:
    share = number(value)
    if not has_unit(value) and _TRIGGERS_IN_PER_CENT[0] < share <= _TRIGGERS_IN_PER_CENT[1]:
        raise CaseError(
            f'is a share of the conversion price: write {share / 100:g} or "{share:g}%"'
        )
    return share


def check_price(price: float | None, key: str = "price") -> None:
    if price is not None and price < _LOWEST_PRICE:
        raise CaseError("is per 100 of face: write 100 for par", key, price)


CHANGES = (ONE_OR_MORE, Field(max_length=limits.CHANGES_OF_TERMS))
Coupon = Annotated[Rate, Field(ge=0), Usual(0.0005, 0.249, is_rate=True)]
Period = Annotated[Duration, Field(ge=limits.SHORTEST)]
_Spread = Annotated[
    float, *_small_rate(0.05, most_per_cent=2), Field(ge=0, le=1), Usual(0, 0.02, is_rate=True)
]
_Margin = Annotated[
    float,
    *_small_rate(0.15, most_per_cent=10),
    Field(ge=-1, le=1),
    Usual(-0.02, 0.15, is_rate=True),
]
_Trigger = Annotated[
    float,
    BeforeValidator(_trigger),
    Field(ge=0, le=1e9),
    PlainSerializer(typed_below(_TRIGGERS_IN_PER_CENT[0]), when_used="json"),
    Usual(1, 3, "it is a share of the conversion price, as 1.3 is for 130%"),
]


class Right(Table):
    """A call or put at a clean `price` per 100, `at` one date or in a window.

    A window without `to` lasts until maturity. It is open at all times, or only `every` so often.
    """

    at: When | None = None
    start: When | None = Field(None, alias="from")
    to: When | None = None
    every: Period | None = None
    price: PerHundred

    unmodelled: ClassVar = CLAUSES

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        is_date = self.at is not None and self.start is None and self.to is None
        is_window = self.at is None and self.start is not None
        if not (is_date or is_window):
            raise CaseError("needs either at, or from and to")
        if is_date and self.every:
            raise CaseError("counts from a first date: give that as from", "every", self.every)
        check_price(self.price)
        return self


class Call(Right):
    """A call. With a `trigger`, the stock must have reached that share of the conversion price."""

    trigger: _Trigger | None = None


class MakeWhole(Table):
    """A call at the greater of par and the value, at `spread`, of the bond as if called at `to`."""

    spread: _Spread
    start: When | None = Field(None, alias="from")
    to: When | None = None
    price: PerHundred | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        check_price(self.price)
        return self


class Conversion(Table):
    """A conversion right, as a `ratio` of shares per bond or a `price` in face per share.

    It is open within its window, and whenever the bond has been called.
    """

    ratio: Positive | None = None
    price: Positive | None = None
    start: When | None = Field(None, alias="from")
    to: When | None = None

    unmodelled: ClassVar = CLAUSES

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if (self.ratio is None) == (self.price is None):
            raise CaseError("needs either ratio or price")
        return self

    def shares(self, face: float) -> float:
        """The number of shares for 100 of face, if one bond has this `face`."""
        return 100 / self.price if self.price else 100 * (self.ratio or 0.0) / face


class MarginStep(Table):
    """The `margin` of the resets from a time on."""

    start: When = Field(alias="from")
    margin: _Margin


class Floating(Table):
    """A floating coupon: from its start, the index plus `margin`, between `floor` and `cap`."""

    margin: _Margin = 0.0
    margin_steps: Annotated[tuple[MarginStep, ...], *CHANGES] = ()
    start: When | None = Field(None, alias="from")
    frequency: Frequency | None = None
    day_count: DayCount | None = None
    floor: Rate | None = None
    cap: Rate | None = None
    reset: Period | None = None
    current_rate: Rate | None = None
    accrual_dates: Annotated[str, one_of("unadjusted", "adjusted")] | None = None

    unmodelled: ClassVar = CLAUSES

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise CaseError(f"is above the cap, {self.cap:g}", "floor", self.floor)
        return self


class CouponStep(Table):
    start: When = Field(alias="from")
    coupon: Coupon


class Repayment(Table):
    """A scheduled repayment of `amount` per 100 of original face."""

    at: When
    amount: Annotated[PerHundred, Field(gt=0, le=100), Usual(0.001, 100)]
