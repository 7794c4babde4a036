"""Speed and memory, as ratios in one run:  python -m benchmarks.speed [PART ...]

The tables go to stdout. A ratio past its limit is named on stderr, and makes the status 1.
"""

import compileall
import csv
import datetime
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fem_bond
from benchmarks import peers
from benchmarks.timing import (
    COMMAND,
    best,
    best_in_turn,
    heading,
    machine,
    row,
    shown,
    whole_command,
)
from fem_bond.fem import kernel, threads
from fem_bond.fem.resolution import Resolution
from fem_bond.files import library
from fem_bond.pricing.exact_fit import exact_fit
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import numerics
from fem_bond.products.registry import product_of
from tests.support.cases import HAZARD, HULL_WHITE

AGENCY = 97.8955472  # by finite differences
THIRTY_YEARS = {
    "credit": {"model": "jdcev", "s0": 80, "volatility": 0.25, "beta": 0.5, "b2": 0.005, "c": 0.1},
    "credit.rho": 0.1,
    "bond.maturity": "2055-09-01",
    "bond.coupon": 0.065,
    "bond.call_notice": 0,
}
BERMUDAN = {
    "credit.c": 0.6,
    "credit.volatility": 0.35,
    "bond.maturity": 3,
    "bond.coupon": 0.1,
    "bond.recovery": 0.4,
    "bond.call": [{"at": 1, "price": 101}, {"at": 2, "price": 100}],
}
QUOTES = {
    "convention": "standard",
    "points": [["1Y", 200], ["3Y", 260], ["5Y", 320], ["7Y", 350], ["10Y", 370]],
}
PERPETUAL = {
    "bond": {
        "maturity": "perpetual",
        "coupon": 0.07,
        "call": [{"from": 5, "every": "1Y", "price": 100}],
    }
}
CONVERTS = {"bond.coupon": 0.02, "bond.conversion": {"ratio": 2.5}}
# Each case, with the most that it may take as a multiple of QuantLib's two-factor solve.
CASES = {
    "`step-down`: seven years, dated, with notice": ("step-down", {}, 2),
    "The same without notice": ("step-down", {"bond.call_notice": 0}, 2),
    "The same with notice and one factor": ("step-down", {"credit": HAZARD}, 0.5),
    "The same as a convertible, without notice": (
        "step-down",
        CONVERTS | {"bond.call_notice": 0},
        None,
    ),
    "The same as a convertible, with notice": ("step-down", CONVERTS, None),
    "Thirty years, callable in the last six months": (
        "step-down",
        THIRTY_YEARS | {"bond.call": [{"from": "2055-03-01", "price": 100}]},
        8,
    ),
    "Thirty years, callable after five": (
        "step-down",
        THIRTY_YEARS | {"bond.call": [{"from": "2030-09-01", "price": 100}]},
        8,
    ),
    "A three-year Bermudan, `rho` = 0.9": (
        "high-yield-callable",
        BERMUDAN | {"credit.rho": 0.9},
        4,
    ),
    "The same, `rho` = 0.99": ("high-yield-callable", BERMUDAN | {"credit.rho": 0.99}, 4),
    "`high-yield-callable`": ("high-yield-callable", {}, 1),
    "`convertible`": ("convertible", {}, 1),
    "`jpm`": ("jpm", {}, 0.05),
    **{
        f"`{name}`": (name, {}, None)
        for name in (
            "make-whole",
            "fixed-to-floating",
            "hybrid",
            "perpetual",
            "dividends",
            "soft-call",
            "jpm-callable",
            "swiss",
            "distressed",
            "greece-cev",
            "ford-option",
            "ford-cva",
        )
    },
}

missed: list[str] = []


def compare(work, ours, against, theirs, at_most=None, unit=shown):
    if at_most and ours / theirs > at_most:
        missed.append(f"{work}: {ours / theirs:.3g} is past {at_most:g}")
    row(work, unit(ours), against, unit(theirs), f"{ours / theirs:.3g}")


def price_call(source, keys=None):
    """The whole public call, from plain data, with the error estimate."""
    document = fem_bond.load_case(source, keys).to_dict()
    assert fem_bond.price(document).converged
    return partial(fem_bond.price, document)


def pricing(source, keys=None, repeats=5):
    return best(price_call(source, keys), repeats)


def fixed_run(cells, steps, name="jpm"):
    valuation = product_of(fem_bond.load_case(name)).valuation(Mesh())
    with numerics():
        return best(lambda: valuation.run(Resolution((cells, cells), step_rate=steps)), 3)


def cases():
    heading("Price", "Time", "In QuantLib's solves")
    unit = best(partial(peers.two_factor_american, 200), 3)
    row("QuantLib's two-factor solve", shown(unit), 1)
    for work, (name, keys, at_most) in CASES.items():
        seconds = pricing(name, keys, repeats=3)
        if at_most and seconds > at_most * unit:
            missed.append(f"{work}: {seconds / unit:.3g} is past {at_most:g}")
        row(work, shown(seconds), f"{seconds / unit:.2g}")


def against_peers():
    heading("Work", "Ours", "Peer", "Its time", "Ratio")
    _bermudan()
    ours = (fixed_run(64, 120) - fixed_run(64, 20)) / 500
    few, many = (best(partial(peers.two_factor_american, steps), 3) for steps in (20, 220))
    compare("A correlated step on 129 x 129 nodes", ours, "QuantLib's ADI", (many - few) / 200, 0.6)
    _known_intensity()


def _bermudan():
    """A peer's error does not fall steadily, so it gets the grid from which all are within."""
    case = fem_bond.load_case("agency").to_dict()
    assert abs(fem_bond.price(case).dirty_price - AGENCY) < 1e-3
    ours = pricing("agency", repeats=15)
    grids = range(20, 201, 5)
    errors = [abs(peers.bermudan(case, nodes) - AGENCY) for nodes in grids]
    nodes = next(nodes for index, nodes in enumerate(grids) if max(errors[index:]) < 1e-3)
    theirs = best(partial(peers.bermudan, case, nodes), 15)
    compare("`agency` to 0.001", ours, f"QuantLib's finite differences, {nodes} nodes", theirs, 0.6)
    bonds = [
        {
            "maturity": 5 + index % 21 / 2,
            "coupon": 0.035 + index / 1e4,
            "call_from": 1 + index % 5 / 2,
        }
        for index in range(200)
    ]
    bonds = [bond | {"call_every": "6M", "call_price": 100} for bond in bonds]
    each = best(partial(fem_bond.price_book, case, bonds)) / len(bonds)
    compare("Each of 200 such in a book", each, "The same", theirs, 0.15)
    if runs := peers.ore_bermudan(case):
        errors = [abs(run["price"] - AGENCY) for run in runs]
        run = next(run for index, run in enumerate(runs) if max(errors[index:]) < 1e-3)
        compare(
            "`agency` to 0.001",
            ours,
            f"ORE's finite differences, {run['nodes']} nodes",
            run["seconds"],
        )


def _known_intensity():
    market = {"valuation_date": "2026-01-15", "rates": HULL_WHITE, "credit": HAZARD}
    curve, hazard = HULL_WHITE["curve"], HAZARD["hazard"]
    random = np.random.default_rng(0)
    bonds = [
        {
            "id": index,
            "maturity": datetime.date(2026, 6, 1) + datetime.timedelta(int(random.integers(3400))),
            "coupon": round(random.uniform(0.01, 0.08), 4),
        }
        for index in range(1000)
    ]
    case = market | {"bond": {"maturity": bonds[0]["maturity"], "coupon": 0.05, "frequency": 2}}
    engine = "QuantLib's `RiskyBondEngine`"
    theirs = best(partial(peers.risky_bonds, curve, hazard, bonds[:1]), 25)
    compare("A dated bond at a constant hazard", pricing(case, repeats=15), engine, theirs)
    ours = best(partial(fem_bond.price_book, case, bonds), 3)
    compare(
        "A book of 1,000 such",
        ours,
        "The same",
        best(partial(peers.risky_bonds, curve, hazard, bonds), 3),
        3,
    )
    maturities = (np.arange(1, 21) / 2).tolist()
    ours = pricing(market | {"cds": {"maturities": maturities}})
    theirs = best(partial(peers.cds_spreads, curve, hazard, maturities))
    compare("20 CDS at a constant hazard", ours, "QuantLib's `MidPointCdsEngine`", theirs)


def clauses():
    heading("Clause", "Takes", "Against", "Which takes", "Ratio")
    usual = pricing("step-down", repeats=3)
    whole = pricing("step-down", {"bond.make_whole": "50bp"}, 3)
    compare("`step-down` with a make-whole", whole, "Without", usual, 3)
    quoted = fem_bond.load_case("step-down", {"credit.b2": None, "credit.quotes": QUOTES}).to_dict()

    def fitted():
        exact_fit.cache_clear()
        assert fem_bond.price(quoted).converged

    compare(
        "`step-down` with b(t) fitted to five quotes", best(fitted, 3), "With b given", usual, 3
    )
    fixed = {"bond.call": [], "bond.frequency": 4}
    floats = fixed | {"bond.floating": {"margin": "3%", "current_rate": "6.7%"}}
    ours, theirs = (pricing("step-down", keys) for keys in (floats, fixed))
    compare("A quarterly floater of that issuer", ours, "A fixed coupon", theirs, 3)
    ours = pricing("step-down", floats | {"bond.floating.floor": "6%"})
    compare("The same with a floor", ours, "The same", theirs, 3)
    for name, keys, thirty_years in (
        ("The hybrid `perpetual`", {}, "2055-09-15"),
        ("A perpetual with yearly calls", PERPETUAL, 30),
        ("The same under `jdcev`", PERPETUAL | {"credit": THIRTY_YEARS["credit"]}, 30),
    ):
        dated = {"bond.maturity": thirty_years, "bond.first_coupon_date": None}
        ours, theirs = best_in_turn(
            *(price_call("perpetual", each) for each in (keys, keys | dated))
        )
        compare(name, ours, "Thirty years to run", theirs, 3)
    quarterly = [{"at": 0.1 + quarter / 4, "amount": 0.125} for quarter in range(20)]
    in_cash = {"credit.dividend_yield": 0, "credit.dividends": quarterly}
    ours, theirs = best_in_turn(price_call("convertible", in_cash), price_call("convertible"))
    compare("`convertible` with twenty dividends", ours, "A yield", theirs, 2)


def scaling():
    heading("Work", "Takes", "Against", "Which takes", "Ratio")
    _start()
    usual = pricing("step-down", repeats=3)
    with threads.one_thread():
        compare("`step-down` on one core", pricing("step-down", repeats=3), "All cores", usual)
    with kernel.using(kernel.reference_build()):
        compare("On the NumPy kernel", pricing("step-down", repeats=1), "The compiled one", usual)
    straight = pricing("step-down", {"bond.call": []})
    compare("Its straight bond alone", straight, "The whole price", usual)
    few, many = (pricing("step-down", {"rates.curve": _curve(count)}, 3) for count in (30, 3000))
    compare("On a curve of 3,000 pillars", many, "30 pillars", few, 1.5)
    compare(
        "Ten times the steps", fixed_run(32, 200), "100 steps on mesh 32", fixed_run(32, 20), 11
    )
    compare("Four times the nodes", fixed_run(128, 10), "Mesh 64", fixed_run(64, 10))
    _memory()
    quoted = fem_bond.load_case("step-down", {"bond.call_notice": 0}).to_dict()
    asked = {"risk": True, "market_price": 95, "key_rates": [1, 2, 3, 5, 7, 10]}
    ours = best(partial(fem_bond.price, quoted, **asked), 3)
    compare("Risk, OAS and six key rates, at both prices", ours, "The price", pricing(quoted), 5)


def _start():
    compileall.compile_dir(Path(fem_bond.__file__).parent, quiet=1)  # as an installer does
    eager = (
        "import gc; gc.set_threshold(100_000);"
        " import numpy.f2py, numpy.testing, fem_bond.cli; fem_bond.cli.main()"
    )
    commands = (
        (COMMAND, "price", "jpm"),
        (sys.executable, "-c", "import skfem"),
        ("env", "OPENBLAS_NUM_THREADS=1", sys.executable, "-c", eager, "price", "jpm"),
    )
    times = [[whole_command(*words)[0] for words in commands] for _ in range(9)]
    ours, theirs, undeferred = np.min(times, 0)
    compare("`fem-bond price jpm`", ours, "`import skfem`", theirs, 1.5)
    compare("The same", ours, "With NumPy's unused parts imported", undeferred)


def _curve(pillars):
    times = np.linspace(0, 30, pillars + 1)[1:]
    discounts = np.exp(0.036 * -np.expm1(-times / 3) - 0.045 * times)
    return np.column_stack([times, discounts.round(8)]).tolist()


def _megabytes(size):
    return f"{size:.0f} MB"


def _memory():
    def peak(*words):
        return whole_command(COMMAND, "price", *words)[1]

    memory = peak("step-down")
    compare("Memory of `step-down`", memory, "That of `jpm`", peak("jpm"), unit=_megabytes)
    if memory > 300:
        missed.append(f"a price takes {memory:.0f} MB")
    few, many = (peak("jpm", "--mesh", "64", "--steps-per-year", steps) for steps in ("72", "720"))
    compare("Memory for 3,600 steps on mesh 64", many, "360 steps", few, 1.1, _megabytes)


def _book(folder, count, longest, **more):
    random, path = np.random.default_rng(count), Path(folder) / f"{count}.csv"
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["id", "maturity", "coupon", "frequency", *more])
        for index in range(count):
            terms = round(random.uniform(3, longest), 3), round(random.uniform(0, 0.08), 4), 2
            writer.writerow([index, *terms, *more.values()])
    return str(path)


def books():
    heading("Work", "Takes", "Against", "Which takes", "Ratio")
    with tempfile.TemporaryDirectory() as folder:

        def book(path, *words):
            return whole_command(COMMAND, "book", "jpm", path, "-o", f"{folder}/out.csv", *words)

        one, thousand, many = (book(_book(folder, count, 30)) for count in (1, 1000, 200_000))
        compare("A book of 1,000 straight `jdcev` bonds", thousand[0], "One bond", one[0], 10)
        compare("A book of 200,000", many[0], "1,000", thousand[0], 200)
        compare("Its memory", many[1], "That of 1,000", thousand[1], unit=_megabytes)
        path = _book(folder, 200, 8, call="[{at = 2, price = 100}, {at = 2.5, price = 100}]")
        alone, paired = (book(path, "--jobs", jobs)[0] for jobs in "12")
        compare("200 two-factor Bermudans, `--jobs 2`", paired, "One job", alone)


def studies():
    heading("Work", "Time")
    grid = ("--meshes", "4,8,16,32,64", "--steps-per-year", "90,180,360,720", "--jobs", "2")
    seconds, _ = whole_command(COMMAND, "converge", "ubs", "--solver", "thesis", *grid)
    row("The thesis's table 4.4, with two jobs", shown(seconds))
    row("20 CDS under `jdcev`", shown(pricing("ubs-cds", {"cds.maturities": np.arange(1, 21) / 2})))
    row(
        "`bnp-calibration`, with correlation",
        shown(best(partial(fem_bond.calibrate, "bnp-calibration"), 2)),
    )


def reports():
    """The whole command, for every bundled case."""
    with tempfile.TemporaryDirectory() as folder:
        times = {
            entry.name: whole_command(COMMAND, "report", entry.name, "-o", f"{folder}/r.html")[0]
            for entry in library.entries("cases")
        }
    two_slowest = sorted(times, key=times.get)[-2:]
    heading("Report", "Time")
    row(f"The median of the {len(times)} bundled cases", shown(np.median(list(times.values()))))
    for name in dict.fromkeys(("step-down", *two_slowest)):
        row(f"`{name}`", shown(times[name]))
    print()
    heading("Work", "Takes", "Against", "Which takes", "Ratio")
    plain = min(whole_command(COMMAND, "price", "step-down")[0] for _ in range(3))
    compare("`fem-bond report step-down`", times["step-down"], "`fem-bond price`", plain, 30)


PARTS = (cases, clauses, against_peers, scaling, books, studies, reports)

if __name__ == "__main__":
    print(f"{machine()}, {kernel.active().NAME} kernel")
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print()
            part()
    sys.exit("\n".join(missed) or None)
