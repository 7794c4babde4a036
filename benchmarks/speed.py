"""Every speed and memory target, from one run:  python -m benchmarks.speed [PART ...]"""

import compileall
import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import fem_bond
from benchmarks.timing import COMMAND, best, heading, machine, row, whole_command
from fem_bond.fem.grid import Resolution
from fem_bond.pricing.bonds.price import bond_sweep
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import numerics
from tests.support.cases import HULL_WHITE
from tests.support.plain import Plain
from tests.support.quantlib import hull_white_tree

AGENCY = 97.8955472  # by finite differences
HARDER = {
    "Thirty years, with fast reversion": (
        "high-yield",
        {
            "rates": {
                "model": "vasicek",
                "r0": 0.02,
                "kappa": 0.8,
                "theta": 0.05,
                "volatility": 0.02,
            },
            "credit": {
                "model": "jdcev",
                "a2": 0.25,
                "b2": 0.005,
                "c": 0.2,
                "beta": 0.6,
                "rho": -0.3,
            },
            "bond": {"maturity": 30, "coupon": 0.055, "frequency": 2},
        },
    ),
    "Ten years of high yield on a market curve": (
        "high-yield",
        {"rates": HULL_WHITE, "bond": {"maturity": 10, "coupon": 0.07, "frequency": 2}},
    ),
    "A steep skew, with beta = -2.67": (
        "ubs",
        {
            "credit": {
                "model": "jdcev",
                "a1": 0.01,
                "a2": 0.04,
                "b1": 0.0006,
                "c": 1.9,
                "beta": -2.67,
                "rho": 0.9,
            },
            "bond": {"maturity": 6, "coupon": 0.02},
        },
    ),
}


def solving(name: str, keys: dict[str, object] | None = None, repeats: int = 5) -> float:
    case = fem_bond.load_case(name, keys)
    return best(lambda: fem_bond.price(case), repeats)


def fixed_run(cells: int, steps: int, keys: dict[str, object] | None = None) -> float:
    valuation = bond_sweep(fem_bond.load_case("jpm", keys), Mesh())
    with numerics():
        return best(lambda: valuation.run(Resolution((cells, cells), step_rate=steps)), 3)


def step() -> None:
    """Ours includes the characteristics and the source; the plain step has neither."""
    vertices, values = np.linspace(0.3, 3, 65), np.ones((129, 129))
    plain = Plain(vertices, np.linspace(-0.1, 0.1, 65))

    def plain_step() -> None:
        matrices = plain.matrices(
            lambda x: 0.01 * x**1.5,
            lambda x: 0.015 * x**0.5,
            np.sqrt,
            lambda x: 1e-3 * x,
            1e-4,
            np.add,
        )
        plain.crank_nicolson(*matrices, values, 0.01)

    ours, theirs = fixed_run(64, 40) / 200, best(plain_step, 3)
    row(
        "One step at mesh 64, with correlation",
        f"{1e3 * ours:.1f} ms",
        f"plain assembly and factorising, {1e3 * theirs:.0f} ms",
        f"{theirs / ours:.0f} times faster",
        "60",
    )


def tree() -> None:
    """The tree's error does not fall steadily, so it gets the first count that is within 1e-3."""
    document = fem_bond.load_case("agency").to_dict()
    assert abs(fem_bond.price(document).dirty_price - AGENCY) < 1e-3
    steps = next(
        n for n in range(320, 6000, 320) if abs(hull_white_tree(document, n) - AGENCY) < 1e-3
    )
    ours, theirs = solving("agency"), best(lambda: hull_white_tree(document, steps), 2)
    row(
        "`agency` to 1e-3",
        f"{ours:.2f} s",
        f"QuantLib's tree, {steps} steps, {theirs:.1f} s",
        f"{theirs / ours:.0f} times faster",
        "30",
    )
    # Like the tree, one run at a resolution found by trial, with no estimate and no straight bond.
    valuation, resolution = bond_sweep(fem_bond.load_case("agency"), Mesh()), Resolution((32, 2), 2)
    with numerics():
        assert abs(valuation.run(resolution)[0] - AGENCY) < 1e-3
        bare = best(lambda: bond_sweep(fem_bond.load_case("agency"), Mesh()).run(resolution))
    row(
        "The same by one run, without an estimate",
        f"{bare:.3f} s",
        "the same",
        f"{theirs / bare:.0f} times faster",
        "",
    )


def monte_carlo() -> None:
    """A first run tells how many paths give a standard error of 1e-4."""
    trial = fem_bond.price(fem_bond.load_case("jpm", solver="monte-carlo"))
    paths = round(trial.resolution["paths"] * (trial.standard_error / 1e-4) ** 2)
    theirs = fem_bond.price(
        fem_bond.load_case("jpm", {"solver.paths": paths}, solver="monte-carlo")
    )
    ours = solving("jpm", {"solver.tolerance": 1e-4})
    against = (
        f"our Monte Carlo, {paths:,} paths, error {theirs.standard_error:.1e},"
        f" {theirs.seconds:.1f} s"
    )
    row(
        "`jpm` to 1e-4",
        f"{ours:.2f} s",
        against,
        f"{theirs.seconds / ours:.0f} times faster",
        "100",
    )
    row("`ubs` to 1e-4", f"{solving('ubs', {'solver.tolerance': 1e-4}):.2f} s", "", "", "0.1 s")


def start() -> None:
    compileall.compile_dir(Path(fem_bond.__file__).parent, quiet=1)  # as an installer does
    pairs = [
        (
            whole_command(COMMAND, "price", "jpm")[0],
            whole_command(sys.executable, "-c", "import skfem")[0],
        )
        for _ in range(7)
    ]
    ours, theirs = np.min(pairs, axis=0)
    row(
        "`fem-bond price jpm`",
        f"{ours:.2f} s",
        f"`import skfem`, {theirs:.2f} s",
        f"{ours / theirs:.1f} times as long",
        "2",
    )


def scaling() -> None:
    for work, larger, usual, target in (
        ("Ten times the steps", (32, 200), (32, 20), 10),
        ("Four times the nodes", (128, 10), (64, 10), 4),
        (
            "Ten times the coupons, four steps to each",
            (32, 80, {"bond.frequency": 20}),
            (32, 8, {"bond.frequency": 2}),
            10,
        ),
    ):
        large, small = fixed_run(*larger), fixed_run(*usual)
        row(work, f"{large:.2f} s", f"{small:.3f} s", f"{large / small:.1f} times as long", target)
    few, many = (
        whole_command(COMMAND, "price", "jpm", "--mesh", "64", "--steps-per-year", steps)[1]
        for steps in ("72", "720")
    )
    row(
        "Memory at mesh 64, 3,600 steps",
        f"{many:.0f} MB",
        f"360 steps, {few:.0f} MB",
        f"{many / few:.2f} times as much",
        "1, under 300 MB",
    )


def table() -> None:
    grid = ("--meshes", "4,8,16,32,64", "--steps-per-year", "90,180,360,720")
    seconds, _ = whole_command(
        COMMAND, "converge", "ubs", "--solver", "thesis", *grid, "--jobs", "2"
    )
    row("The thesis's table 4.4, two jobs", f"{seconds:.0f} s", "", "", "60 s")


def _book(folder: str, count: int, **more: object) -> tuple[str, list[dict[str, object]]]:
    random, path = np.random.default_rng(count), Path(folder) / f"{count}.csv"
    bonds = [
        {
            "id": index,
            "maturity": round(random.uniform(3 if more else 0.25, 8 if more else 30), 3),
            "coupon": round(random.uniform(0, 0.08), 4),
            "frequency": 2,
        }
        | more
        for index in range(count)
    ]
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(bonds[0]))
        writer.writeheader()
        writer.writerows(bonds)
    return str(path), bonds


def books() -> None:
    with tempfile.TemporaryDirectory() as folder:
        output = ("-o", f"{folder}/out.csv")
        (one, _), (thousand, _), (many, memory) = (
            whole_command(COMMAND, "book", "jpm", _book(folder, count)[0], *output)
            for count in (1, 1000, 10_000)
        )
        row(
            "A book of 1,000 straight bonds",
            f"{thousand:.1f} s",
            f"one bond, {one:.1f} s",
            f"{thousand / one:.1f} times as long",
            "10",
        )
        row(
            "A book of 10,000",
            f"{many:.1f} s, {memory:.0f} MB",
            f"1,000, {thousand:.1f} s",
            f"{many / thousand:.1f} times as long",
            "10, under 500 MB",
        )
        path, _ = _book(folder, 100, call="[{at = 2, price = 100}, {at = 2.5, price = 100}]")
        command = (COMMAND, "book", "jpm", path, *output, "--jobs")
        alone, paired = (whole_command(*command, jobs)[0] for jobs in "12")
        ratio = f"{alone / paired:.1f} times faster"
        row("100 callables, two jobs", f"{paired:.0f} s", f"one job, {alone:.0f} s", ratio, "1.6")


def agreement() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _, bonds = _book(folder, 1000)
    own = Parallel(-1)(delayed(_own_price)(bond) for bond in bonds)
    shared = [row.dirty_price for row in fem_bond.price_book("jpm", bonds).rows]
    gap = np.abs(np.subtract(shared, own)).max()
    row("Those 1,000 against their own runs", f"at most {gap:.1e} apart", "", "", "1e-3")


def _own_price(bond: dict[str, object]) -> float:
    keys = {f"bond.{key}": value for key, value in bond.items() if key != "id"}
    return fem_bond.price(fem_bond.load_case("jpm", keys)).dirty_price


def credit() -> None:
    curve, longest = (
        solving("ubs-cds", {"cds.maturities": times}) for times in (np.arange(1, 21) / 2, [10])
    )
    row(
        "A curve of 20 CDS",
        f"{curve:.2f} s",
        f"its longest, {longest:.2f} s",
        f"{curve / longest:.1f} times as long",
        "2",
    )
    row(
        "A calibration with correlation",
        f"{best(lambda: fem_bond.calibrate('bnp-calibration'), 2):.1f} s",
        "",
        "",
        "15 s",
    )


def cases() -> None:
    targets = {
        2: ("high-yield", "distressed", "greece-gbm", "greece-cev", "roll-over"),
        5: ("jpm-callable", "high-yield-callable", "swiss", "convertible"),
        0.5: ("ford-option",),
        10: ("ford-cva",),
    }
    for target, names in targets.items():
        for name in names:
            row(f"`{name}`", f"{solving(name, repeats=2):.2f} s", "", "", f"{target} s")
    for work, (name, keys) in HARDER.items():
        row(work, f"{solving(name, keys, repeats=2):.2f} s", "", "", "2 s")


PARTS = (step, tree, monte_carlo, start, scaling, table, books, credit, cases, agreement)

if __name__ == "__main__":
    print(machine(), end="\n\n")
    heading("Work", "Ours", "Against", "Ratio", "Target")
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
