"""Our values beside the papers' tables:  python -m benchmarks.papers [PART ...]"""

import sys

from benchmarks.papers.bonds import bonds, zeros
from benchmarks.papers.fits import correlated, fits, portugal, quanto
from benchmarks.papers.ford import cva, options
from benchmarks.papers.survival import correlation, survival

PARTS = (zeros, bonds, fits, correlated, quanto, portugal, survival, correlation, options, cva)

by_name = {part.__name__: part for part in PARTS}
if unknown := set(sys.argv[1:]) - by_name.keys():
    sys.exit(f"There is no part {unknown.pop()}; use any of {', '.join(by_name)}")
for name in sys.argv[1:] or by_name:
    by_name[name]()
    print()
