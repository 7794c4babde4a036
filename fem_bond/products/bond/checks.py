"""Checks of a bond's terms against the case's models."""

from fem_bond.case import Case
from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.models import CREDIT
from fem_bond.models.abilities import HasStock, NotCox, WithoutRights
from fem_bond.models.hazard import OnQuotes
from fem_bond.pricing.settings import Mesh

# The shares for 100 of face are worth about 75 at issue, and seldom leave this range.
_USUAL_PARITIES = (5.0, 400.0)


def check_rights(case: Case, terms: BondTerms) -> None:
    """Refuse rights that the credit model cannot value."""
    bond = terms.bond
    if bond.conversion:
        case.credit_with(HasStock, "conversion into stock")
    if (bond.call or bond.put or bond.make_whole) and isinstance(case.credit, WithoutRights):
        able = [name for name in CREDIT if not issubclass(CREDIT[name], WithoutRights)]
        raise case.unable("calls and puts", able)


def parity_warnings(case: Case, terms: BondTerms) -> list[str]:
    """A warning if the conversion terms look as if they were meant for another face."""
    bond = terms.bond
    if not (bond.conversion and terms.rights.conversion):
        return []
    parity = terms.rights.shares * case.credit_with(HasStock, "conversion into stock").s0
    if _USUAL_PARITIES[0] <= parity <= _USUAL_PARITIES[1]:
        return []
    problem = f"the shares are worth {parity:.4g} per 100 of face"
    if bond.conversion.price:
        return [f"{problem}; check credit.s0 and bond.conversion.price"]
    return [
        f"{problem}; bond.conversion.ratio is for one bond of bond.face = {bond.face:g}, and a"
        " term sheet's is usually for 1000"
    ]


def recovery_warnings(case: Case, terms: BondTerms) -> list[str]:
    """A warning if the credit model cannot give recovery of market value its usual meaning."""
    if not (terms.recovery.of_value and (credit := case.credit)):
        return []
    rule = 'bond.recovery_of = "market"'
    if isinstance(credit, NotCox):
        return [f"under {credit.model}, {rule} takes the intensity as known, on today's curve"]
    if isinstance(credit, OnQuotes):
        return []
    unfitted = case.market(Mesh(), credit=case.credit_model)  # a fit to quotes would take long
    state = unfitted.with_domain(needs_state=True).state
    if state and state.absorbs:
        return [
            f"{rule} recovers nothing from a default at a barrier, or by diffusion to 0: it is"
            " foreseen, so the value just before it is 0"
        ]
    return []
