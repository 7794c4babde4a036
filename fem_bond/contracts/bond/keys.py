"""The [bond] table."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, Final, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from fem_bond.contracts.bond.clauses import (
    CHANGES,
    CLAUSES,
    Call,
    Conversion,
    Coupon,
    CouponStep,
    Floating,
    MakeWhole,
    Repayment,
    Right,
    check_price,
)
from fem_bond.contracts.contract import Contract
from fem_bond.curves.accrual import DayCount
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import (
    AS_TYPED,
    LIFE,
    ONE_OR_MORE,
    USUAL_RECOVERY,
    Day,
    Duration,
    Flag,
    Frequency,
    PerHundred,
    Positive,
    Recovery,
    Whole,
    one_of,
    today_of,
    when,
)
from fem_bond.schema.usual import Usual

_DATED_DEFAULTS = {
    "day_count": "30/360",
    "calendar": "none",
    "business_day": "unadjusted",
    "end_of_month": False,
    "settlement_days": 0,
    "ex_coupon_days": 0,
}

BusinessDay = Annotated[
    str,
    one_of(
        *("unadjusted", "following", "modified-following", "preceding", "modified-preceding"),
        **dict.fromkeys(("none", "unadj"), "unadjusted"),
        **dict.fromkeys(("modfollowing", "modfoll", "mf"), "modified-following"),
        modpreceding="modified-preceding",
    ),
]


PERPETUAL: Final = "perpetual"
# Vendors' ways to write it: a word, or a date in the year 9999, which a spreadsheet may give as
# its number.
_MEANS_PERPETUAL = re.compile(
    r"perp(?:etual|etuity)?\.?|undated|irredeemable|2958465(?:\.0)?"
    r"|9999[-/. ]?\d\d?[-/. ]?\d\d?(?:[ t].*)?|\w{1,9}[-/. ]\w{1,9},?[-/. ]9999(?: .*)?"
)


def is_perpetual(maturity: object) -> bool:
    """Whether a maturity, as it was typed, means that there is none."""
    return bool(_MEANS_PERPETUAL.fullmatch(str(maturity)[:40].strip().lower()))


def _maturity(value: object, info: ValidationInfo) -> float | date | str:
    return PERPETUAL if is_perpetual(value) else when(value, today_of(info))


def _is_dated(keys: Mapping[str, object]) -> bool:
    if keys.get("maturity") == PERPETUAL:
        return bool(keys.get("first_coupon_date") or keys.get("issue_date"))
    return type(keys.get("maturity")) is date


def _if_dated(key: str) -> Any:
    """A field that has its default only if the bond is dated."""
    default = _DATED_DEFAULTS[key]
    return Field(default_factory=lambda keys: default if _is_dated(keys) else None)


def _make_whole_table(value: object) -> object:
    return value if isinstance(value, dict | MakeWhole) else {"spread": value}


def _check_window_count(rights: tuple[Right, ...]) -> tuple[Right, ...]:
    if sum(right.at is None for right in rights) > limits.CHANGES_OF_TERMS:
        raise CaseError(f"is past the limit of {limits.CHANGES_OF_TERMS:,} windows")
    return rights


_RIGHTS = (ONE_OR_MORE, Field(max_length=limits.DATES), AfterValidator(_check_window_count))


class BondKeys(Contract):
    """The keys of a bond, with the checks that need no schedule."""

    face: Positive = 100.0
    maturity: Annotated[
        float | date | Literal["perpetual"], PlainValidator(_maturity), AS_TYPED, LIFE
    ]
    coupon: Coupon = 0.0
    frequency: Frequency = 1
    redemption: PerHundred = 100.0
    recovery: Recovery = USUAL_RECOVERY
    recovery_of: Annotated[str, one_of("face", "market", par="face", marketvalue="market")] = "face"

    call: Annotated[tuple[Call, ...], *_RIGHTS] = ()
    put: Annotated[tuple[Right, ...], *_RIGHTS] = ()
    call_notice: Annotated[Duration, Usual(0, 1, 'it is in years; for days write "30d"')] = 0.0
    make_whole: Annotated[MakeWhole, BeforeValidator(_make_whole_table)] | None = None
    conversion: Conversion | None = None
    floating: Floating | None = None

    issue_date: Day | None = None
    first_coupon_date: Day | None = None
    last_coupon_date: Day | None = None
    day_count: DayCount | None = _if_dated("day_count")
    calendar: str | None = _if_dated("calendar")
    business_day: BusinessDay | None = _if_dated("business_day")
    end_of_month: Flag | None = _if_dated("end_of_month")
    settlement_days: Annotated[Whole, Field(ge=0, le=60)] | None = _if_dated("settlement_days")
    ex_coupon_days: Annotated[Whole, Field(ge=0, le=120)] | None = _if_dated("ex_coupon_days")

    coupon_steps: Annotated[tuple[CouponStep, ...], *CHANGES] = ()
    amortisation: Annotated[tuple[Repayment, ...], *CHANGES] = ()

    unmodelled: ClassVar = CLAUSES
    own_clauses: ClassVar = (
        *("call", "put", "make_whole", "conversion", "floating", "coupon_steps", "amortisation"),
        *("issue_date", "first_coupon_date", "last_coupon_date", "redemption"),
    )
    """The keys that belong to one bond, unlike the conventions that an issuer's bonds share."""

    @classmethod
    def conventions(cls, keys: Mapping[str, object]) -> dict[str, object]:
        """Those of one bond's keys that also hold for its issuer's other bonds."""
        return {key: keys[key] for key in keys if key not in (*cls.own_clauses, "maturity")}

    @classmethod
    def in_full(cls, key: str, value: object) -> object:
        return _make_whole_table(value) if key == "make_whole" else value

    @property
    def is_perpetual(self) -> bool:
        return self.maturity == PERPETUAL

    @property
    def is_dated(self) -> bool:
        """Whether its coupons fall on calendar dates, and not at times in years."""
        return _is_dated(vars(self))

    @property
    def has_rights(self) -> bool:
        return bool(self.call or self.put or self.make_whole or self.conversion)

    def warnings(self) -> list[str]:
        """Warnings about terms that are valid, but more often a mistake."""
        warnings = []
        if 0 < sum(repayment.amount for repayment in self.amortisation) <= 1:
            advice = 'it is per 100 of face, so for a tenth write 10 or "10%"'
            warnings.append(f"bond.amortisation repays no more than 1% in all; {advice}")
        if self.floating and self.floating.start is None and self.coupon:
            advice = "give bond.floating.from, or give it as bond.floating.current_rate"
            warnings.append(f"bond.coupon is not used, as the bond floats from the start; {advice}")
        if self.business_day not in (None, "unadjusted") and self.calendar == "none":
            warnings.append(
                'bond.business_day moves nothing without a calendar, such as "weekends"'
            )
        return warnings

    @model_validator(mode="after")
    def _check_ending(self) -> Self:
        check_price(self.redemption, "redemption")
        if not self.is_perpetual:
            return self
        problem = "cannot go with a perpetual bond: remove it, or give a maturity"
        if self.redemption != 100:
            raise CaseError(problem, "redemption", self.redemption)
        if self.last_coupon_date:
            raise CaseError(problem, "last_coupon_date", self.last_coupon_date)
        if self.make_whole and not self.call and self.make_whole.to is None:
            raise CaseError(
                "is missing, and a perpetual has no maturity to end it", "make_whole.to"
            )
        return self

    @model_validator(mode="after")
    def _check_conventions(self) -> Self:
        """Refuse a dated bond's conventions if the maturity is in years."""
        if self.is_dated:
            return self
        needed = "a first_coupon_date" if self.is_perpetual else "a maturity that is a date"
        problem = f"needs {needed}: give one, or remove this key"
        if self.floating and self.floating.day_count:
            raise CaseError(problem, "floating.day_count", self.floating.day_count)
        for key in ("issue_date", "first_coupon_date", "last_coupon_date", *_DATED_DEFAULTS):
            if (value := getattr(self, key)) not in (None, _DATED_DEFAULTS.get(key)):
                raise CaseError(problem, key, value)
        return self
