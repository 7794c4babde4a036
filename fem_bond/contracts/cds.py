"""The [cds] and [cds_option] tables."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fem_bond.contracts.contract import ContractInYears
from fem_bond.curves.cds import BASIS_POINTS, CdsLegs, CdsSchedule
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import (
    ONE_OR_MORE,
    USUAL_RECOVERY,
    BasisPoints,
    Flag,
    Frequency,
    Maturity,
    Recovery,
    one_of,
)

Side = Annotated[str, one_of("payer", "receiver")]

_LOWEST_STRIKE = 0.5  # bp: less must be in decimals


class Cds(ContractInYears):
    """Spot CDS. Premiums are paid in arrears, counted back from each maturity."""

    maturities: Annotated[
        tuple[Maturity, ...], ONE_OR_MORE, Field(min_length=1, max_length=limits.QUOTES)
    ]
    frequency: Frequency = 4
    recovery: Recovery = USUAL_RECOVERY
    accrual_on_default: Flag = True

    @property
    def horizon(self) -> float:
        return max(self.maturities)

    def schedule(self, maturity: float) -> CdsSchedule:
        return CdsSchedule.regular(maturity, self.frequency, 0.0, self.accrual_on_default)

    def legs(self) -> CdsLegs:
        return CdsLegs([self.schedule(maturity) for maturity in self.maturities], self.recovery)


class CdsOption(ContractInYears):
    """The right to buy (payer) or sell protection from `expiry` to `maturity`.

    It dies on a default before expiry. Without a strike it is at the money.
    """

    side: Side = "payer"
    expiry: Maturity
    maturity: Maturity
    strike_bp: Annotated[BasisPoints, Field(ge=0)] | None = None
    frequency: Frequency = 4
    recovery: Annotated[Recovery, Field(lt=1)] = USUAL_RECOVERY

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

    def schedule(self) -> CdsSchedule:
        return CdsSchedule.regular(self.maturity, self.frequency, self.expiry)
