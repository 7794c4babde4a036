"""A made-up high-yield fund, valued by one command:  python -m benchmarks.fund [--issuers N]

Each issuer has a jdcev stock that is fitted to its CDS, and five dated bonds with a make-whole, a
step-down call and notice. Each bond is priced to 0.01, with its OAS and its risk at both prices.
"""

import argparse
import csv
import datetime
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import COMMAND, heading, machine, row, whole_command

TODAY = datetime.date(2026, 1, 15)
BONDS_AN_ISSUER = 5
MOST_SECONDS = 600
MOST_MEGABYTES = 1000
JOBS = 2


def issuer(random):
    spread = float(np.exp(random.uniform(np.log(180), np.log(800))))
    volatility = 0.22 + spread / 5000 + random.uniform(-0.03, 0.03)
    slope = 0.09 * (1 - spread / 1000)
    quotes = [
        [f"{years}Y", round(spread * (1 + slope * (years - 5)), 1)] for years in (1, 3, 5, 7, 10)
    ]
    return spread, {
        "credit.s0": round(random.uniform(8, 90), 2),
        "credit.volatility": round(volatility, 3),
        "credit.beta": round(random.uniform(0.55, 0.85), 2),
        "credit.c": round(random.uniform(0.2, 0.5) * quotes[0][1] / 6000 / volatility**2, 3),
        "credit.rho": round(random.uniform(-0.3, 0.3), 2),
        "credit.quotes": f"{{convention = 'standard', points = {quotes}}}",
    }


def bond(random, spread):
    """Issued in the last four years, for five to ten, and callable from about half-way."""
    term, protected = [(5, 2), (7, 3), (8, 3), (8, 3), (10, 5)][random.integers(5)]
    issue = TODAY - datetime.timedelta(int(random.integers(30, 365 * min(term - 2, 4))))
    issue = issue.replace(day=int(random.choice([1, 15])))
    coupon = round(8 * (3.8 + spread / 100 + random.uniform(-1.5, 1))) / 8

    def after(years):
        return issue.replace(year=issue.year + years)

    prices = [100 + coupon / 2, 100 + coupon / 4, 100]
    calls = (
        f"{{from = {after(protected + k)}, price = {price}}}" for k, price in enumerate(prices)
    )
    years = (after(term) - TODAY).days / 365
    value = 100 + (coupon - 3.8 - spread / 100) * 0.75 * years + random.uniform(-2, 0)
    return {
        "maturity": after(term),
        "coupon": f"{coupon}%",
        "call": f"[{', '.join(calls)}]",
        "make_whole": "50bp",
        "market_price": round(min(value, 100 + random.uniform(-1, 0)), 3),
        "notional": 250_000 * int(random.integers(1, 20)),
    }


def holdings(issuers):
    random = np.random.default_rng(0)
    for number in range(issuers):
        spread, credit = issuer(random)
        for index in range(BONDS_AN_ISSUER):
            yield {"id": f"HY{number}-{index}"} | credit | bond(random, spread)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--issuers", type=int, default=200)
    issuers = parser.parse_args().issuers
    with tempfile.TemporaryDirectory() as folder:
        book = Path(folder) / "fund.csv"
        output = Path(folder) / "values.csv"
        bonds = list(holdings(issuers))
        with book.open("w", newline="") as stream:
            writer = csv.DictWriter(stream, list(bonds[0]))
            writer.writeheader()
            writer.writerows(bonds)
        options = ["--set", "credit.b2=", "--tolerance", "0.01", "--risk", "--jobs", str(JOBS)]
        seconds, peak = whole_command(COMMAND, "book", "step-down", book, "-o", output, *options)
        with output.open(newline="") as stream:
            rows = list(csv.DictReader(stream))

    memory = (JOBS + 1) * peak  # no process is larger than the peak
    filled = sum(bool(each["oas_bp"] and each["at_market.effective_duration"]) for each in rows)
    warned = sum(bool(each.get("warnings")) for each in rows)
    print(machine(), end="\n\n")
    heading("Bonds", "With OAS and duration", "Warned", "Time", "Memory, at most")
    row(f"{len(rows):,}", f"{filled:,}", warned, f"{seconds:.0f} s", f"{memory:.0f} MB")
    if filled < len(bonds) or seconds > MOST_SECONDS * issuers / 200 or memory > MOST_MEGABYTES:
        sys.exit("the fund is past its limits")


if __name__ == "__main__":
    main()
