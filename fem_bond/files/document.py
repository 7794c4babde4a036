"""A case as plain data, before it is checked: its tables, its models, and setting one key."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fem_bond.contracts import CONTRACTS
from fem_bond.files import toml_text
from fem_bond.files.market.source import as_table
from fem_bond.files.toml_text import Document
from fem_bond.models import CREDIT, RATES
from fem_bond.models.model import Model
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.quantities import chosen

MODELS: dict[str, Mapping[str, type[Model]]] = {"rates": RATES, "credit": CREDIT}
# The keys whose value is market data, which may be given as a file. Quotes may need a curve.
DATA = (
    "rates.curve",
    "calibration.curve",
    "credit.quotes",
    "calibration.quotes",
    "calibration.survival",
    "calibration.bonds",
    "calibration.swaptions",
    "calibration.options",
)


def set_key(document: Document, dotted: str, value: Any) -> None:
    """Set one key, or remove it if the value is None. The tables on the way are copied."""
    *tables, key = toml_text.plain_key(dotted).split(".")
    if len(tables) > limits.NESTING:
        raise CaseError(f"has more than {limits.NESTING} levels, as no key does", value=dotted)
    table = document
    for depth, name in enumerate(tables):
        place = ".".join(tables[: depth + 1])
        if name in table and place in DATA:
            table[name] = as_table(table[name])
        if name in table and depth == 1 and tables[0] in CONTRACTS:
            table[name] = CONTRACTS[tables[0]].in_full(name, table[name])
        if not isinstance(table.get(name, {}), dict):
            raise CaseError(f"cannot be set, as {place} is not a table", dotted, value)
        table[name] = dict(table.get(name, {}))
        table = table[name]
    if value is None:
        table.pop(key, None)
        return
    old_model = model_of(document, tables[0]) if key == "model" and tables else None
    table[key] = toml_text.normalised(value)
    if key == "model" and len(tables) == 1 and (model := model_of(document, tables[0])):
        kept = set(model.key_names()) - set(() if model is old_model else model.not_inherited)
        for other in table.keys() - kept:
            del table[other]


def table_of(document: Document, name: str) -> Document:
    table = document.get(name, {})
    if not isinstance(table, dict):
        raise CaseError("must be a table of keys and values", name, table)
    return table


def model_of(document: Document, table: str) -> type[Model] | None:
    """The class that a table's `model` key names, if it names one."""
    with suppress(CaseError, KeyError):
        return MODELS[table][chosen(table_of(document, table)["model"], MODELS[table])]
    return None
