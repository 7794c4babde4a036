"""A case as TOML. A fitted one is written over the user's text, to keep comments and order."""

import re
from typing import Any

import tomlkit

from fem_bond.case import Case
from fem_bond.files.output import Writers, text_writer
from fem_bond.files.pictures.canvas import picture_writers
from fem_bond.files.pictures.fits import fit_panels
from fem_bond.files.toml_text import normalised, plain_key
from fem_bond.schema.errors import CaseError
from fem_bond.schema.table import Table
from fem_bond.studies.calibration.result import Calibrated

_BARE = re.compile(r"[\w.%+-]+")


def fitted_text(case: Case) -> str:
    """The case's original text, rewritten only where a value differs.

    The names of data files are replaced by their content, so that the case can be moved.
    """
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
            if stated := [key for key in value if key in _required_keys(table)]:
                document[name] = {key: _toml_item(value[key]) for key in stated}
    return tomlkit.dumps(document)


def resolved_text(case: Case) -> str:
    """TOML with the keys that were given, and the content of any data files in their place."""
    document = tomlkit.document()
    for name, value in case.stated().items():
        if not isinstance(value, dict):
            document[name] = getattr(case, name)
        elif value:
            if _named_their_convention(case, name, value.get("quotes")):
                value = value | {"quotes": {"convention": "model", "points": value["quotes"]}}
            document[name] = {key: _toml_item(item) for key, item in value.items()}
    return tomlkit.dumps(document)


def _named_their_convention(case: Case, table: str, quotes: object) -> bool:
    """Whether a dated case's quotes are pairs whose convention was given, so had no warning."""
    warned = any(warning.startswith(f"{table}.quotes") for warning in case.origin.warnings)
    return bool(case.valuation_date) and isinstance(quotes, list) and not warned


def option_text(value: object) -> str:
    """The value as --set or --vary takes it. None, which removes a key, is the empty text."""
    if value is None or (isinstance(value, str) and _BARE.fullmatch(value)):
        return value or ""
    item = tomlkit.item(_toml_item(value))
    return " ".join(item.as_string().split("\n"))


def _keep_only(written: Any, wanted: dict[str, Any]) -> dict[str, str]:
    """Remove the other keys, and return the user's spelling of each that is left."""
    for key in [key for key in written if plain_key(key) not in wanted]:
        del written[key]
    return {plain_key(key): key for key in written}


def _required_keys(table: Table) -> set[str]:
    """The keys that a file must hold, since they differ from their defaults."""
    return {"model", *table.model_dump(by_alias=True, exclude_defaults=True)}


def _update(written: Any, table: Table, context: dict[str, Any]) -> None:
    """Edit the TOML table `written` so that it reads as `table`, keeping what already does."""
    wanted = table.to_dict()
    spelled = _keep_only(written, wanted)
    for key, value in wanted.items():
        if key not in spelled:
            if key in _required_keys(table):
                written[key] = _toml_item(value)
            continue
        typed = written.unwrap()[spelled[key]]
        names_convention = key == "quotes" and isinstance(typed, dict) and "convention" in typed
        if names_convention and isinstance(value, list):  # plain pairs alone would get a warning
            written[spelled[key]] = _toml_item({"convention": "model", "points": value})
        elif not _reads_as(table, wanted | {key: normalised(typed)}, context):
            written[spelled[key]] = _toml_item(value)


def _reads_as(table: Table, keys: dict[str, Any], context: dict[str, Any]) -> bool:
    try:
        return bool(type(table).read(keys, context).to_dict() == table.to_dict())
    except CaseError:
        return False


def _toml_item(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _toml_item(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_toml_item, value))
        return array.multiline(len(value) > 3 and isinstance(value[0], list | dict))
    return value


WRITERS: Writers[Calibrated] = {
    ".toml": text_writer(lambda result: fitted_text(result.case)),
    **picture_writers(fit_panels),
}
