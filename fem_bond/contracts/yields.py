"""Yields, compounded as often as the coupon is paid."""

import numpy as np

from fem_bond.contracts.cash_flows import CashFlows
from fem_bond.contracts.rights import Rights
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT


def yield_to_maturity(flows: CashFlows, dirty_price: float) -> float | None:
    return _yield_to(flows, flows.maturity, flows.outstanding(flows.maturity), dirty_price)


def yield_to_worst(flows: CashFlows, rights: Rights, dirty_price: float) -> float | None:
    """The lowest yield to maturity or to a call. A window counts on its ends and coupon dates."""
    yields = [yield_to_maturity(flows, dirty_price)]
    for call in rights.calls.all:
        inside = [p.time for p in flows.payments if call.start < p.time < call.end]
        for time in {call.start, *inside, call.end}:
            if time > flows.settlement + INSTANT:
                yields.append(_yield_to(flows, time, call.amount(flows, time), dirty_price))
    return min((found for found in yields if found is not None), default=None)


def _yield_to(flows: CashFlows, end: float, redemption: float, price: float) -> float | None:
    paid = [p for p in flows.payments if p.time <= end + INSTANT]
    times = np.array([*(flows.yield_time(p.time) for p in paid), flows.yield_time(end)])
    amounts = np.array([*(p.coupon + p.principal for p in paid), redemption])
    rate = continuous_yield(times, amounts, price)
    if rate is None or rate > 700 * flows.frequency:
        return None
    return float(flows.frequency * np.expm1(rate / flows.frequency))


def continuous_yield(times: Array, amounts: Array, price: float) -> float | None:
    """None where there is no yield: no time is left, or the price is no more than is due now."""
    if not price > amounts[times <= 0].sum() or times[-1] <= 0:
        return None
    rate = 0.0
    for _ in range(100):  # the log of the value is convex in the rate, so Newton's method converges
        exponents = -rate * times
        largest = exponents[amounts > 0].max()
        values = amounts * np.exp(np.minimum(exponents - largest, 0.0))
        step = (np.log(values.sum() / price) + largest) * values.sum() / (values @ times)
        rate += step
        if abs(step) < 1e-13 * (1 + abs(rate)):
            break
    return float(rate)
