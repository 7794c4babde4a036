"""The cases that follow from varying one or two keys."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from math import prod
from typing import Any

from fem_bond.files.case_file import CaseSource, Changes, load
from fem_bond.files.ranges import expand_range
from fem_bond.files.toml_text import normalised, plain_key, value_of
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.studies.variation.result import MARKET_PRICE
from fem_bond.studies.variation.study import Variant

Vary = Mapping[str, Iterable[Any] | str]
"""The values of each key: a list, or text such as "0.1,0.2" or "0:1:11"."""

_MOST_KEYS = 2  # one for the axis, and one for the family of curves


def variants(sources: Sequence[CaseSource], changes: Changes, vary: Vary) -> list[Variant]:
    """A loaded case for each source and combination of values, so bad input fails early."""
    if not isinstance(vary, Mapping):
        raise CaseError('must be a dictionary, such as {"credit.s0": [1, 2]}', "vary", vary)
    if len(vary) > _MOST_KEYS:
        raise CaseError(f"has {len(vary)} keys, and may have {_MOST_KEYS}", "vary", list(vary))
    grid = {plain_key(key): _values(key, given) for key, given in vary.items()}
    if (count := len(sources) * prod(map(len, grid.values()))) > limits.VARIANTS:
        raise CaseError(f"gives {count:,} results, past the limit of {limits.VARIANTS:,}", "vary")
    found = []
    for source, *backwards in product(sources, *reversed(grid.values())):
        values = dict(zip(grid, reversed(backwards), strict=True))
        case = load(source, _with_values(changes, values))
        if len(sources) > 1 or not grid:
            values["case"] = case.origin.name or case.name
        found.append(Variant(values, case))
    return found


def _values(key: str, given: object) -> list[Any]:
    """The distinct values that a key takes, from a list, one value or text."""
    if isinstance(given, str):
        try:
            typed = [value for item in _items(given) for value in expand_range(item)]
            given = [value_of(each) if isinstance(each, str) else each for each in typed]
        except CaseError as error:
            raise CaseError(error.problem, key, error.value or given) from None
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        given = [given]
    values = [normalised(value) for value in islice(given, limits.VARIANTS + 1)]
    if not values:
        raise CaseError("needs values to vary over, as A,B,C or LO:HI:N", key)
    return [value for index, value in enumerate(values) if value not in values[:index]]


def _items(text: str) -> Iterator[str]:
    """The items between semicolons, or else commas, that are outside brackets and quotes."""
    marks: dict[str, list[int]] = {",": [], ";": []}
    depth = 0
    quote = ""
    for place, character in enumerate(text):
        if quote:
            quote = "" if character == quote else quote
        elif character in "\"'":
            quote = character
        elif character in marks and not depth:
            marks[character].append(place)
        else:
            depth += (character in "[{") - (character in "]}")
    cuts = marks[";"] or marks[","]
    for before, after in zip([-1, *cuts], [*cuts, len(text)], strict=True):
        item = text[before + 1 : after].strip()
        if item or after < len(text):  # a comma at the end adds nothing
            yield item


def _with_values(changes: Changes, values: dict[str, Any]) -> Changes:
    """The changes with the varied keys set to `values`.

    A table is merged into the case's own. Models are set first, since that may drop other keys.
    """
    keys: dict[str, Any] = {}
    for key, value in sorted(values.items(), key=lambda pair: pair[0].count(".")):
        if "." not in key and isinstance(value, dict):
            keys |= {f"{key}.{name}": item for name, item in value.items()}
        elif key == "solver":
            changes = replace(changes, solver=value)
        elif key == "mesh":
            changes = replace(changes, mesh=value)
        elif key in keys:
            raise CaseError("is set by both of the keys that vary: keep one", key, value)
        elif key != MARKET_PRICE:
            keys[key] = value
    kept = {key: value for key, value in changes.keys.items() if plain_key(key) not in keys}
    models = {key: value for key, value in keys.items() if key.endswith(".model")}
    return replace(changes, keys=kept | models | keys)
