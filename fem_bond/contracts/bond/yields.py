"""Yields, compounded as often as the coupon is paid."""

from collections.abc import Callable, Sequence

import numpy as np

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.rights import PLAIN, Rights
from fem_bond.fem.arrays import Array
from fem_bond.fem.instants import INSTANT, count_up_to
from fem_bond.schema.errors import CaseError

_LARGEST_EXPONENT = 700  # beyond it a yield overflows


def yields_to_maturity(bonds: Sequence[CashFlows], prices: Sequence[float]) -> list[float | None]:
    """Each bond's yield to maturity at its dirty price; None where there is none."""
    rates = continuous_yields([(flows.yield_times, flows.amounts) for flows in bonds], prices)
    return [_compounded(rate, flows.frequency) for rate, flows in zip(rates, bonds, strict=True)]


def street_yields(bonds: Sequence[CashFlows], prices: Sequence[float]) -> list[float | None]:
    """Each bond's street yield: to unadjusted dates, with simple interest in the last period."""
    streams = [flows.unadjusted() for flows in bonds]
    rates = continuous_yields(streams, prices)
    found: list[float | None] = []
    for flows, (times, amounts), price, rate in zip(bonds, streams, prices, rates, strict=True):
        if len(times) > 1:
            found.append(_compounded(rate, flows.frequency))
        else:
            found.append(None if rate is None else float((amounts[0] / price - 1) / times[0]))
    return found


def price_at_street_yield(flows: CashFlows, street_yield: float) -> float:
    """The dirty price at which the bond has this street yield."""
    times, amounts = flows.unadjusted()
    is_last_period = len(times) == 1
    growth = 1 + street_yield * (times[0] if is_last_period else 1 / flows.frequency)
    if growth <= 0:
        raise CaseError("is too far below 0 to be compounded", "market_yield", street_yield)
    periods = 1.0 if is_last_period else flows.frequency * times
    return float((amounts / growth**periods).sum())


def z_spread(flows: CashFlows, price: float, discount: Callable[[Array], Array]) -> float | None:
    """The continuous spread over the default-free curve that gives this dirty price."""
    times = np.array([flows.settlement, *flows.times])
    at_settlement, *later = discount(times)
    return continuous_yield(times[1:] - times[0], flows.amounts * later / at_settlement, price)


def _compounded(rate: float | None, frequency: int) -> float | None:
    if rate is None or rate > _LARGEST_EXPONENT * frequency:
        return None
    return float(frequency * np.expm1(rate / frequency))


def yield_to_worst(flows: CashFlows, rights: Rights, price: float) -> float | None:
    """The lowest yield, at a dirty `price`, to maturity or to a call.

    A window counts at its ends and coupon dates. Make-whole and soft calls are left out.
    """
    endings = [(flows.maturity, flows.outstanding(flows.maturity))]
    for call in (call for call in rights.calls.all if call.condition == PLAIN):
        inside = [] if call.is_date else [t for t in flows.times if call.start < t < call.end]
        dates = {call.start, *inside, call.end}
        endings += [(t, call.amount(flows, t)) for t in dates if t > flows.settlement + INSTANT]
    times = flows.yield_times
    amounts = np.array([payment.coupon + payment.principal for payment in flows.payments])
    ends = np.array([time for time, _ in endings])
    redemptions = np.array([amount for _, amount in endings])
    counts = count_up_to(flows.times, ends)
    end_times = np.array([flows.yield_time(end) for end in ends.tolist()])

    # Only a redemption that is worth less than the price at the lowest yield so far can lower it.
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
    return continuous_yields([(times, amounts)], [price])[0]


def continuous_yields(
    streams: Sequence[tuple[Array, Array]], prices: Sequence[float]
) -> list[float | None]:
    """For each stream of (times, amounts), the y with  sum of amount exp(-y time) = price.

    It is None if the price is no more than the amount due now.
    """
    times, amounts = (np.concatenate(column) for column in zip(*streams, strict=True))
    counts = [len(each) for each, _ in streams]
    owner = np.arange(len(counts)).repeat(counts)
    starts = np.cumsum([0, *counts[:-1]])
    first = np.minimum.reduceat(np.where(amounts > 0, times, np.inf), starts)
    last = np.maximum.reduceat(np.where(amounts > 0, times, -np.inf), starts)
    exists = (np.array(prices) > np.add.reduceat(amounts * (times <= 0), starts)) & (last > 0)
    rates = np.zeros(len(counts))
    with np.errstate(all="ignore"):
        for _ in range(100):  # the log of the value is convex in the rate, so Newton converges
            largest = -rates * np.where(rates > 0, first, last)
            values = amounts * np.exp(np.minimum(-rates[owner] * times - largest[owner], 0.0))
            totals = np.add.reduceat(values, starts)
            durations = np.add.reduceat(values * times, starts) / totals
            steps = np.where(exists, (np.log(totals / prices) + largest) / durations, 0.0)
            rates += steps
            if not (np.abs(steps) > 1e-13 * (1 + np.abs(rates))).any():
                break
    return [rate if has else None for rate, has in zip(rates.tolist(), exists, strict=True)]
