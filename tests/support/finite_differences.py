"""The second method as the tests call it."""

from typing import NamedTuple

import fem_bond
from fem_bond.finite_differences.solver import extrapolated_price
from fem_bond.pricing.solving import numerics
from fem_bond.products.bond.second_method import inputs_of
from fem_bond.products.registry import product_of


class Reference(NamedTuple):
    price: float
    accuracy: float


def inputs(source):
    product = product_of(fem_bond.load_case(source))
    return inputs_of(product.case, product.terms)


def reference_price(source, accuracy=1e-5, most_work=3e8):
    """The dirty price and its accuracy, after at most so many nodes times stages."""
    with numerics():
        found = extrapolated_price(inputs(source), accuracy, 1e-6 * most_work)
    return Reference(found.price, found.error)
