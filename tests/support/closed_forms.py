"""Values that owe nothing to the package: closed forms, in mpmath or by quadrature."""

import math
from itertools import pairwise

import mpmath
import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def integral(function, start, end, pieces=1):
    edges = np.linspace(start, end, pieces + 1)
    return sum(
        (b - a)
        / 2
        * sum(
            w * function(a + (b - a) / 2 * (1 + x)) for x, w in zip(_NODES, _WEIGHTS, strict=True)
        )
        for a, b in pairwise(edges)
    )


def discount(rates, time):
    """The default-free zero-coupon price under a [rates] table."""
    if rates["model"] == "flat":
        return math.exp(-rates["rate"] * time)
    if rates["model"] == "hull-white":
        times, prices = np.array([[0, 1], *rates["curve"]]).T
        logs = np.log(prices)
        beyond = max(time - times[-1], 0) * (logs[-1] - logs[-2]) / (times[-1] - times[-2])
        return math.exp(np.interp(time, times, logs) + beyond)
    with mpmath.workdps(80):
        kappa, sigma, theta = (
            mpmath.mpf(max(rates["kappa"], 1e-20)),
            mpmath.mpf(rates["volatility"]),
            rates["theta"],
        )
        b = -mpmath.expm1(-kappa * time) / kappa
        a = (theta - sigma**2 / (2 * kappa**2)) * (b - time) - sigma**2 * b**2 / (4 * kappa)
        return float(mpmath.exp(a - b * rates["r0"]))


def jdcev_survival(credit, rate, time, jump=0.0):
    """Carr and Linetsky's formula, for a flat rate and no barrier."""
    a1, b1, b2, c, s0 = (
        credit.get(key, float(key == "s0")) for key in ("a1", "b1", "b2", "c", "s0")
    )
    e, carry = 1 - credit["beta"], rate - credit.get("dividend_yield", 0) + b2
    a2 = credit["a2"] if "a2" in credit else credit["volatility"] * s0**e
    clock = integral(
        lambda t: (a1 * t + a2) ** 2 * math.exp(-2 * e * (carry + b1 * t / 2) * t), 0, time, 4
    )
    base = (1 + jump) * (b2 + b1 * time / 2) * time
    if e == 0:
        return math.exp(-base - (1 + jump) * c * clock)
    z = mpmath.mpf(s0) ** (2 * e) / (2 * e * e * clock)
    nu = math.sqrt((c - 0.5) ** 2 + 2 * (1 + jump) * c) / e
    q = (nu - (c - 0.5) / e) / 2
    kummer = (
        z**q
        * mpmath.gammaprod([nu + 1 - q], [nu + 1])
        * mpmath.hyp1f1(q, nu + 1, -z, maxterms=10**6, maxprec=10**5)
    )
    return float(math.exp(-base) * kummer)


def cir_survival(credit, time):
    """By the Riccati equations, integrated numerically."""
    from scipy.integrate import solve_ivp

    kappa, theta, sigma = credit["kappa"], credit["theta"], credit["volatility"]

    def slope(_, ab):
        return [kappa * theta * ab[1], 1 - kappa * ab[1] - sigma**2 * ab[1] ** 2 / 2]

    state, now = np.zeros(2), time
    dates = sorted(
        (d for d in credit.get("risky_dates", []) if d["at"] <= time), key=lambda d: -d["at"]
    )
    for date in [*dates, {"at": 0.0}]:
        if now > date["at"]:
            state = solve_ivp(slope, (date["at"], now), state, "DOP853", rtol=1e-11, atol=1e-13).y[
                :, -1
            ]
        state, now = np.add(state, [date.get("phi", 0), date.get("psi", 0)]), date["at"]
    return math.exp(-state[0] - state[1] * credit["x0"])


def coupon_times(maturity, frequency):
    return [
        maturity - k / frequency for k in reversed(range(math.ceil(maturity * frequency - 1e-9)))
    ]


def default_leg(rates, survival, maturity, jumps=()):
    """The value of 1 paid at default, if default and rates are independent; by parts."""
    pillars = [time for time, _ in rates.get("curve", [])]
    edges = {0.0, maturity, *np.geomspace(1e-3, 1, 7) * maturity, *np.arange(0, maturity, 2.0)}
    edges |= {time for time in (*pillars, *jumps) if time < maturity}

    def interest(t, h=1e-6):
        return (discount(rates, t - h) - discount(rates, t + h)) / (2 * h) * survival(t)

    paid = sum(integral(interest, a, b) for a, b in pairwise(sorted(edges)))
    return 1 - discount(rates, maturity) * survival(maturity) - paid


def bond_price(rates, bond, survival, jumps=()):
    """The price-survival identity for a bond in years."""
    maturity, frequency = bond["maturity"], bond.get("frequency", 1)
    alive = [discount(rates, t) * survival(t) for t in coupon_times(maturity, frequency)]
    recovered = bond.get("recovery", 0.4) * default_leg(rates, survival, maturity, jumps)
    return 100 * (bond.get("coupon", 0) / frequency * sum(alive) + alive[-1] + recovered)


def cds_spread(rates, survival, maturity, frequency=4, recovery=0.4):
    """In basis points, without accrual on default."""
    paid = np.array(coupon_times(maturity, frequency))
    annuity = np.diff(paid, prepend=0) @ [discount(rates, t) * survival(t) for t in paid]
    return 1e4 * (1 - recovery) * default_leg(rates, survival, maturity) / annuity


def exact_price(case):
    """The straight bond's price, or None if the case has no closed form."""
    rates, credit, bond = (
        case["rates"],
        case.get("credit", {"model": "hazard", "hazard": 0}),
        case["bond"],
    )
    if {"call", "put", "conversion", "amortisation"} & bond.keys() or "valuation_date" in case:
        return None
    if credit.get("barrier") or "quotes" in credit or "risky_dates" in credit:
        return None
    if credit["model"] == "hazard":
        return bond_price(rates, bond, lambda t: math.exp(-credit["hazard"] * t))
    if credit["model"] == "jdcev" and (rates["model"] == "flat" or credit["beta"] == 1):
        return bond_price(rates, bond, lambda t: jdcev_survival(credit, rates.get("rate", 0), t))
    return None
