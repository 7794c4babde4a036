"""Models of rates and of default. A model supplies coefficients and knows no contract."""

from fem_bond.models.cir import Cir
from fem_bond.models.credit import CreditModel
from fem_bond.models.hazard import Hazard
from fem_bond.models.jcir import ShiftedJcir, TimeChangedJcir
from fem_bond.models.jdcev.model import Jdcev
from fem_bond.models.phi_martingale import PhiMartingale
from fem_bond.models.rates import Flat, HullWhite, RateModel, Vasicek
from fem_bond.models.solvency import Solvency
from fem_bond.models.structural import BlackCox, Merton

RATES: dict[str, type[RateModel]] = {"flat": Flat, "vasicek": Vasicek, "hull-white": HullWhite}

CREDIT: dict[str, type[CreditModel]] = {
    "jdcev": Jdcev,
    "hazard": Hazard,
    "cir": Cir,
    "merton": Merton,
    "black-cox": BlackCox,
    "solvency": Solvency,
    "phi-martingale": PhiMartingale,
    "jcir++": ShiftedJcir,
    "tc-jcir": TimeChangedJcir,
}
