"""Do the risk figures' estimates cover their errors?  python -m benchmarks.risk

The other side is our own run at a far tighter tolerance. The tests have the independent checks.
"""

import numpy as np
from joblib import Parallel, delayed

import fem_bond
from benchmarks.timing import heading, machine, row
from fem_bond.fem import threads
from tests.support.draws import CLAUSES, FIRST_CLAUSE_SEED, KINDS, draw

FIGURES = ("dv01", "cs01", "rate_vega", "convexity")
UNTUNED = 400  # the first seed; the ladder was mended on lower ones
SEEDS = [
    *range(UNTUNED, UNTUNED + 4 * len(KINDS)),
    *range(FIRST_CLAUSE_SEED + UNTUNED, FIRST_CLAUSE_SEED + UNTUNED + 4 * len(CLAUSES)),
]
BUDGET = 60


def trial(seed):
    """For each figure: the distance, the estimate, and that of the tighter run."""
    document = draw(seed)
    with threads.one_thread():
        usual = fem_bond.price(document | {"solver": {"budget": BUDGET}}, risk=True)
        tighter = usual.tolerance / (10 if len(usual.resolution["cells"]) == 2 else 100)
        solver = {"tolerance": tighter, "budget": BUDGET}
        fine = fem_bond.price(document | {"solver": solver}, risk=True)
    return [
        (abs(getattr(usual, k) - getattr(fine, k)), usual.risk_errors[k], fine.risk_errors[k])
        for k in FIGURES
    ]


if __name__ == "__main__":
    trials = np.array(Parallel(-1, batch_size=1)(map(delayed(trial), SEEDS)))
    print(machine(), end="\n\n")
    heading("Figure", "Cases", "Covered", "Largest error over estimate")
    for name, (errors, estimates, own) in zip(FIGURES, trials.transpose(1, 2, 0), strict=True):
        ratios = np.maximum(errors - own, 0) / np.maximum(estimates, 1e-300)
        row(f"`{name}`", len(SEEDS), (ratios <= 1).sum(), f"{ratios.max():.1f}")
