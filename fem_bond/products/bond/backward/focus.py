"""Where a bond's rights need more cells than its models would place."""

from dataclasses import replace
from math import exp, sqrt

import numpy as np

from fem_bond.models.credit import State
from fem_bond.pricing.market import Market
from fem_bond.pricing.meshing import Focus
from fem_bond.products.bond.problem.dates import BondDates

_MOST_BANDS = 12  # more would thin out the cells in each, so they are merged
_NARROWEST_BAND = 0.5  # per 100 of face, for a bond with little or no coupon
_USUAL_VOLATILITY = 0.3  # of a stock; the mesh needs only the order of magnitude
_TRIGGER_BAND = 0.05  # of a soft call's trigger: about a week's move
_BARRIER_BAND = 0.001  # of the range that is worth drawing
SOON = 1 / 25  # of the bond's life: a factor has then spread a fifth as far
_OPEN_TODAY = 1 / 100  # years: a window's boundary matters most within days of today's state


def focused(market: Market, dates: BondDates) -> Market:
    """The market, with its cells concentrated where the bond's rights leave kinks."""
    rights = dates.rights
    bands = []
    vertices = []
    if rights.conversion:
        bands += _forced_conversion(dates)
        bands += [(stock * (1 - _TRIGGER_BAND), stock) for stock in rights.triggers]
        vertices += rights.triggers
        today = dates.payoffs_on(0.0)
        if today.shares and today.call < np.inf and not (rights.notice or rights.triggers):
            vertices.append(today.call / today.shares)
    if rights.calls.windows and market.state:
        bands += _beside_barriers(market.state)
    focus = Focus(tuple(sorted(bands)), tuple(vertices), _first_decision(dates))
    return market if focus == market.focus else replace(market, focus=focus)


def _forced_conversion(dates: BondDates) -> list[tuple[float, float]]:
    """The stock prices over which a call's kink moves as interest accrues, or notice spreads it."""
    rights = dates.rights
    coupon = max(_NARROWEST_BAND, *(payment.coupon for payment in dates.flows.payments))
    # A trigger above the call's price takes the place of that kink.
    hard = (
        each
        for each in rights.calls.windows
        if each.condition.trigger * rights.shares < each.price + coupon
    )
    prices = sorted({window.price for window in hard})
    bands = [(price, price + coupon) for price in prices]
    if len(bands) > _MOST_BANDS:
        bands = [(prices[0], prices[-1] + coupon)]
    spread = exp(_USUAL_VOLATILITY * sqrt(rights.notice))
    return [(low / spread / rights.shares, high * spread / rights.shares) for low, high in bands]


def _beside_barriers(state: State) -> list[tuple[float, float]]:
    """The bands above barriers, where a call would clip the overshoot of a discontinuity."""
    width = _BARRIER_BAND * (state.window[1] - state.window[0])
    return [(level, level + width) for level in state.barriers]


def _first_decision(dates: BondDates) -> float | None:
    """The time of the first call or put, if its boundary is still sharp as seen from today.

    The dates that test whether a make-whole is idle do not count: they look at all states alike.
    """
    times = []
    for side in dates.rights.sides:
        for right in side.all:
            last = side.deciding(right.end)
            if last > 0 and not (right.is_date and right.condition.make_whole):
                opens = max(side.deciding(right.start), 0.0 if right.is_date else _OPEN_TODAY)
                times.append(min(opens, last))
    return min((time for time in times if time < SOON * dates.end), default=None)
