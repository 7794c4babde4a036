"""Models of rates and of default. A model supplies coefficients and knows no contract."""

from fem_bond.models.credit import CreditModel
from fem_bond.models.hazard import Hazard
from fem_bond.models.jdcev import Jdcev
from fem_bond.models.rates import Flat, HullWhite, RateModel, Vasicek

RATES: dict[str, type[RateModel]] = {"flat": Flat, "vasicek": Vasicek, "hull-white": HullWhite}

CREDIT: dict[str, type[CreditModel]] = {
    "jdcev": Jdcev,
    "hazard": Hazard,
}
