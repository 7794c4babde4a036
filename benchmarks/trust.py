"""Does the error estimate cover the error?  python -m benchmarks.trust [--help]"""

import argparse
import sys
from collections import defaultdict

import numpy as np
from joblib import Memory, Parallel, delayed

import fem_bond
from benchmarks.timing import heading, machine, row
from tests.support.draws import draw, true_price


def trial(seed: int, cache: str | None) -> tuple[str, list[float]]:
    document = draw(seed)
    truth, method = Memory(cache, verbose=0).cache(true_price)(document)
    result = fem_bond.price(document)
    error, estimate = abs(result.dirty_price - truth), result.error_estimate
    if error > estimate or not result.converged:
        print(f"seed {seed}: error {error:.1e}, estimate {estimate:.1e}", file=sys.stderr)
    kind = "Callable" if "call" in document["bond"] else "Straight"
    return f"{kind}, against a {method}", [error, estimate, result.converged, result.seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--cache", help="a folder that keeps the true prices, which take most of the time"
    )
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.cases)
    groups = defaultdict(list)
    for kind, figures in Parallel(-1, batch_size=1)(
        delayed(trial)(seed, options.cache) for seed in seeds
    ):
        groups[kind].append(figures)
    every = [figures for group in groups.values() for figures in group]
    print(machine(), end="\n\n")
    heading(
        "Bonds",
        "Cases",
        "Covered",
        "Tolerance reached",
        "Largest error",
        "Median error over estimate",
        "Median time",
        "Longest",
    )
    for kind, figures in (*sorted(groups.items()), ("All", every)):
        error, estimate, converged, seconds = np.array(figures).T
        counts = len(error), int((error <= estimate).sum()), int(converged.sum())
        sizes = f"{error.max():.1e}", f"{np.median(error / estimate):.2f}"
        row(kind, *counts, *sizes, f"{np.median(seconds):.2f} s", f"{seconds.max():.0f} s")


if __name__ == "__main__":
    main()
