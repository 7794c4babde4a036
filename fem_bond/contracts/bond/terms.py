"""A bond as a contract: its keys, and the cash flows and rights that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.contracts.bond.recovery import RecoveryOfFace
from fem_bond.contracts.bond.rights import NO_RIGHTS, Rights
from fem_bond.contracts.bond.rights_from_keys import rights_of
from fem_bond.contracts.bond.schedule import schedule_in_years
from fem_bond.fem.arrays import Array
from fem_bond.schema.quantities import required


class Bond(BondKeys):
    """A bond. Default pays `recovery` of the outstanding face, and no coupon."""

    def on(self, today: date | None) -> "BondTerms":
        if isinstance(self.maturity, date):
            from fem_bond.contracts.bond.dated import dated_schedule

            schedule = dated_schedule(self, self.maturity, required(today))
        else:
            schedule = schedule_in_years(self, self.maturity, today)
        flows = CashFlows(self, schedule)
        return BondTerms(self, flows, rights_of(self, flows))


@dataclass(frozen=True, eq=False)
class BondTerms:
    bond: Bond
    flows: CashFlows
    rights: Rights

    @property
    def recovery(self) -> RecoveryOfFace:
        return RecoveryOfFace(self.bond.recovery, self.flows)

    @property
    def horizon(self) -> float:
        return self.flows.maturity

    def warnings(self) -> list[str]:
        floating = self.flows.floating.warnings if self.flows.floating else []
        return [
            *self.bond.warnings(),
            *self.flows.schedule.warnings,
            *floating,
            *self.rights.warnings,
        ]

    @property
    def is_sum_of_legs(self) -> bool:
        """Whether the bond has only known payments, and no rights."""
        return not (self.bond.has_rights or self.bond.floating)

    def without_rights(self) -> "BondTerms":
        return replace(self, rights=NO_RIGHTS)

    def at_forward_rates(self, discount: Callable[[Array], Array]) -> "BondTerms":
        """A copy with floating coupons at forward rates, for yields and accrued interest."""
        if not self.flows.floating:
            return self
        return replace(self, flows=self.flows.at_forward_rates(discount))
