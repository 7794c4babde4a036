"""The [cds] and [cds_option] tables."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from fem_bond.contracts.contract import Contract, ContractInYears
from fem_bond.curves.cds import (
    BASIS_POINTS,
    CdsLegs,
    CdsSchedule,
    Discounts,
    standard_maturity,
    standard_schedule,
)
from fem_bond.curves.quotes import LEAST_COUPON, QUARTERLY, Convention
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import (
    AS_TYPED,
    ONE_OR_MORE,
    USUAL_RECOVERY,
    BasisPoints,
    Flag,
    Frequency,
    Maturity,
    Recovery,
    one_of,
    today_of,
    when,
    years,
)
from fem_bond.schema.usual import Usual

Side = Annotated[str, one_of("payer", "receiver")]

_LOWEST_STRIKE = 0.5  # bp: a lower strike must be a decimal typed by mistake


def _maturity(value: object, info: ValidationInfo) -> float | date:
    """A maturity in years; or, for a standard CDS, the date or tenor as it was given."""
    today = today_of(info)
    if info.data.get("convention") == "standard":
        term = when(value, today)
        if today:
            standard_maturity(term, today)
        return term
    time = years(value, today)
    if time < limits.SHORTEST:
        raise CaseError(f"must be at least {limits.SHORTEST:g}")
    return time


_Term = Annotated[float | date, PlainValidator(_maturity), AS_TYPED]


class Cds(Contract):
    """Spot CDS. In the model's convention, premiums are counted back from each maturity."""

    convention: Convention | None = None
    maturities: Annotated[
        tuple[_Term, ...], ONE_OR_MORE, Field(min_length=1, max_length=limits.QUOTES), Usual(0, 50)
    ]
    frequency: Frequency = QUARTERLY
    recovery: Recovery = USUAL_RECOVERY
    accrual_on_default: Flag = True
    coupon_bp: Annotated[BasisPoints, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.convention == "standard":
            check_standard(self.frequency, self.accrual_on_default)
        if self.coupon_bp and self.coupon_bp < LEAST_COUPON:
            raise CaseError("is in basis points: for 1% write 100", "coupon_bp", self.coupon_bp)
        return self

    def on(self, today: date | None) -> "CdsTerms":
        if self.convention != "standard":
            times = [years(term, today) for term in self.maturities]
            rules = (self.frequency, 0.0, self.accrual_on_default)
            return CdsTerms(self, [CdsSchedule.regular(time, *rules) for time in times])
        if today is None:
            raise CaseError("needs a valuation_date, from which it rolls", "convention", "standard")
        dates = [standard_maturity(term, today) for term in self.maturities]
        return CdsTerms(self, [standard_schedule(day, today) for day in dates], dates)


def check_standard(frequency: int, accrual_on_default: bool) -> None:
    if frequency != QUARTERLY:
        problem = "must be 4 in the standard convention: leave it out"
        raise CaseError(problem, "frequency", frequency)
    if not accrual_on_default:
        problem = "is always paid in the standard convention: leave it out"
        raise CaseError(problem, "accrual_on_default", accrual_on_default)


@dataclass(frozen=True, eq=False)
class CdsTerms:
    """CDS in model time: a schedule for each maturity, and the maturity dates of standard ones."""

    cds: Cds
    schedules: list[CdsSchedule]
    dates: list[date] | None = None

    @property
    def maturities(self) -> list[float]:
        return [schedule.maturity for schedule in self.schedules]

    @property
    def horizon(self) -> float:
        return max(self.maturities)

    def legs(self, discounts: Discounts) -> CdsLegs:
        return CdsLegs(self.schedules, self.cds.recovery, discounts)


class CdsOption(ContractInYears):
    """The right to buy (payer) or sell protection from `expiry` to `maturity`.

    Default before expiry knocks it out. Without a strike it is at the money. Turning off
    `accrual_on_default` changes only the payoff: the forward spread and annuity keep that accrual.
    """

    side: Side = "payer"
    expiry: Maturity
    maturity: Maturity
    strike_bp: Annotated[BasisPoints, Field(ge=0)] | None = None
    frequency: Frequency = QUARTERLY
    recovery: Annotated[Recovery, Field(lt=1)] = USUAL_RECOVERY
    accrual_on_default: Flag = True

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.maturity < self.expiry + limits.SHORTEST:
            raise CaseError(f"must be after the expiry, {self.expiry:g}", "maturity", self.maturity)
        if self.strike_bp and self.strike_bp < _LOWEST_STRIKE:
            advice = f"for {self.strike_bp:.2%} write {BASIS_POINTS * self.strike_bp:g}"
            raise CaseError(f"is in basis points; {advice}", "strike_bp", self.strike_bp)
        return self

    @property
    def horizon(self) -> float:
        return self.maturity

    def schedule(self, accrual_on_default: bool) -> CdsSchedule:
        return CdsSchedule.regular(self.maturity, self.frequency, self.expiry, accrual_on_default)
