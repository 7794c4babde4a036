"""Yields, compounded as often as the coupon is paid."""

import numpy as np

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.rights import PLAIN, Rights
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, count_up_to

_LARGEST_EXPONENT = 700  # beyond it a yield overflows


def yield_to_maturity(flows: CashFlows, dirty_price: float) -> float | None:
    return _lowest_yield(flows, [(flows.maturity, flows.outstanding(flows.maturity))], dirty_price)


def street_yield(flows: CashFlows, dirty_price: float) -> float | None:
    """As dealers quote it: to dates that no holiday moves, and simple in the last period."""
    times, amounts = flows.unadjusted()
    if len(times) > 1:
        return _compounded(continuous_yield(times, amounts, dirty_price), flows.frequency)
    if times[0] <= 0 or dirty_price <= 0:
        return None
    return float((amounts[0] / dirty_price - 1) / times[0])


def _compounded(rate: float | None, frequency: int) -> float | None:
    if rate is None or rate > _LARGEST_EXPONENT * frequency:
        return None
    return float(frequency * np.expm1(rate / frequency))


def yield_to_worst(flows: CashFlows, rights: Rights, dirty_price: float) -> float | None:
    """The lowest yield to maturity or to a call. A window counts on its ends and coupon dates.

    A make-whole or a soft call has no price that the issuer can count on, and is left out.
    """
    endings = [(flows.maturity, flows.outstanding(flows.maturity))]
    for call in (call for call in rights.calls.all if call.condition == PLAIN):
        inside = [] if call.is_date else [t for t in flows.times if call.start < t < call.end]
        times = {call.start, *inside, call.end}
        endings += [(t, call.amount(flows, t)) for t in times if t > flows.settlement + INSTANT]
    return _lowest_yield(flows, endings, dirty_price)


def _lowest_yield(
    flows: CashFlows, endings: list[tuple[float, float]], price: float
) -> float | None:
    """Over endings, each a time and what it redeems.

    Only one that is worth less than the price at the lowest yield so far can lower it, so few of
    them have to be solved for.
    """
    times = np.array([flows.yield_time(payment.time) for payment in flows.payments])
    amounts = np.array([payment.coupon + payment.principal for payment in flows.payments])
    ends = np.array([time for time, _ in endings])
    redemptions = np.array([amount for _, amount in endings])
    counts = count_up_to(flows.times, ends)
    end_times = np.array([flows.yield_time(end) for end in ends.tolist()])

    lowest = np.inf
    values = np.zeros(len(endings))
    untried = np.ones(len(endings), dtype=bool)
    while (open_ := np.flatnonzero(untried & ~(values >= price))).size:
        index = open_[values[open_].argmin()]
        untried[index] = False
        rate = continuous_yield(
            np.append(times[: counts[index]], end_times[index]),
            np.append(amounts[: counts[index]], redemptions[index]),
            price,
        )
        if rate is not None and rate < lowest:
            lowest = rate
            with np.errstate(over="ignore", invalid="ignore"):
                paid = np.append(0.0, np.cumsum(amounts * np.exp(-rate * times)))
                values = paid[counts] + redemptions * np.exp(-rate * end_times)
    return _compounded(lowest, flows.frequency)


def continuous_yield(times: Array, amounts: Array, price: float) -> float | None:
    """None where there is no yield: no time is left, or the price is no more than is due now."""
    if not price > amounts[times <= 0].sum() or times[-1] <= 0:
        return None
    paying = times[amounts > 0]
    first = paying.min()
    last = paying.max()
    rate = 0.0
    for _ in range(100):  # the log of the value is convex in the rate, so Newton's method converges
        largest = -rate * (first if rate > 0 else last)
        values = amounts * np.exp(np.minimum(-rate * times - largest, 0.0))
        total = values.sum()
        step = (np.log(total / price) + largest) * total / (values @ times)
        rate += step
        if abs(step) < 1e-13 * (1 + abs(rate)):
            break
    return float(rate)
