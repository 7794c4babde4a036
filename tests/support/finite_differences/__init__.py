"""A second method for any bond with one or two factors, which shares no numerics with the product.

    python -m tests.support.finite_differences CASE [--accuracy 1e-5]

It takes three-point differences on fixed nodes and L-stable steps, solves the complementarity
problem of each stage, and extrapolates from grids that double. From the product it takes only the
parsed case: the payments, the cash or payments that each right is owed, and any hazard curve
that is fitted to quotes.
"""

from typing import NamedTuple

import fem_bond
from tests.support.finite_differences.bond import Bond
from tests.support.finite_differences.solvency import SolvencyBond

MOST_WORK = 3e8  # nodes times steps in one run: about a minute


class Reference(NamedTuple):
    price: float
    accuracy: float


def reference_price(source, accuracy=1e-5, most_work=MOST_WORK):
    """The dirty price, to this accuracy if the work allows, and the accuracy that was reached.

    That is the change in the extrapolated value from the grid before, but no less than a hundredth
    of the last correction.
    """
    case = fem_bond.load_case(source)
    method = SolvencyBond if case.credit and case.credit.model == "solvency" else Bond
    prices = []
    level = 1
    while True:
        bond = method(case, level)
        prices.append(bond.price())
        if len(prices) >= 3:
            coarse, middle, fine = prices[-3:]
            before = middle + (middle - coarse) / 3
            last = fine + (fine - middle) / 3
            reached = max(abs(last - before), abs(last - fine) / 100)
            if reached <= accuracy or bond.work * 2 ** (1 + bond.factors) > most_work:
                return Reference(last, reached)
        level *= 2
