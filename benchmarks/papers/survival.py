"""Tables 3.7 to 3.11 of the thesis, at its printed parameters."""

import fem_bond
from benchmarks.timing import heading, row
from tests.support import thesis

# For each table the keys, and at six years its model's survival and its Monte Carlo interval.
TABLES = {
    "3.7 UBS": ((0.005, 0.001, 0.91, 0.003, 0.003, 1.4, 0), 0.930706, (0.931249, 0.931250)),
    "3.8 UBS": ((-0.035, 0.23, 0.66, 0.003, 0.0005, 0.045, 0.9), 0.930619, (0.931142, 0.931152)),
    "3.9 BNP": ((0.018, 0.085, 0.88, 0.002, 0, 0.53, 0), 0.906025, (0.907231, 0.907280)),
    "3.10 BNP": ((0.023, 0.08, 0.6, 0.002, 0.002, 0.3, 0.96), 0.905900, (0.906818, 0.907245)),
}
# For each correlation the keys, and the printed payoffs in basis points.
PAYOFFS = {
    -1: ((0.006, 0.04, 0.624, 0.002, 0.0004, 1.325), (22.61, 505.482, 9947.149, 16.244)),
    1: ((0.008, 0.008, 0.5, 0.003, 0.003, 0.68), (90.986, 505.058, 9948.279, -0.361)),
}


def survival() -> None:
    solvers = {"expansion": "Expansion", "adaptive": "Elements", "monte-carlo": "Monte Carlo"}
    heading("Table", "Its expansion", "Its Monte Carlo", *solvers.values(), "Standard error")
    for table, (keys, series, (low, high)) in TABLES.items():
        case = {"rates": thesis.RATES, "credit": thesis.credit(*keys), "cds": {"maturities": [6]}}
        results = [fem_bond.price(case | {"solver": solver}) for solver in solvers]
        ours = [f"{result.survival[0]:.6f}" for result in results]
        error = f"{results[-1].survival_standard_errors[0]:.0e}"
        row(table, f"{series:.6f}", f"{low:.6f} to {high:.6f}", *ours, error)


def correlation() -> None:
    """At the printed keys, and with b(t) fitted so that both correlations reprice UBS's quotes."""
    heading("rho", "By", *"ABCH")
    for rho, (keys, printed) in PAYOFFS.items():
        credit = thesis.credit(*keys, rho)
        fitted = credit | {"b1": None, "b2": None, "quotes": "cds-ubs.csv"}
        row(rho, "the thesis", *(f"{value:.2f}" for value in printed))
        for label, model in (("its keys", credit), ("b(t) fitted", fitted)):
            try:
                values = [f"{value:.2f}" for value in thesis.table_3_11(model).values()]
            except fem_bond.CaseError as error:
                values = [str(error)]
            row("", label, *values)
