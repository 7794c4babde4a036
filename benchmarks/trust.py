"""Does the error estimate cover the error?  python -m benchmarks.trust [--help]"""

import argparse
import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

import fem_bond
from benchmarks.timing import heading, machine, row, shown
from fem_bond.fem import threads
from tests.support import references
from tests.support.draws import GROUPS, draw, kind_of
from tests.support.finite_differences import Reference

_FLOOR = 0.1  # of the tolerance: no estimate is put below it


class Trial(NamedTuple):
    reference: Reference
    error: float
    estimate: float
    tolerance: float
    warned: bool
    seconds: float

    @property
    def covered(self) -> bool:
        return self.error <= self.estimate + self.reference.accuracy

    @property
    def silently_wrong(self) -> bool:
        return self.error > self.tolerance + self.reference.accuracy and not self.warned

    @property
    def at_floor(self) -> bool:
        return self.estimate <= 1.001 * _FLOOR * self.tolerance


def trial(seed: int) -> Trial:
    reference = references.reference_for(seed)
    with threads.one_thread():
        result = fem_bond.price(draw(seed))
    error = abs(result.dirty_price - reference.price)
    figures = error, result.error_estimate, result.tolerance, not result.converged, result.seconds
    return Trial(reference, *figures)


def summary(kind: str, trials: list[Trial]) -> None:
    above = [each for each in trials if not each.at_floor]
    ratio = np.median([each.estimate / max(each.error, 1e-300) for each in above])
    row(
        kind,
        len(trials),
        sum(each.covered for each in trials),
        sum(each.error <= each.estimate for each in trials),
        sum(each.warned for each in trials),
        sum(each.silently_wrong for each in trials),
        len(trials) - len(above),
        f"{ratio:.0f}",
        shown(np.median([each.seconds for each in trials])),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=44, help="through all kinds of bond")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--store", action="store_true", help="keep these seeds' true prices")
    options = parser.parse_args()
    seeds = [
        first + options.first_seed + index
        for first, kinds in GROUPS.items()
        for index in range(options.rounds * len(kinds))
    ]
    trials = dict(zip(seeds, Parallel(-1, batch_size=1)(map(delayed(trial), seeds)), strict=True))
    if options.store:
        references.store({seed: each.reference for seed, each in trials.items()})

    by_kind = defaultdict(list)
    for seed, each in trials.items():
        by_kind[kind_of(seed)].append(each)
        if each.error > each.estimate or each.warned:
            figures = f"error {each.error:.1e}, estimate {each.estimate:.1e}"
            print(
                f"seed {seed}: {figures}, reference {each.reference.accuracy:.0e}", file=sys.stderr
            )
    print(machine(), end="\n\n")
    heading(
        "Bonds",
        "Cases",
        "Covered",
        "Covered strictly",
        "Warned",
        "Wrong in silence",
        "At the floor",
        "Median estimate over error",
        "Median time",
    )
    for kind, group in (*by_kind.items(), ("All", list(trials.values()))):
        summary(kind, group)


if __name__ == "__main__":
    main()
