"""True prices that are kept in files, since finite differences take long to find them.

Each is stored with a digest of its case, so a case that has changed is solved afresh. Those of the
seeded bonds are written by `python -m benchmarks.trust --store`, and those of the tests' own cases
by `pytest --store-references`.
"""

import csv
import hashlib
import json
from functools import cache
from pathlib import Path

import fem_bond
from tests.support.closed_forms import exact_price
from tests.support.draws import draw
from tests.support.finite_differences import Reference, reference_price

FILE = Path(__file__).with_name("references.csv")
OF_TESTS = Path(__file__).with_name("references_of_tests.csv")
# Nodes times steps for a reference with one factor and with two: a few seconds, and a few more.
MOST_WORK = 2.5e7, 5e7

solved_afresh = {}


def digest(document):
    """To eight figures, so that one processor's last bit does not change it."""
    rounded = json.loads(json.dumps(document), parse_float=lambda text: f"{float(text):.8g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:8]


@cache
def stored():
    with FILE.open(encoding="utf-8") as stream:
        return {
            (int(row["seed"]), row["case"]): Reference(float(row["price"]), float(row["accuracy"]))
            for row in csv.DictReader(stream)
        }


def true_price(document):
    """By a closed form or by finite differences, to a fiftieth of the tolerance if quick."""
    tolerance = document["solver"]["tolerance"]
    has_clause = {"make_whole", "floating", "redemption"} & document["bond"].keys()
    has_clause = has_clause or "dividends" in document["credit"]
    if document["bond"]["maturity"] == "perpetual":  # a later horizon, so that the cut is tested
        has_clause = True
        document = document | {"solver": {"tolerance": tolerance / 100}}
    is_fitted = document["credit"].keys() >= {"quotes", "beta"}
    if is_fitted:  # a fit to a finer tolerance, so that the price's own fit is tested too
        document = document | {"solver": {"tolerance": tolerance / 20}}
    if not (has_clause or is_fitted) and (exact := exact_price(document)) is not None:
        return Reference(exact, 1e-8)
    two_factors = document["rates"].get("volatility") and document["credit"]["model"] != "hazard"
    work = MOST_WORK[bool(two_factors)]
    found = reference_price(document, tolerance / 50, work)
    if found.accuracy > tolerance / 3:  # too rough to test a usual estimate
        return reference_price(document, tolerance / 10, 8 * work)
    return found


def reference_for(seed):
    document = draw(seed)
    return stored().get((seed, digest(document))) or true_price(document)


def store(references):
    """Replace the file by these references, given by seed."""
    with FILE.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["seed", "case", "price", "accuracy"])
        for seed, (price, accuracy) in sorted(references.items()):
            writer.writerow(
                [seed, digest(draw(seed)), f"{price:.9f}", f"{max(accuracy, 1e-9):.2g}"]
            )


@cache
def _of_tests():
    with OF_TESTS.open(encoding="utf-8") as stream:
        rows = csv.DictReader(stream)
        return {row["case"]: Reference(float(row["price"]), float(row["accuracy"])) for row in rows}


def stored_price(source, *arguments, **options):
    """What `reference_price` gives."""
    key = digest([fem_bond.load_case(source).stated(), arguments, options])
    if key in _of_tests():
        return _of_tests()[key]
    solved_afresh[key] = reference_price(source, *arguments, **options)
    return solved_afresh[key]


def store_those_of_tests():
    rows = sorted((_of_tests() | solved_afresh).items())
    lines = (f"{key},{price:.10f},{accuracy:.3g}\n" for key, (price, accuracy) in rows)
    OF_TESTS.write_text("case,price,accuracy\n" + "".join(lines), encoding="utf-8")
