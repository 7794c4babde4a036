"""Seeded cases from the documented range of the parameters, and their true prices."""

import math
from dataclasses import replace

import numpy as np

import fem_bond
from fem_bond.pricing.bonds.price import bond_sweep
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import numerics, solve
from tests.support.closed_forms import exact_price


def draw(seed):
    """Two in five are callable: on dates, or in a window."""
    random = np.random.default_rng(seed)

    def geometric(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    maturity = round(geometric(0.25, 50), 2)
    case = {
        "rates": _rates(random, geometric, maturity),
        "credit": _credit(random, geometric, maturity),
    }
    case["bond"] = bond = {
        "maturity": maturity,
        "coupon": random.uniform(0, 0.1),
        "frequency": int(random.choice([1, 2, 4] if maturity < 15 else [1, 2])),
        "recovery": random.uniform(0, 0.7),
    }
    if seed % 5 >= 3:
        # A coupon near the issuer's own yield makes the call matter.
        straight = fem_bond.price(case | {"solver": {"tolerance": 0.1}})
        coupon = np.clip(straight.yield_to_maturity + random.uniform(-0.01, 0.02), 0, 0.2)
        bond["coupon"] = round(800 * coupon) / 800
        first, price = (
            random.uniform(0.1, 0.7) * maturity,
            float(random.choice([100, 100, 101, 103])),
        )
        dates = np.linspace(first, maturity, random.integers(2, 8))[:-1]
        window = [{"from": first, "to": maturity, "price": price}]
        bond["call"] = (
            window if seed % 15 == 4 else [{"at": float(at), "price": price} for at in dates]
        )
    return case


def _rates(random, geometric, maturity):
    kind, level = (
        random.choice(["flat", "vasicek", "vasicek", "hull-white"]),
        random.uniform(-0.01, 0.08),
    )
    if kind == "flat":
        return {"model": "flat", "rate": level}
    kappa = geometric(0.01, 1.5)
    # Beyond this a long bond is worth many times its face.
    volatility = min(geometric(0.003, 0.025), 0.3 * kappa / -math.expm1(-kappa * maturity))
    rates = {"model": str(kind), "kappa": kappa, "volatility": volatility}
    if kind == "vasicek":
        return rates | {"r0": level, "theta": random.uniform(0, 0.08)}
    times = np.array([1, 2, 5, 10, 30, 50])
    forwards = level + np.cumsum(random.uniform(-0.005, 0.01, len(times)))
    prices = np.exp(-np.cumsum(forwards * np.diff(times, prepend=0)))
    return rates | {"curve": np.column_stack([times, prices]).tolist()}


def _credit(random, geometric, maturity):
    if random.random() < 0.15:
        return {"model": "hazard", "hazard": geometric(0.001, 0.3)}
    s0, beta, volatility = geometric(0.05, 200), 1 - geometric(0.02, 4), geometric(0.05, 1.5)
    b2 = geometric(0.0005, 0.1)
    return {
        "model": "jdcev",
        "s0": s0,
        "beta": beta,
        "volatility": volatility,
        "a1": random.uniform(-0.5, 1) * volatility * s0 ** (1 - beta) / max(maturity, 5),
        "b2": b2,
        "b1": random.uniform(-0.5, 1) * b2 / max(maturity, 5),
        "c": min(geometric(0.01, 3), 0.5 / volatility**2),
        "rho": random.uniform(-1, 1),
        "barrier": s0 * random.uniform(0.2, 0.7) * (random.random() < 0.1),
    }


def true_price(document):
    """A closed form or, failing that, a far finer run on a wider domain; and which it was."""
    if (exact := exact_price(document)) is not None:
        return exact, "closed form"
    case = fem_bond.load_case(document)
    with numerics():
        solved = solve(lambda mesh: bond_sweep(case, mesh), Mesh(), case.solver, 1e-3)
        (first, second), splits = solved.resolution.cells, solved.resolution.splits

        def at(along, across, steps):
            cells = int(along * first), int(across * second)
            return replace(
                solved.resolution,
                cells=cells,
                splits=int(steps * splits),
                extended=True,
            )

        def run(*multiples):
            return solved.valuation.run(at(*multiples))[0]

        def extrapolated(along, across, steps):
            return (4 * run(along, across, steps) - run(along, across, steps / 2)) / 3

        for cells, steps, most_work in ((4, 8, 20), (2, 4, 20), (2, 2, 300)):
            if solved.valuation.work(at(cells, cells, steps)) < most_work:
                return extrapolated(cells, cells, steps), "finer run"
        # Too costly to refine all at once: refine each direction apart, and add the gains.
        along = run(2, 0.5, 0.5) - run(1, 0.5, 0.5)
        across = run(0.5, 2, 0.5) - run(0.5, 0.5, 0.5)
        return extrapolated(1, 0.5, 2) + along + across, "finer run"
