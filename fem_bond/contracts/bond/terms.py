"""A bond as a contract: its keys, and the cash flows and rights that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.keys import BondKeys
from fem_bond.contracts.bond.perpetual import cut_off, cycle_warnings, last_change
from fem_bond.contracts.bond.recovery import RecoveryRule
from fem_bond.contracts.bond.rights import NO_RIGHTS, Rights
from fem_bond.contracts.bond.rights_from_keys import rights_of
from fem_bond.contracts.bond.schedule import schedule_in_years
from fem_bond.fem.arrays import Array
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import required, years_between

_FIRST_CUT = 30.0  # years after a perpetual's last change of terms, until a pricer chooses


class Bond(BondKeys):
    """A bond. Default pays `recovery` of the outstanding face or of the value, and no coupon."""

    def on(self, today: date | None, horizon: float | None = None) -> "BondTerms":
        """The terms as seen from the valuation date. A perpetual's are cut off at `horizon`."""
        keys: BondKeys = self
        if self.is_perpetual:
            keys = cut_off(self, today, horizon or last_change(self, today) + _FIRST_CUT)
        elif (
            isinstance(end := self.maturity, date)
            and years_between(required(today), end) > limits.YEARS
        ):
            problem = f'is past the limit of {limits.YEARS:g} years; is it "perpetual"?'
            raise CaseError(problem, "maturity", end)
        if isinstance(keys.maturity, date):
            from fem_bond.contracts.bond.dated import dated_schedule

            schedule = dated_schedule(keys, keys.maturity, required(today))
        else:
            schedule = schedule_in_years(keys, float(keys.maturity), today)
        flows = CashFlows(self, schedule)
        return BondTerms(self, flows, rights_of(keys, flows))


@dataclass(frozen=True, eq=False)
class BondTerms:
    bond: Bond
    flows: CashFlows
    rights: Rights

    @property
    def recovery(self) -> RecoveryRule:
        if self.bond.recovery_of == "market":
            return RecoveryRule(self.flows, of_value=self.bond.recovery)
        return RecoveryRule(self.flows, of_face=self.bond.recovery)

    @property
    def horizon(self) -> float:
        return self.flows.maturity

    def warnings(self) -> list[str]:
        floating = self.flows.floating.warnings if self.flows.floating else []
        return [
            *self.bond.warnings(),
            *cycle_warnings(self.bond, self.flows.schedule.today),
            *self.flows.schedule.warnings,
            *floating,
            *self.rights.warnings,
        ]

    @property
    def is_sum_of_legs(self) -> bool:
        """Whether the bond is a list of known payments and recoveries, with no rights."""
        return self.has_known_amounts and not self.bond.has_rights

    @property
    def has_known_amounts(self) -> bool:
        """Whether all that it pays, at default or up to a maturity, is the same in every market."""
        return not (self.bond.floating or self.bond.is_perpetual or self.recovery.of_value)

    def without_rights(self) -> "BondTerms":
        return replace(self, rights=NO_RIGHTS)

    def at_forward_rates(self, discount: Callable[[Array], Array]) -> "BondTerms":
        """A copy with floating coupons at forward rates, for yields and accrued interest."""
        if not self.flows.floating:
            return self
        return replace(self, flows=self.flows.at_forward_rates(discount))
