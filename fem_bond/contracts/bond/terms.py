"""A bond as a contract: its keys, and the cash flows and rights that follow from them."""

from dataclasses import dataclass
from datetime import date

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.contracts.bond.rights import Rights, rights_of


class Bond(BondKeys):
    """A fixed-coupon bond. Default pays `recovery` of the outstanding face, and no coupon."""

    def on(self, today: date | None) -> "BondTerms":
        flows = CashFlows(self, today)
        return BondTerms(self, flows, rights_of(self, flows))


@dataclass(frozen=True, eq=False)
class BondTerms:
    bond: Bond
    flows: CashFlows
    rights: Rights

    @property
    def horizon(self) -> float:
        return self.flows.maturity

    def doubts(self) -> list[str]:
        return [*self.bond.doubts(), *self.flows.schedule.doubts]
