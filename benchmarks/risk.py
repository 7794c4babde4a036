"""Do the estimates of the OAS and of risk cover their errors?  python -m benchmarks.risk"""

import argparse
import sys
from collections import defaultdict

from joblib import Parallel, delayed

import fem_bond
from benchmarks.timing import heading, machine, row
from fem_bond.fem import threads
from tests.support import risk_references
from tests.support.draws import CLAUSES, FIRST_CLAUSE_SEED, KINDS, draw

FIRST_ROUND = 110  # through the kinds of bond; the estimates were tuned on earlier ones
ROUNDS = 12
SEEDS = [
    first + index
    for first, kinds in ((0, KINDS), (FIRST_CLAUSE_SEED, CLAUSES))
    for index in range(FIRST_ROUND * len(kinds), (FIRST_ROUND + ROUNDS) * len(kinds))
]
BUDGET = 60  # so that no bond takes more than some seconds


def trial(seed):
    """By figure: its error, its estimate, and the accuracy of the true value."""
    true = dict(risk_references.stored()[seed])
    dirty, accuracy = true.pop("at_market.dirty_price")
    case = fem_bond.load_case(draw(seed), {"solver.budget": BUDGET})
    accrued = case.terms.at_forward_rates(case.rates.discount).flows.accrued
    with threads.one_thread():
        result = fem_bond.price(case, risk=True, market_price=dirty - accrued)
    found = {}
    if result.oas_error_bp is None:  # the price does not determine the spread
        true = {name: each for name, each in true.items() if "." not in name}
    else:
        lower = fem_bond.price(case, market_price=dirty - accrued - accuracy).oas_bp
        error = abs(result.oas_bp - 1e4 * risk_references.spread_of(seed))
        found["oas_bp"] = error, result.oas_error_bp, abs(lower - result.oas_bp)
    for name, reference in true.items():
        side = result.at_market if "." in name else result
        figure = name.removeprefix("at_market.")
        error = abs(getattr(side, figure) - reference.price)
        found[name] = error, side.risk_errors[figure], reference.accuracy
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", action="store_true", help="find the true figures again")
    cores = Parallel(-1, batch_size=1)
    if parser.parse_args().store:
        figures = cores(map(delayed(risk_references.true_figures), SEEDS))
        risk_references.store(dict(zip(SEEDS, figures, strict=True)))
    seeds = list(risk_references.stored())
    by_figure = defaultdict(list)
    for seed, found in zip(seeds, cores(map(delayed(trial), seeds)), strict=True):
        for name, (error, estimate, accuracy) in found.items():
            by_figure[name].append((error <= estimate + accuracy, accuracy < estimate))
            if error > estimate + accuracy:
                figures = f"error {error:.1e}, estimate {estimate:.1e}, reference {accuracy:.0e}"
                print(f"seed {seed}, {name}: {figures}", file=sys.stderr)
    print(machine(), end="\n\n")
    heading("Figure", "Cases", "Covered", "True value finer than the estimate")
    for name, outcomes in sorted(by_figure.items()):
        row(f"`{name}`", len(outcomes), *map(sum, zip(*outcomes, strict=True)))


if __name__ == "__main__":
    main()
