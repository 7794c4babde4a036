"""The product for each contract."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

from fem_bond.case import Case, Origin
from fem_bond.contracts.contract import Terms
from fem_bond.fem import kernel
from fem_bond.models.abilities import Quanto
from fem_bond.pricing.solving import numerics
from fem_bond.products.bond.product import BondProduct
from fem_bond.products.bond.result.price import BondPrice
from fem_bond.products.cds.product import CdsProduct
from fem_bond.products.cds.result import CdsCurve
from fem_bond.products.cds_option import CdsOptionPrice, CdsOptionProduct
from fem_bond.products.cva import CvaProduct, SwapCvaPrice
from fem_bond.products.shared.options import Options
from fem_bond.products.shared.other_solvers import check_solver
from fem_bond.products.shared.product import Product
from fem_bond.results.result import Result
from fem_bond.schema.errors import CaseError, located

Price = BondPrice | CdsCurve | CdsOptionPrice | SwapCvaPrice

PRODUCTS: dict[str, Callable[[Case, Any], Product[Terms]]] = {
    "bond": BondProduct,
    "cds": CdsProduct,
    "cds_option": CdsOptionProduct,
    "swap_cva": CvaProduct,
}
"""The class of each product, by its contract's name in `CONTRACTS`."""


def product_of(case: Case, last_time: float = 0.0) -> Product[Terms]:
    """The product of a case that is complete enough to be valued, at times up to `last_time`."""
    case.require_fitted()
    return _product(case).with_horizon(last_time)


def priced(case: Case, options: Options) -> Price:
    """The result of the case's contract: one of `Price`, or that of a contract a user added."""
    with located(case.origin.name), numerics():
        product = product_of(case)
        if isinstance(product, BondProduct):
            result: Result = priced_bond(product, options)
        else:
            result = product.price_with(options)
    if slow := case.solver.method == "fem" and kernel.speed_warnings():
        result = replace(result, warnings=(*result.warnings, *slow))
    return cast(Price, result)


def priced_bond(product: BondProduct, options: Options, option_value: bool = True) -> BondPrice:
    """A bond's result: for its own case, or for that in which a key is implied."""
    if not options.imply:
        return product.price_with(options, option_value)
    from fem_bond.products.bond.implied import price_at_implied

    return price_at_implied(product, options, option_value)


def checked_case(document: Mapping[str, object], origin: Origin) -> Case:
    """The case in a document, after the checks that involve more than one of its tables."""
    case = Case.of(document, origin)
    with located(origin.name):
        if case.fx:
            case.credit_with(Quanto, "a quanto CDS ([fx])")
        check_solver(case)
        if case.contract_name:
            product = _product(case)
            product.check()
            product.warnings()
        if case.fx and case.rates.volatility:
            problem = 'a quanto CDS needs known rates: use "flat", or volatility = 0'
            raise CaseError(problem, "rates.model", case.rates.model)
    return case


def _product(case: Case) -> Product[Terms]:
    return PRODUCTS[case.require_contract()](case, case.terms)
