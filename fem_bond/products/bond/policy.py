"""Which right ends a bond where one is used."""

from dataclasses import replace

import numpy as np

from fem_bond.fem.arrays import Array, Indices, Mask
from fem_bond.fem.axis import NODES_A_CELL
from fem_bond.fem.kernel.seam import LOWER, UPPER
from fem_bond.fem.space import Space
from fem_bond.pricing.exercise import CALL, CONVERSION, HOLD, PUT
from fem_bond.products.bond.dates import Offer
from fem_bond.products.bond.problem import BondProblem, Limits

NEAR_BOUND = 1e-3  # a price this near an obstacle is on it
TIE = 1e-7  # per 100 of face
_CASH_STEP = 0.25  # per 100 of face: well within the spread of the shares' value over a notice


def choices(limits: Limits, value: Array) -> Indices:
    """The right that is used at each point or, where none is, the one nearest to being used."""
    holder = np.maximum(limits.put, limits.conversion)
    by_holder = (holder >= limits.call) | (holder - value > value - limits.call)
    return np.where(by_holder, np.where(limits.conversion >= limits.put, CONVERSION, PUT), CALL)


def advantage(limits: Limits, value: Array) -> Array:
    """What the party that gains most from using a right gains; negative where none does."""
    return np.maximum(value - limits.call, np.maximum(limits.put, limits.conversion) - value)


def in_window(bond: BondProblem, space: Space, offer: Offer, time: float, side: Array) -> Indices:
    """The right that is used at each node, from the side on which the obstacle holds it."""
    limits = bond.limits(replace(offer, calls=()), time, space.nodes)
    recovered = np.array(bond.recovered(time) + TIE)
    # A node on the floor is held too. Unless a right pays more, what it loses is default.
    by_holder = np.where(advantage(limits, recovered) > 0, choices(limits, recovered), HOLD)
    called = side == UPPER
    by_issuer: Array | int = CALL
    if offer.shares and not bond.dates.rights.notice:
        # Where the shares reach the call's cash the two tie, and the mesh holds the last cell
        # before that at the cash. A call for cash is real only if it reaches further back.
        converts = side == LOWER
        beside = np.any([_shifted(converts, -nodes) for nodes in range(1, NODES_A_CELL + 1)], 0)
        by_issuer = np.where(beside & ~_shifted(called, NODES_A_CELL), CONVERSION, CALL)
    return np.select([side == LOWER, called], [by_holder, by_issuer], HOLD).astype(np.int8)


def converting_on_notice(bond: BondProblem, space: Space, time: float, cash: float) -> Array:
    """At each node, the probability that a holder who gets notice of a call takes the shares.

    The called bond's derivative in the cash is the value of 1 paid only if the holder takes that.
    """
    if not (bond.called and bond.dates.rights.shares and cash < np.inf):
        return np.zeros(space.shape)
    more, less = (bond.called.on(time, cash + step) for step in (_CASH_STEP, -_CASH_STEP))
    market = bond.market
    notice = bond.dates.rights.notice
    rate = market.mean_rate(time, time + notice) + market.z(space.nodes)
    decay = rate + market.dynamics.intensity(time, space.nodes.x)
    regardless = np.maximum(np.exp(-decay * notice), TIE)
    takes_cash = (more - less) / (2 * _CASH_STEP) / regardless
    return np.where(regardless > TIE, np.clip(1 - takes_cash, 0, 1), 0.0)


def _shifted(mask: Mask, nodes: int) -> Mask:
    """The mask moved up the stock axis by so many nodes, or down it."""
    padded = np.pad(mask, ((0, 0), (abs(nodes), abs(nodes))))
    return np.roll(padded, nodes, axis=1)[:, abs(nodes) : -abs(nodes)]
