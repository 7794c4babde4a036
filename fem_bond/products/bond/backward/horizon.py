"""Where to cut off a perpetual bond, and what it is worth there.

At the horizon it is redeemed at the value of a perpetuity under the rates of that time. That is
exact for a fixed coupon under a known hazard rate. What it misses otherwise, such as the value of
later calls, is discounted by the time to the horizon, and is measured by moving that.
"""

from collections.abc import Callable
from dataclasses import replace
from math import ceil, exp, expm1, inf, log

import numpy as np

from fem_bond.contracts.bond.clauses import Right
from fem_bond.contracts.bond.perpetual import last_change
from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.bond.backward.pruning import without_make_whole
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located

HORIZON_SHARE = 0.15
"""The share of the tolerance that the cut may take, and that the estimate counts for it."""

_ROUGH = {0: Resolution(splits=2), 1: Resolution((32, 8), 1), 2: Resolution((16, 16), 1)}
_FOR_THE_STOCK = 16  # times the cells: conversion needs them over the vast range of a late stock
_LEAST_DECAY = 1e-4  # a year: it keeps the perpetuity finite, and falling in the rates
_STEP = 10.0  # years between horizons: a multiple of the usual periods of calls and resets
_LEAST_STEPS = 2  # from the last change in the terms or the market, and between two horizons
_GROWTH = 0.6  # the most by which one horizon is longer than the last, as a share of it
_TRUSTED = 0.8  # of the rate at which the changes have been seen to fall
_NEGLIGIBLE = 1e-3  # of the share: so small a change ends the search, even if none is seen to fall
_SAFETY = 2.0  # for the coarse mesh, and for a fall that slows

RoughPrice = Callable[[Market, BondTerms, Resolution], float]


class NoFiniteValue(CaseError):
    """The value of a perpetual does not settle as its horizon moves out."""


def final_value(terms: BondTerms, market: Market) -> float:
    """What the bond pays at its end, besides the coupon: for a perpetual, the rest of its value."""
    flows = terms.flows
    if not flows.is_perpetual:
        return flows.redemption
    end = flows.maturity
    count = flows.repeating_periods
    period = (end - flows.times[-1 - count]) / count
    face = flows.outstanding(end)
    if leg := flows.floating:
        reset = leg.all[-1]
        prices = market.zero_bonds(0.0, np.append(reset.time, reset.paid), 0.0)
        rate = float(leg.rate(reset, prices[1:] / prices[0]))
        coupon = face * rate * float(np.mean(flows.schedule.lengths[-count:]))
    else:
        coupon = float(np.mean([payment.coupon for payment in flows.payments[-count:]]))
    decay = max(_decay(market, end), _LEAST_DECAY)
    coupons = coupon / expm1(decay * period)
    recovery = _intensity(market, end) * terms.recovery.of(face) / decay
    value = coupons + recovery
    if not terms.rights:
        return value
    for call in terms.bond.call:
        if _never_ends(call) and call.trigger is None:
            value = min(value, face * call.price / 100)
    for put in terms.bond.put:
        if _never_ends(put):
            value = max(value, face * put.price / 100)
    return value


def _never_ends(right: Right) -> bool:
    return right.at is None and right.to is None


def _intensity(market: Market, time: float) -> float:
    """Roughly the rate of default at a late time. A stock that is alive then has grown safe."""
    state = market.state
    if state is None or state.growth:
        return float(market.mean_hazard(time - 1, time))
    return market.dynamics.intensity(time, np.array([state.today])).item() + market.extra_hazard


def _decay(market: Market, time: float) -> float:
    """The rate at which a payment's value falls with its date, at a late time."""
    scenario = market.scenario
    rate = market.rates.forward(time) + scenario.shift.at(time) + scenario.spread
    return float(rate) + _intensity(market, time)


def cut_at(terms: BondTerms, horizon: float) -> BondTerms:
    """The same perpetual, with or without its rights as it is, cut off at another horizon."""
    with located(table="bond"):
        cut = terms.bond.on(terms.flows.schedule.today, horizon)
    return cut if terms.rights else cut.without_rights()


def long_enough(
    terms: BondTerms,
    market: Market,
    run: RoughPrice,
    tolerance: float,
    known: float = 0.0,
) -> BondTerms:
    """The perpetual, cut off so late that this moves its price by under its share of `tolerance`.

    Two coarse runs on one mesh give the change from one horizon to the next. The changes still to
    come fall at least as fast as payments do, and faster where calls end the bond. The search
    begins at about the horizon `known`, which another market needed.
    """
    changes = [last_change(terms.bond, terms.flows.schedule.today)]
    changes += [*market.rates.breaks, *market.dynamics.breaks]
    nearer = _STEP * max(ceil(max(changes) / _STEP) + _LEAST_STEPS, known // _STEP)
    further = nearer + _LEAST_STEPS * _STEP
    shorter = cut_at(terms, nearer)
    allowed = HORIZON_SHARE * tolerance
    earlier: tuple[float, float] | None = None  # the last round's nearer horizon, and its change
    while True:
        longer = cut_at(terms, further)
        with located(table="credit"):
            market.credit.check(longer.horizon, market.rates)
        wide = replace(market, mesh=Mesh(), meshed_like=None).with_domain(horizon=longer.horizon)
        change = _price_change(shorter, longer, wide, run)
        rate = _decay(wide, longer.horizon)
        if earlier and change > 0:
            seen = log(max(earlier[1], 1e-300) / change) / (nearer - earlier[0])
            rate = max(rate, _TRUSTED * seen)
        error = _SAFETY * change / expm1(rate * (further - nearer)) if rate > 0 else inf
        excess = min(error, change / _NEGLIGIBLE) / allowed
        if excess <= 1:
            # An earlier horizon may do: its error is larger by the fall that is still to come.
            for horizon in np.arange(nearer, further, _STEP).tolist():
                if rate > 0 and error <= allowed * exp(-rate * (further - horizon)):
                    return shorter if horizon == nearer else cut_at(terms, horizon)
            return longer
        if further >= limits.PERPETUAL_YEARS or not np.isfinite(change):
            raise NoFiniteValue(
                f"has a value that does not converge: from a horizon of {nearer:g} years to"
                f" {further:g} it still moves by {change:.3g}, as rates and default discount too"
                " little; check the long rates, or give a maturity",
                "bond.maturity",
                terms.bond.maturity,
            )
        wanted = log(excess) / rate if rate > 0 else inf
        # Calls hasten the fall. Until a second change shows by how much, the least step is taken.
        most = round(_GROWTH * further / _STEP) if earlier or not terms.rights else _LEAST_STEPS
        step = _STEP * max(ceil(min(wanted / _STEP, most)), _LEAST_STEPS)
        earlier = nearer, change
        nearer, shorter = further, longer
        further = min(further + step, limits.PERPETUAL_YEARS)


def _price_change(shorter: BondTerms, longer: BondTerms, market: Market, run: RoughPrice) -> float:
    """The size of the change in price from one horizon to the other, on one coarse mesh."""
    resolution = _ROUGH[len(market.axes)]
    if longer.rights.conversion:
        stock_cells, rate_cells = resolution.cells
        resolution = replace(resolution, cells=(_FOR_THE_STOCK * stock_cells, rate_cells))
    first = run(market, without_make_whole(shorter), resolution)
    second = run(market, without_make_whole(longer), resolution)
    return abs(second - first)
