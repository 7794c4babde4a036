"""Regular payment times in years."""

from math import ceil

from fem_bond.fem.instants import INSTANT
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError

MINUTE = 20 * INSTANT
"""About a minute: how far a time that was typed to six decimals may lie from the one meant."""


def payment_times(maturity: float, frequency: int, start: float = 0.0) -> list[float]:
    """Regular times counted back from maturity, so that any short period comes first."""
    count = max(1, ceil((maturity - start - MINUTE) * frequency))
    if count > limits.DATES:
        raise CaseError(f"gives {count} dates; the limit is {limits.DATES}", "frequency", frequency)
    return [maturity - back / frequency for back in reversed(range(count))]
