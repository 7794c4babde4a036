"""A book's row as cells. A figure within another gets a dotted heading, as `at_market.dv01`."""

from collections.abc import Iterable, Sequence
from dataclasses import is_dataclass
from typing import Any

from fem_bond.studies.book.result import BookRow

_LEFT_OUT = ("converged", "key_rate_times")
_REPEATED = ("in_currency.notional", "in_currency.market_value", "in_currency.at_market.notional")


def flattened(row: BookRow) -> dict[str, object]:
    """The cells that are not empty."""
    cells: dict[str, object] = {}

    def add(prefix: str, figures: dict[str, Any]) -> None:
        for name, value in figures.items():
            heading = prefix + name
            if value is None or name in _LEFT_OUT or heading in _REPEATED:
                continue
            if name == "key_rate_dv01":
                pairs = zip(row.key_rate_times or (), value, strict=True)
                cells.update({f"{heading}.{time:g}": each for time, each in pairs})
            elif name == "scenarios":
                cells.update({f"{prefix}change.{each.scenario}": each.change for each in value})
            elif isinstance(value, dict):
                add(f"{heading}.", value)
            elif is_dataclass(value):
                add(f"{heading}.", vars(value))
            else:
                cells[heading] = value

    add("", vars(row))
    return cells


def headings(first: Sequence[str], rows: Iterable[BookRow]) -> list[str]:
    """These, and then all others that a row fills."""
    found = dict.fromkeys(first)
    for row in rows:
        found.update(dict.fromkeys(flattened(row)))
    return list(found)
