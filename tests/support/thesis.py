"""The set-up of chapter 3 of Diop (2018)."""

from math import exp

import fem_bond
from tests.support import closed_forms

# Table 3.1 prints other keys, which miss its own model column by 0.019. These meet it to 2e-5.
RATES = {"model": "vasicek", "r0": -0.00884, "kappa": 0.0596, "theta": 0.0772, "volatility": 0.0218}

KEYS = ("a1", "a2", "beta", "b1", "b2", "c", "rho")


def credit(*values):
    return {"model": "jdcev"} | dict(zip(KEYS, values, strict=True))


def table_3_11(credit, tolerance=1e-5):
    """The values of its four payoffs in basis points, from floaters and survival.

    With L the annual rate that is fixed at 4 years and paid at 5: A is L on a default by 5 years,
    and H is L on one in the fifth year. B is 1 at 5 years after a default, and C is 1 at default
    or at 5 years.
    """

    def price(maturity, **keys):
        bond = {"maturity": maturity, "frequency": 1, "recovery": 0} | keys
        tables = {"rates": RATES, "credit": credit, "bond": bond}
        return fem_bond.price(tables | {"solver": {"tolerance": tolerance}}, detail=not keys)

    legs = price(5)
    *_, alive_4, alive_5 = legs.u1
    floater_4, floater_5 = (price(years, floating={}).dirty_price / 100 for years in (4, 5))
    survives = floater_5 - floater_4 - (alive_5 - alive_4)  # L, if there is no default
    zero_4, zero_5 = (closed_forms.discount(RATES, years) for years in (4, 5))

    # The default-free zero from 4 to 5 years, on survival to 4. The rate is then taken as normal,
    # with the mean that the legs give it and its own variance.
    kappa = RATES["kappa"]
    duration = (1 - exp(-kappa)) / kappa
    variance = RATES["volatility"] ** 2 * (1 - exp(-8 * kappa)) / (2 * kappa)
    at_mean = closed_forms.discount(RATES | {"r0": legs.u2[-2] / alive_4}, 1)
    forward_zero = alive_4 * at_mean * exp(duration**2 * variance / 2)
    values = {
        "A": zero_4 - zero_5 - survives,
        "B": zero_5 - alive_5,
        "C": price(5, recovery=1).dirty_price / 100,
        "H": alive_4 - forward_zero - survives,
    }
    return {name: 1e4 * value for name, value in values.items()}
