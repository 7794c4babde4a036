"""Leaves out a make-whole that is never worth using, as most are not.

A make-whole puts an obstacle on every step until the first call, and a knot at each change in the
slope of accrued interest. Without it, the price is the same and takes a fraction of the time.
"""

from collections.abc import Callable
from dataclasses import replace

from fem_bond.contracts.bond.rights import Condition, Exercise, Exercises, MakeWholeFlows
from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem import threads
from fem_bond.fem.resolution import Resolution

_ROUGH = Resolution((12, 8))
_MARGIN = 0.001  # of spread, by which the trial's make-whole is cheaper: more than this mesh errs
_PROHIBITIVE = 10.0  # a make-whole that pays this many times its amounts is never used
_NEGLIGIBLE = 0.02  # of the tolerance, and a fifth of the least error that is ever claimed


def without_idle_make_whole(
    terms: BondTerms, run: Callable[[BondTerms, Resolution], float], tolerance: float
) -> BondTerms:
    """The terms without their make-whole if it is never used, and else the terms themselves.

    Two coarse runs on the same steps compare a slightly cheaper make-whole with a prohibitive one.
    """
    calls = terms.rights.calls
    others = [call for call in calls.all if not call.condition.make_whole]
    if len(others) == len(calls.all):
        return terms

    def price(change: Callable[[MakeWholeFlows], MakeWholeFlows]) -> float:
        changed = [
            replace(call, condition=Condition(make_whole=change(make_whole)))
            for call in calls.all
            if (make_whole := call.condition.make_whole)
        ]
        return run(_with_calls(terms, [*others, *changed]), _ROUGH)

    cheaper, never = threads.in_parallel(
        price,
        [
            lambda make_whole: replace(make_whole, spread=make_whole.spread + _MARGIN),
            lambda make_whole: replace(make_whole, amounts=_PROHIBITIVE * make_whole.amounts),
        ],
    )
    if not abs(never - cheaper) < _NEGLIGIBLE * tolerance:
        return terms
    return _with_calls(terms, others)


def _with_calls(terms: BondTerms, calls: list[Exercise]) -> BondTerms:
    exercises = Exercises(calls, min, terms.rights.calls.notice)
    return replace(terms, rights=replace(terms.rights, calls=exercises))
