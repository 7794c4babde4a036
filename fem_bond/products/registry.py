"""What each kind of contract is priced, tabulated and drawn with. A new one is a line here."""

from collections.abc import Callable
from dataclasses import dataclass

from fem_bond.case import Case
from fem_bond.pricing.backward import Backward
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Valuation, numerics
from fem_bond.products import cds_option, cva
from fem_bond.products.bond import price as bonds
from fem_bond.products.bond.price import Extras
from fem_bond.products.bond.result import BondPrice
from fem_bond.products.bond.sweep import BondSweep
from fem_bond.products.cds import product as cds
from fem_bond.products.cds.sweep import CdsSweep
from fem_bond.schema.errors import CaseError, located

Price = BondPrice | cds.CdsCurve | cds_option.CdsOptionPrice | cva.SwapCvaPrice


@dataclass(frozen=True)
class Product:
    """`field` and `label` name the main result. It and its surface each have a usual tolerance."""

    field: str
    label: str
    surface_tolerance: float
    price: Callable[..., Price]
    valuation: Callable[[Case, Mesh], Valuation]
    sweep: Callable[..., Backward]
    tolerance: Callable[[Case], float] = lambda _case: cds.TOLERANCE_BP


def _bond_sweep(case: Case, market: Market) -> BondSweep:
    assert case.bond
    return BondSweep(market, case.flows, case.rights, case.bond.recovery)


PRODUCTS = {
    "bond": Product(
        "dirty_price",
        "Dirty price",
        0.01,
        bonds.price_bond,
        bonds.bond_valuation,
        _bond_sweep,
        bonds.default_tolerance,
    ),
    "cds": Product(
        "spread_bp",
        "Par spread (bp)",
        0.5,
        cds.price_cds,
        cds.spreads,
        lambda case, market: CdsSweep(market, case.cds),
    ),
    "cds_option": Product(
        "price_bp",
        "Option price (bp)",
        0.5,
        cds_option.price_cds_option,
        cds_option.option_sweep,
        lambda case, market: cds_option.OptionSweep(market, case.cds_option),
    ),
    "swap_cva": Product(
        "cva_bp",
        "CVA (bp)",
        0.5,
        cva.price_cva,
        cva.cva_sweep,
        lambda case, market: cva.CvaSweep(market, case.swap_cva),
    ),
}


def product_of(case: Case) -> Product:
    return PRODUCTS[case.require_contract()]


def require_finite_elements(case: Case, command: str) -> None:
    if case.solver.method != "fem":
        problem = f"has no mesh for {command} to use: use the adaptive solver"
        raise CaseError(problem, "solver.method", case.solver.method)


def price(case: Case, extras: Extras) -> Price:
    with located(case.origin.name), numerics():
        product = product_of(case)
        if case.bond:
            return product.price(case, extras)
        for name, asked in vars(extras).items():
            if asked is not None and asked not in (False, ()):
                raise CaseError(
                    f"is for bonds, and this case has [{case.contract_name}]: leave it out", name
                )
        return product.price(case)
