"""All that the finite differences take from a case, and what they give back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.curves.hazard import HazardCurve

Array = NDArray[Any]
Values = Array | float
Keys = Mapping[str, Any]

SAME = 2e-7
"""Times that are this close, in years, are one time."""


@dataclass(frozen=True)
class Inputs:
    """A bond, and the keys of its models. `curve` is any hazard curve, given or fitted.

    `redemption` is paid at the end: for a perpetual, it is the value of all that comes later.
    `spread` is added to the discount rate alone, as an option-adjusted spread is.
    """

    terms: BondTerms
    rates: Keys
    credit: Keys
    curve: HazardCurve | None
    redemption: float
    spread: float = 0.0


@dataclass(frozen=True)
class Extrapolated:
    """A dirty price and its error, with the cells and steps of the finest grid."""

    price: float
    error: float
    cells: dict[str, int]
    steps: int
