"""Finds a make-whole that is not worth using, as most are not.

It makes every step until the first call a bounded one, and brings a knot for each bend in accrued
interest. Without it, the price is the same and takes a fraction of the time.
"""

from collections.abc import Callable
from dataclasses import replace

from fem_bond.contracts.bond.rights import Condition, Exercises, Whole
from fem_bond.contracts.bond.terms import BondTerms
from fem_bond.fem import threads
from fem_bond.fem.resolution import Resolution

_ROUGH = Resolution((12, 8))
_MARGIN = 0.001  # of spread, by which the trial's make-whole is cheaper: more than this mesh errs
_NEVER = 10.0  # times its amounts
_NEGLIGIBLE = 0.02  # of the tolerance, and a fifth of the least error that is ever claimed


def without_idle_make_whole(
    terms: BondTerms, run: Callable[[BondTerms, Resolution], float], tolerance: float
) -> BondTerms:
    """Two rough runs on the same steps compare a cheaper make-whole with one that is never used."""
    calls = terms.rights.calls
    others = [call for call in calls.all if not call.condition.whole]
    if len(others) == len(calls.all):
        return terms

    def price(change: Callable[[Whole], Whole]) -> float:
        changed = [
            replace(call, condition=Condition(whole=change(whole)))
            for call in calls.all
            if (whole := call.condition.whole)
        ]
        return run(_with_calls(terms, Exercises([*others, *changed], min, calls.notice)), _ROUGH)

    cheaper, never = threads.in_parallel(
        price,
        [
            lambda whole: replace(whole, spread=whole.spread + _MARGIN),
            lambda whole: replace(whole, amounts=_NEVER * whole.amounts),
        ],
    )
    if not abs(never - cheaper) < _NEGLIGIBLE * tolerance:
        return terms
    return _with_calls(terms, Exercises(others, min, calls.notice))


def _with_calls(terms: BondTerms, calls: Exercises) -> BondTerms:
    return replace(terms, rights=replace(terms.rights, calls=calls))
