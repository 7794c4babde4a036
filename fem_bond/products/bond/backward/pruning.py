"""Leaves out a make-whole that is never worth using, as most are not.

A make-whole puts an obstacle on every step until the first call, and a knot at each change in the
slope of accrued interest. Without it, the price is the same and takes a fraction of the time.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem_bond.contracts.bond.rights import PLAIN, Condition, Exercise, Exercises, MakeWholeFlows
from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem.instants import distinct
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.market import Market

_ROUGH = {0: Resolution(), 1: Resolution((32, 16)), 2: Resolution((16, 16))}  # by the factors
_MARGIN = 0.001  # of spread, by which the trial's make-whole is cheaper: more than this mesh errs
_USUAL_GAP = 0.5  # years between dates: the margin then outweighs a peak of the gain between them
_LAST_GAP = 0.125  # years: the margin is worth nothing at the end, so a date is close to it
_PROHIBITIVE = 10.0  # a make-whole that pays this many times its amounts is never used
_NEGLIGIBLE = 0.05  # of the tolerance, and half of the least error that is ever claimed


def without_make_whole(terms: BondTerms) -> BondTerms:
    calls = terms.rights.calls
    others = [call for call in calls.all if not call.condition.make_whole]
    return terms if len(others) == len(calls.all) else _with_calls(terms, others, calls.notice)


def make_whole_is_idle(
    terms: BondTerms,
    market: Market,
    run: Callable[[BondTerms, Resolution], float],
    tolerance: float,
) -> bool:
    """Whether the make-whole is never used, by two coarse runs on the same steps.

    They compare a slightly cheaper make-whole with a prohibitive one. Its gain to the issuer
    follows the credit spread over the remaining life, so a few dates show it, with no obstacle.
    Notice is left out, and a later call has only its first date. Both favour the make-whole.
    """
    calls = terms.rights.calls.all
    others = [replace(call, end=call.start) for call in calls if call.condition == PLAIN]

    dynamics = market.dynamics
    turns = [*terms.flows.times, *dynamics.breaks, *(jump.time for jump in dynamics.dated_jumps)]

    def price(margin: float, multiple: float) -> float:
        trial = list(others)
        for call in calls:
            if flows := call.condition.make_whole:
                changed = MakeWholeFlows(
                    flows.spread + margin, flows.times, multiple * flows.amounts
                )
                trial += _on_dates(call, turns, Condition(make_whole=changed))
        return run(_with_calls(terms, trial, notice=0.0), _ROUGH[len(market.axes)])

    return abs(price(0.0, _PROHIBITIVE) - price(_MARGIN, 1.0)) < _NEGLIGIBLE * tolerance


def _on_dates(window: Exercise, turns: list[float], condition: Condition) -> list[Exercise]:
    """A call at each end of a window, where the gain may turn within it, and in any long gap."""
    start = max(window.start, 0.0)
    inner = (time for time in (*turns, window.end - _LAST_GAP) if start < time < window.end)
    times = [start]
    for time in distinct([*inner, window.end]):
        gaps = max(round((time - times[-1]) / _USUAL_GAP), 1)
        times += np.linspace(times[-1], time, gaps + 1)[1:].tolist()
    return [Exercise(time, time, window.price, condition=condition) for time in distinct(times)]


def _with_calls(terms: BondTerms, calls: list[Exercise], notice: float) -> BondTerms:
    exercises = Exercises(calls, min, notice)
    return replace(terms, rights=replace(terms.rights, calls=exercises))
