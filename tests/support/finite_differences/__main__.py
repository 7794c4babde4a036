import argparse

from tests.support import finite_differences

parser = argparse.ArgumentParser(description="A bond's dirty price by finite differences.")
parser.add_argument("case", help="a case file, or the name of a bundled case")
parser.add_argument("--accuracy", type=float, default=1e-5)
parser.add_argument("--most-work", type=float, default=finite_differences.MOST_WORK)
options = parser.parse_args()
found = finite_differences.reference_price(options.case, options.accuracy, options.most_work)
print(f"{found.price:.7f} +/- {found.accuracy:.1e}")
