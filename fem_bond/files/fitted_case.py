"""A fitted case, written over the user's own text so that its comments and order are kept."""

import re
from pathlib import Path
from typing import Any

import tomlkit

from fem_bond.case import Case
from fem_bond.files.output import Writers
from fem_bond.files.pictures.canvas import picture_writers
from fem_bond.files.pictures.fit import fit_panels
from fem_bond.files.toml_text import normalised, plain_key
from fem_bond.schema.errors import CaseError
from fem_bond.schema.table import Table
from fem_bond.studies.calibration.result import Calibrated

_BARE = re.compile(r"[\w.%+-]+")


def fitted_text(case: Case) -> str:
    """Only what differs is rewritten. Files give way to their data, so the case can be moved."""
    document = tomlkit.parse(case.origin.text or "")
    wanted = case.to_dict()
    context = {"valuation_date": case.valuation_date}
    spelled = _keep_only(document, wanted)
    for name, value in wanted.items():
        place = spelled.get(name, name)
        table = getattr(case, name)
        written = document.get(place)
        if not isinstance(table, Table):
            if written != table:
                document[place] = table
        elif isinstance(written, dict):
            _update(written, table, context)
        else:
            document.pop(place, None)
            if stated := [key for key in value if key in _stated(table)]:
                document[name] = {key: _item(value[key]) for key in stated}
    return tomlkit.dumps(document)


def resolved_text(case: Case) -> str:
    """The keys that were given, with the content of any files in their place."""
    document = tomlkit.document()
    for name, value in case.stated().items():
        if not isinstance(value, dict):
            document[name] = getattr(case, name)
        elif value:
            if _was_settled(case, name, value.get("quotes")):
                value = value | {"quotes": {"convention": "model", "points": value["quotes"]}}
            document[name] = {key: _item(item) for key, item in value.items()}
    return tomlkit.dumps(document)


def _was_settled(case: Case, table: str, quotes: object) -> bool:
    """Whether a dated case's plain pairs named their convention, or else had a warning."""
    warned = any(warning.startswith(f"{table}.quotes") for warning in case.origin.warnings)
    return bool(case.valuation_date) and isinstance(quotes, list) and not warned


def typed(value: object) -> str:
    """As an option takes it, where nothing removes a key."""
    if value is None or (isinstance(value, str) and _BARE.fullmatch(value)):
        return value or ""
    item = tomlkit.item(_item(value))
    return " ".join(item.as_string().split("\n"))


def _keep_only(written: Any, wanted: dict[str, Any]) -> dict[str, str]:
    """Remove the other keys, and return the user's spelling of each that is left."""
    for key in [key for key in written if plain_key(key) not in wanted]:
        del written[key]
    return {plain_key(key): key for key in written}


def _stated(table: Table) -> set[str]:
    """The keys that a file must hold, since they differ from their defaults."""
    return {"model", *table.model_dump(by_alias=True, exclude_defaults=True)}


def _update(written: Any, table: Table, context: dict[str, Any]) -> None:
    wanted = table.to_dict()
    spelled = _keep_only(written, wanted)
    for key, value in wanted.items():
        if key == "quotes" and key in spelled and _states_convention(written[spelled[key]], value):
            written[spelled[key]] = _item({"convention": "model", "points": value})
        elif key not in spelled:
            if key in _stated(table):
                written[key] = _item(value)
        elif not _reads_as(
            table, wanted | {key: normalised(written.unwrap()[spelled[key]])}, context
        ):
            written[spelled[key]] = _item(value)


def _states_convention(typed: object, resolved: object) -> bool:
    """Whether quotes that resolve to plain pairs said so. They should go on saying it."""
    return isinstance(typed, dict) and "convention" in typed and isinstance(resolved, list)


def _reads_as(table: Table, keys: dict[str, Any], context: dict[str, Any]) -> bool:
    try:
        return bool(type(table).read(keys, context).to_dict() == table.to_dict())
    except CaseError:
        return False


def _item(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _item(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array.multiline(len(value) > 3 and isinstance(value[0], list | dict))
    return value


def _toml(result: Calibrated, path: Path) -> None:
    path.write_text(fitted_text(result.case), encoding="utf-8")


WRITERS: Writers[Calibrated] = {".toml": _toml, **picture_writers(fit_panels)}
