"""True risk figures of the seeded bonds, at the model's price and at a market's.

They are central differences of the finite-difference solver's prices, on three grids. They take
long, so `python -m benchmarks.risk --store` keeps them in a file, each with a digest of its case.
"""

import csv
from dataclasses import replace
from functools import cache
from math import exp
from pathlib import Path

import numpy as np

from fem_bond.finite_differences.solver import claim_at, extrapolated_price
from fem_bond.pricing.solving import numerics
from tests.support.draws import draw
from tests.support.finite_differences import Reference, inputs
from tests.support.references import digest

FILE = Path(__file__).with_name("risk_references.csv")
BASIS_POINT = 1e-4
STOCK_MOVE = 1e-3  # relative
SPREADS = (-0.01, 0.03)  # the range of the market's OAS
MOST_WORK = {0: 1e6, 1: 1.5e6, 2: 4e6}  # nodes times stages on the finest grid, by the factors
LEVELS = (16, 8, 4)  # of the finest grid


def spread_of(seed):
    return round(np.random.default_rng(seed).uniform(*SPREADS), 4)


def shifted(bond, by):
    keys = dict(bond.rates)
    keys |= {key: keys[key] + by for key in ("rate", "r0", "theta") if key in keys}
    if "curve" in keys:
        keys["curve"] = [(time, price * exp(-by * time)) for time, price in keys["curve"]]
    return replace(bond, rates=keys)


def riskier(bond, by):
    by /= bond.terms.recovery.loss
    if bond.curve:
        hazards = tuple(hazard + by for hazard in bond.curve.hazards)
        return replace(bond, curve=replace(bond.curve, hazards=hazards))
    return replace(bond, credit=bond.credit | {"b2": bond.credit["b2"] + by})


def more_volatile(bond, by):
    return replace(bond, rates=bond.rates | {"volatility": bond.rates["volatility"] + by})


def at_stock(bond, by):
    """The stock's volatility function stays as it is."""
    keys = dict(bond.credit)
    if "volatility" in keys:
        keys["a2"] = keys.pop("volatility") * keys["s0"] ** (1 - keys["beta"])
    return replace(bond, credit=keys | {"s0": keys["s0"] + by})


def bumps_for(bond):
    """By figure: how to move the market, by how much, and the figure for a slope of 1."""
    bumps = {"dv01": (shifted, BASIS_POINT, -BASIS_POINT)}
    if bond.terms.recovery.loss:
        bumps["cs01"] = (riskier, BASIS_POINT / 2, -BASIS_POINT)
    if bond.rates.get("volatility", 0) > 10 * BASIS_POINT:
        bumps["rate_vega"] = (more_volatile, BASIS_POINT / 2, BASIS_POINT)
    if bond.credit["model"] == "jdcev":
        bumps["stock_delta"] = (at_stock, STOCK_MOVE * bond.credit["s0"], 1.0)
    return bumps


def finest_level(bond):
    """The finest level within the limit on work; None if not even the coarsest is."""
    claim = claim_at(bond, 1)
    claim.price()
    factors = len(claim.grid.axes)
    cost = {level: claim.grid.work * level ** (1 + factors) for level in LEVELS}
    return next((level for level in LEVELS if cost[level] <= MOST_WORK[factors]), None)


def slope(bond, level, move, by, unit):
    """Its accuracy covers the changes between grids, and any kink within the bump."""

    def on(level, by):
        up, down = (claim_at(move(bond, each), level).price() for each in (by, -by))
        return unit * (up - down) / (2 * by)

    values = [on(each, by) for each in (level // 4, level // 2, level)]
    before, last = np.abs(np.diff(values))
    of_bump = abs(on(level // 4, by / 10) - values[0])
    return Reference(values[-1], max(last, before / 4, of_bump))


def true_figures(seed):
    """The figures by name, with the market's dirty price; none for a bond that is left out."""
    document = draw(seed)
    bond = inputs(document)
    if bond.credit["model"] not in ("jdcev", "hazard") or bond.credit.get("risky_dates"):
        return {}
    with numerics():
        if not (level := finest_level(bond)):
            return {}
        at_market = replace(bond, spread=spread_of(seed))
        price = extrapolated_price(at_market, document["solver"]["tolerance"] / 20, budget=10)
        figures = {"at_market.dirty_price": Reference(price.price, price.error)}
        for prefix, each in (("", bond), ("at_market.", at_market)):
            for name, bump in bumps_for(each).items():
                figures[prefix + name] = slope(each, level, *bump)
    return figures


@cache
def stored():
    """The figures by seed, for each seed whose bond is still the one that was solved."""
    found = {}
    with FILE.open(encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            reference = Reference(float(row["value"]), float(row["accuracy"]))
            found.setdefault((int(row["seed"]), row["case"]), {})[row["figure"]] = reference
    return {seed: each for (seed, case), each in found.items() if case == digest(draw(seed))}


def store(figures):
    """Replace the file by these figures, given by seed."""
    with FILE.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["seed", "case", "figure", "value", "accuracy"])
        for seed, own in sorted(figures.items()):
            for name, (value, accuracy) in own.items():
                writer.writerow(
                    [seed, digest(draw(seed)), name, f"{value:.10g}", f"{accuracy:.2g}"]
                )
