"""Yields, compounded as often as the coupon is paid."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fem_bond.contracts.bond.cash_flows import CashFlows
from fem_bond.contracts.bond.rights import PLAIN, Rights
from fem_bond.fem.arrays import Array, Indices
from fem_bond.fem.instants import INSTANT, count_up_to
from fem_bond.schema.errors import CaseError

_LARGEST_EXPONENT = 700  # beyond it a yield overflows
_TINY = 1e-300  # a discount factor that is still a number to divide by
_NEWTON_STEPS = 100  # most yields take five
_LEAP_CYCLES = 400  # that stand for ever: at a yield of 1%, what follows is worth 1e-7 of the face
_CONVERGED = 1e-13


def yields_to_maturity(bonds: Sequence[CashFlows], prices: Sequence[float]) -> list[float | None]:
    """Each bond's yield to maturity at its dirty price; None where there is none."""
    rates = continuous_yields([_to_the_end(flows, flows.yield_times) for flows in bonds], prices)
    return [_compounded(rate, flows.frequency) for rate, flows in zip(rates, bonds, strict=True)]


def _to_the_end(
    flows: CashFlows, times: Array, amounts: Array | None = None
) -> tuple[Array, Array]:
    """The times and amounts of all payments. A perpetual's go on as in its last four years."""
    amounts = flows.amounts if amounts is None else amounts
    if not flows.is_perpetual:
        return times, amounts
    count = flows.repeating_periods
    coupons = np.append(amounts[:-1], amounts[-1] - flows.redemption)
    coupons = np.append(coupons, np.tile(coupons[-count:], _LEAP_CYCLES))
    coupons[-1] += flows.redemption if coupons[-1] else 0.0
    return _continued(flows, times), coupons


def _continued(flows: CashFlows, times: Array) -> Array:
    """The times of the payments, with those of a perpetual after its horizon."""
    if not flows.is_perpetual:
        return times
    gaps = np.diff(times[-1 - flows.repeating_periods :])
    return np.append(times, times[-1] + np.cumsum(np.tile(gaps, _LEAP_CYCLES)))


class StreetYield(NamedTuple):
    """A yield to unadjusted dates, simple in the last period, with its modified duration."""

    rate: float | None = None
    modified_duration: float | None = None


def street_yields(bonds: Sequence[CashFlows], prices: Sequence[float]) -> list[StreetYield]:
    """Each bond's street yield to maturity at its dirty price."""
    streams = [_to_the_end(flows, *flows.unadjusted()) for flows in bonds]
    found = []
    solved = zip(bonds, streams, prices, *_solved(streams, prices), strict=True)
    for flows, (times, amounts), price, continuous, macaulay in solved:
        is_last_period = len(times) == 1
        rate = _compounded(continuous, flows.frequency)
        if is_last_period and continuous is not None:
            rate = float((amounts[0] / price - 1) / times[0])
        growth = 1 + (rate or 0.0) * (times[0] if is_last_period else 1 / flows.frequency)
        has_duration = rate is not None and growth > 0
        found.append(StreetYield(rate, float(macaulay / growth) if has_duration else None))
    return found


def discount_margin(
    flows: CashFlows, price: float, discount: Callable[[Array], Array]
) -> float | None:
    """The margin over each period's forward rate, in simple interest, that gives a dirty price."""
    times, amounts = _to_the_end(flows, np.array(flows.times))
    discounts = np.maximum(discount(np.append(flows.settlement, times)), _TINY)
    growths = discounts[:-1] / discounts[1:]
    fractions = np.diff(_continued(flows, flows.yield_times), prepend=0.0)
    margin = 0.0
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            factors = growths + margin * fractions
            values = amounts / np.cumprod(factors)
            step = (
                np.log(values.sum() / price)
                * values.sum()
                / (values @ np.cumsum(fractions / factors))
            )
            margin += step
            if abs(step) < _CONVERGED * len(amounts):  # rounding grows with the product's length
                return float(margin)
    return None


def price_at_street_yield(flows: CashFlows, street_yield: float) -> float:
    """The dirty price at which the bond has this street yield."""
    times, amounts = _to_the_end(flows, *flows.unadjusted())
    is_last_period = len(times) == 1
    growth = 1 + street_yield * (times[0] if is_last_period else 1 / flows.frequency)
    if growth <= 0:
        raise CaseError("is too far below 0 to be compounded", "market_yield", street_yield)
    periods = 1.0 if is_last_period else flows.frequency * times
    return float((amounts / growth**periods).sum())


def z_spread(flows: CashFlows, price: float, discount: Callable[[Array], Array]) -> float | None:
    """The continuous spread over the default-free curve that gives this dirty price."""
    times, amounts = _to_the_end(flows, np.array(flows.times))
    values = amounts * discount(times) / discount(np.array(flows.settlement))
    return continuous_yield(times - flows.settlement, values, price)


def _compounded(rate: float | None, frequency: int) -> float | None:
    if rate is None or rate > _LARGEST_EXPONENT * frequency:
        return None
    return float(frequency * np.expm1(rate / frequency))


def lowest_yields_to_call(
    flows: CashFlows, rights: Rights, price: float
) -> tuple[float | None, float | None]:
    """The lowest yield to any call at a dirty price, and the lowest street yield; or None.

    A window counts at its ends and coupon dates. Make-whole and soft calls are left out.
    """
    endings: list[tuple[float, float | None, float]] = []
    for call in (call for call in rights.calls.all if call.condition == PLAIN):
        inside = [] if call.is_date else [t for t in flows.times if call.start < t < call.end]
        for time in {call.start, *inside, call.end}:
            if time > flows.settlement + INSTANT:
                endings.append((time, call.through, call.amount(flows, time)))
    amounts = np.array([payment.coupon + payment.principal for payment in flows.payments])
    redemptions = np.array([amount for _, _, amount in endings])
    counts = count_up_to(flows.times, np.array([time for time, _, _ in endings]))
    end_times = np.array([flows.yield_time(time) for time, _, _ in endings])
    lowest = _lowest_yield(flows.yield_times, amounts, counts, end_times, redemptions, price)

    street_times = np.array([flows.street_time(time) for time in flows.times])
    street_ends = np.array([flows.street_time(time, due) for time, due, _ in endings])
    is_simple = street_ends <= street_times[0]  # no coupon comes before it
    later = counts[~is_simple], street_ends[~is_simple], redemptions[~is_simple]
    street = [_compounded(_lowest_yield(street_times, amounts, *later, price), flows.frequency)]
    for index in np.flatnonzero(is_simple & (street_ends > 0)):
        paid = redemptions[index] + amounts[: counts[index]].sum()
        street.append(float((paid / price - 1) / street_ends[index]) if price > 0 else None)
    return _compounded(lowest, flows.frequency), lowest_of(*street)


def lowest_of(*rates: float | None) -> float | None:
    """The lowest of those yields that exist."""
    return min((rate for rate in rates if rate is not None), default=None)


def _lowest_yield(
    times: Array,
    amounts: Array,
    counts: Indices,
    end_times: Array,
    redemptions: Array,
    price: float,
) -> float:
    """The lowest continuous yield to any ending, before which its `counts` of the amounts fall."""
    # Only a redemption that is worth less than the price at the lowest yield so far can lower it.
    lowest = np.inf
    values = np.zeros(len(counts))
    untried = np.ones(len(counts), dtype=bool)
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
    return lowest


def continuous_yield(times: Array, amounts: Array, price: float) -> float | None:
    return continuous_yields([(times, amounts)], [price])[0]


def continuous_yields(
    streams: Sequence[tuple[Array, Array]], prices: Sequence[float]
) -> list[float | None]:
    """For each stream of (times, amounts), the y with  sum of amount exp(-y time) = price.

    It is None if the price is no more than the amount due now.
    """
    return _solved(streams, prices)[0]


def _solved(
    streams: Sequence[tuple[Array, Array]], prices: Sequence[float]
) -> tuple[list[float | None], list[float]]:
    """The continuous yields, and Macaulay's duration at each."""
    times, amounts = (np.concatenate(column) for column in zip(*streams, strict=True))
    counts = [len(each) for each, _ in streams]
    owner = np.arange(len(counts)).repeat(counts)
    starts = np.cumsum([0, *counts[:-1]])
    first = np.minimum.reduceat(np.where(amounts > 0, times, np.inf), starts)
    last = np.maximum.reduceat(np.where(amounts > 0, times, -np.inf), starts)
    exists = (np.array(prices) > np.add.reduceat(amounts * (times <= 0), starts)) & (last > 0)
    rates = np.zeros(len(counts))
    # The log of the value is convex in the rate, so Newton's method converges.
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            largest = -rates * np.where(rates > 0, first, last)
            values = amounts * np.exp(np.minimum(-rates[owner] * times - largest[owner], 0.0))
            totals = np.add.reduceat(values, starts)
            durations = np.add.reduceat(values * times, starts) / totals
            steps = np.where(exists, (np.log(totals / prices) + largest) / durations, 0.0)
            rates += steps
            if not (np.abs(steps) > _CONVERGED * (1 + np.abs(rates))).any():
                break
    found = [rate if has else None for rate, has in zip(rates.tolist(), exists, strict=True)]
    return found, durations.tolist()
