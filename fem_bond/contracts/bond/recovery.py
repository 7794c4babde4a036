"""What a bond pays at default. Every price, risk figure and scenario takes that from here."""

from dataclasses import dataclass
from typing import Any

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.fem.arrays import Times


@dataclass(frozen=True)
class RecoveryRule:
    """The rule that default pays `of_face` times the outstanding face, and no coupon.

    It may pay `of_value` times the bond's value instead. That is the same as no recovery under an
    intensity that is 1 - `of_value` times the true one (Duffie and Singleton, 1999).
    """

    flows: CashFlows
    of_face: float = 0.0
    of_value: float = 0.0

    @property
    def loss(self) -> float:
        """The loss given default, by which a hazard rate is multiplied to give a credit spread."""
        return 1 - self.of_face - self.of_value

    def of(self, face: Times) -> Any:
        """The cash that a default pays on this much face."""
        return self.of_face * face

    def at(self, time: float, before: bool = False) -> float:
        """The cash that a default pays just after a time's repayments, or just `before` them."""
        return self.of(self.flows.outstanding(time, before))

    def today(self, price: float) -> float:
        """What the holder of a bond with this dirty price is left with, if default comes now."""
        return self.of(100.0) + self.of_value * price
