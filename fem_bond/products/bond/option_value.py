"""What a bond's rights are worth: its price less that of the same bond without them."""

from dataclasses import replace

import numpy as np

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.backward.horizon import NoFiniteValue, long_enough
from fem_bond.products.bond.backward.sweep import BondSweep, rough_price
from fem_bond.products.bond.result.sections import OptionValue
from fem_bond.products.bond.second_method import finite_difference_price
from fem_bond.products.shared.job import Job


def beside_straight(
    job: Job, solved: Solved[BondSweep], aim: float
) -> tuple[Solved[BondSweep], OptionValue]:
    """The solve and the option value, which is made 0 if noise has given it the wrong sign.

    The straight bond is refined to `aim`, even where the job's tolerance is wider.
    """

    def plain(mesh: Mesh) -> BondSweep:
        sweep = solved.valuation.without_rights(job.case.market(mesh), solved.resolution)
        return sweep.extended(job.tolerance)

    try:
        straight = job.solve(plain, "the straight bond", job.tolerance, aim=aim)
    except NoFiniteValue:
        job.warnings.append("without its rights the bond has no finite value to compare with")
        return solved, OptionValue()
    price = float(solved.values[0])
    base = float(straight.values[0])
    (terms,) = solved.valuation.bonds
    issuer_has = bool(terms.rights.calls.all)
    holder_has = bool(terms.rights.puts.all or terms.rights.conversion)
    if (price > base and not holder_has) or (price < base and not issuer_has):
        price = base
        errors = np.maximum(solved.errors[:1], straight.errors)
        solved = replace(solved, values=straight.values, errors=errors)
    return solved, OptionValue(straight_price=base, option_value=price - base)


def by_finite_differences(job: Job, terms: BondTerms, price: float) -> OptionValue:
    """The option value of a bond whose `price` the finite differences have found."""
    plain = terms.without_rights()
    if plain.bond.is_perpetual:
        market = job.case.market(Mesh())
        plain = long_enough(plain, market, rough_price, job.tolerance, plain.horizon)
    base = finite_difference_price(job, plain, "the straight bond").price
    return OptionValue(straight_price=base, option_value=price - base)
