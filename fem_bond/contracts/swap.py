"""The [swap_cva] table."""

from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import model_validator

from fem_bond.contracts.cds import Side
from fem_bond.contracts.contract import ContractInYears
from fem_bond.curves.accrual import payment_times
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import count_up_to
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import USUAL_RECOVERY, Frequency, Maturity, Rate, Recovery, Time


class SwapCva(ContractInYears):
    """An interest-rate swap of unit notional with a counterparty that may default.

    A payer pays the fixed rate, which is the par rate unless it is given.
    """

    side: Side = "payer"
    start: Time = 0.0
    maturity: Maturity
    frequency: Frequency = 4
    fixed_rate: Rate | None = None
    recovery: Recovery = USUAL_RECOVERY

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.maturity < self.start + limits.SHORTEST:
            raise CaseError(f"must be after the start, {self.start:g}", "maturity", self.maturity)
        return self

    @property
    def horizon(self) -> float:
        return self.maturity

    def dates(self) -> Array:
        """The swap's start time, and then the time of each payment."""
        return np.array([self.start, *payment_times(self.maturity, self.frequency, self.start)])

    def par_rate(self, discount: Callable[[Array], Array]) -> float:
        prices = discount(self.dates())
        return float((prices[0] - prices[-1]) / (np.diff(self.dates()) @ prices[1:]))

    def value(self, time: float, fixed_rate: float, zero_bond: Callable[[Array], Array]) -> Array:
        """The swap's value to our side at `time`, given zero-coupon prices with a row per date.

        The running coupon is fixed from the present short rate, so that no past rate matters.
        """
        dates = self.dates()
        following = count_up_to(dates, time)
        if following == len(dates):
            return 0 * zero_bond(dates[-1:, None])[0]
        first = max(following, 1)
        prices = zero_bond(dates[first:, None])
        if following == 0:
            floating = zero_bond(dates[:1, None])[0]
        else:
            period = np.diff(dates)[following - 1]
            floating = prices[0] / zero_bond(np.array([[time + period]]))[0]
        payer = floating - prices[-1] - fixed_rate * np.diff(dates)[first - 1 :] @ prices
        return payer if self.side == "payer" else -payer
