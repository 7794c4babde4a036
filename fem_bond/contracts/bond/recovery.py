"""What a bond pays at default. Every price, risk figure and scenario takes that from here."""

from dataclasses import dataclass
from typing import Any

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.fem.arrays import Times


@dataclass(frozen=True)
class RecoveryOfFace:
    """The rule that default pays `share` of the outstanding face at once, and no coupon."""

    share: float
    flows: CashFlows

    @property
    def loss(self) -> float:
        """The loss given default, by which a hazard rate is multiplied to give a credit spread."""
        return 1 - self.share

    def of(self, face: Times) -> Any:
        """The cash that a default pays on this much face."""
        return self.share * face

    def at(self, time: float, before: bool = False) -> float:
        """The cash that a default pays just after a time's repayments, or just `before` them."""
        return self.of(self.flows.outstanding(time, before))

    def today(self, price: float) -> float:
        """What the holder of a bond with this dirty price is left with, if default comes now."""
        return self.of(100.0)
