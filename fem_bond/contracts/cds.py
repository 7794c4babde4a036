"""The [cds] and [cds_option] tables."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from fem_bond.contracts.bond.schedule import payment_times
from fem_bond.fem.arrays import Array
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import (
    ONE_OR_MORE,
    BasisPoints,
    Flag,
    Frequency,
    Maturity,
    Recovery,
    one_of,
)
from fem_bond.schema.table import Table

Side = Annotated[str, one_of("payer", "receiver")]


class Cds(Table):
    """Spot CDS. Premiums are paid in arrears, counted back from each maturity."""

    maturities: Annotated[
        tuple[Maturity, ...], ONE_OR_MORE, Field(min_length=1, max_length=limits.QUOTES)
    ]
    frequency: Frequency = 4
    recovery: Recovery = 0.4
    accrual_on_default: Flag = True

    def premium_times(self, maturity: float) -> Array:
        return np.array(payment_times(maturity, self.frequency))


class CdsOption(Table):
    """The right to buy (payer) or sell protection from `expiry` to `maturity`.

    It dies on a default before expiry. Without a strike it is at the money.
    """

    side: Side = "payer"
    expiry: Maturity
    maturity: Maturity
    strike_bp: Annotated[BasisPoints, Field(ge=0)] | None = None
    frequency: Frequency = 4
    recovery: Annotated[Recovery, Field(lt=1)] = 0.4

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.maturity < self.expiry + limits.SHORTEST:
            raise CaseError(f"must be after the expiry, {self.expiry:g}", "maturity", self.maturity)
        if self.strike_bp and self.strike_bp < 0.5:
            problem = f"is in basis points; for {self.strike_bp:.2%} write {1e4 * self.strike_bp:g}"
            raise CaseError(problem, "strike_bp", self.strike_bp)
        return self

    def premium_times(self) -> Array:
        return np.array(payment_times(self.maturity, self.frequency, self.expiry))
