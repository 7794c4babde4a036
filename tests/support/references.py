"""The true prices of the seeded bonds, kept in a file since a thousand take most of an hour.

Each is stored with a digest of its case, so a draw that has changed is solved afresh.
"""

import csv
import hashlib
import json
from functools import cache
from pathlib import Path

from tests.support.draws import draw, true_price
from tests.support.finite_differences import Reference

FILE = Path(__file__).with_name("references.csv")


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
