"""Which right ends a bond, where one is used within a window or during a notice."""

from dataclasses import replace

import numpy as np

from fem_bond.fem.arrays import Array, Indices, Mask
from fem_bond.fem.elements.line import NODES_A_CELL
from fem_bond.fem.elements.space import Space
from fem_bond.fem.kernel.interface import LOWER, UPPER
from fem_bond.pricing.exercise import CALL, CONVERSION, HOLD
from fem_bond.products.bond.problem.dates import Payoffs
from fem_bond.products.bond.problem.equation import BondProblem
from fem_bond.products.bond.problem.exercise import TIE

_CASH_STEP = 0.25  # per 100 of face: well within the spread of the shares' value over a notice


def in_window(
    bond: BondProblem, space: Space, payoffs: Payoffs, time: float, side: Array
) -> Indices:
    """The right that is used at each node, from the side whose bound is active there."""
    rights = bond.exercise_values(replace(payoffs, calls=()), time, space.nodes)
    recovered = np.array(bond.recovery.at(time) + TIE)
    # A node on the barrier is active too. Unless a right pays more, what it loses is default.
    by_holder = np.where(rights.advantage(recovered) > 0, rights.choices(recovered), HOLD)
    called = side == UPPER
    by_issuer: Array | int = CALL
    if payoffs.shares and not bond.dates.rights.notice:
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
    if not (bond.called and bond.dates.rights.conversion and cash < np.inf):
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
