"""Contracts, as dated events. A contract knows no model."""

from fem_bond.contracts.bond.terms import Bond
from fem_bond.contracts.cds import Cds, CdsOption
from fem_bond.contracts.contract import Contract
from fem_bond.contracts.swap import SwapCva

CONTRACTS: dict[str, type[Contract]] = {
    "bond": Bond,
    "cds": Cds,
    "cds_option": CdsOption,
    "swap_cva": SwapCva,
}
