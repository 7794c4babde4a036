"""Chapter 4 of the thesis."""

import fem_bond
from benchmarks.timing import heading, row
from tests.support import closed_forms

THESIS_ZEROS = (
    1.006751,
    1.009062,
    1.007495,
    1.002601,
    0.994902,
    0.984889,
    0.973024,
    0.959738,
    0.945429,
    0.930463,
)
THESIS_BONDS = {
    "ubs": {
        90: (102.499496, 102.603837, 102.616859, 102.619028, 102.618959),
        720: (102.500663, 102.606518, 102.618587, 102.620248, 102.620094),
    },
    "jpm": {
        90: (103.725041, 103.596891, 103.572191, 103.570225, 103.570524),
        720: (103.794298, 103.602461, 103.577110, 103.574772, 103.575161),
    },
}


def zeros() -> None:
    case = fem_bond.load_case("zero-curve", {"solver.tolerance": 1e-5})
    heading("Years", "Thesis", "Ours", "Vasicek's formula")
    for years, (printed, ours) in enumerate(
        zip(THESIS_ZEROS, fem_bond.price(case, detail=True).u1, strict=True), 1
    ):
        row(
            years,
            f"{printed:.6f}",
            f"{ours:.6f}",
            f"{closed_forms.discount(case.rates.to_dict(), years):.6f}",
        )


def bonds() -> None:
    meshes = (4, 8, 16, 32, 64)
    heading("Bond", "Steps a year", "By", *(f"Mesh {mesh}" for mesh in meshes))
    for name, printed in THESIS_BONDS.items():
        rows = fem_bond.converge(
            fem_bond.load_case(name, solver="thesis"), meshes, printed, jobs=2
        ).rows
        for steps, values in printed.items():
            row(name, steps, "thesis", *(f"{value:.6f}" for value in values))
            row(
                "", "", "ours", *(f"{run.value:.6f}" for run in rows if run.steps_per_year == steps)
            )
    print()
    heading("Bond", "Adaptive, to 1e-6", "Monte Carlo")
    for name in THESIS_BONDS:
        exact = fem_bond.price(fem_bond.load_case(name, {"solver.tolerance": 1e-6}))
        simulated = fem_bond.price(fem_bond.load_case(name, solver="monte-carlo"))
        row(
            name,
            f"{exact.dirty_price:.6f}",
            f"{simulated.dirty_price:.5f} +/- {simulated.standard_error:.5f}",
        )
