"""From a file, a bundled name or a dictionary to a `Case`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from fem_bond.case import Case, Origin, check_format, valuation_date
from fem_bond.contracts import CONTRACTS
from fem_bond.files import library, toml_text
from fem_bond.files.market.source import as_table
from fem_bond.files.mesh_file import holds_cells, mesh_keys, on_its_axis
from fem_bond.files.text import decoded, read_bytes
from fem_bond.files.toml_text import Document
from fem_bond.models import CREDIT, RATES
from fem_bond.models.abilities import FittedOnMesh
from fem_bond.models.model import Model
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.products.registry import checked_case
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, about, located
from fem_bond.schema.quantities import chosen

CaseSource = Case | str | PathLike[str] | Mapping[str, Any]
Reference = str | int | PathLike[str] | Mapping[str, Any]

_MODELS: dict[str, Mapping[str, type[Model]]] = {"rates": RATES, "credit": CREDIT}
_MESH_SIZES = {"cells", "stock_nodes", "rate_nodes"}
_MESH_DOMAIN = ("stock", "rate", "grading")
# The keys whose value is market data, which may be given as a file.
DATA = (
    "rates.curve",
    "credit.quotes",
    "calibration.curve",
    "calibration.quotes",
    "calibration.survival",
)


@dataclass(frozen=True)
class Changes:
    """Overrides of a case, applied in order: a solver, a mesh, then keys such as "credit.s0".

    The case may leave out the key that is to be `implied`.
    """

    solver: Reference | None = None
    mesh: Reference | None = None
    keys: Mapping[str, Any] = field(default_factory=dict)
    implied: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.keys, Mapping):
            problem = 'must be a dictionary, such as {"credit.s0": 0.8}'
            raise CaseError(problem, "overrides", self.keys)


def load(source: CaseSource, changes: Changes) -> Case:
    if isinstance(source, Case) and changes == Changes():
        return source
    return checked_case(*resolved(source, changes))


def resolved(source: CaseSource, changes: Changes) -> tuple[Document, Origin]:
    """The case as plain data, with the changes made and each file replaced by its content."""
    reader = Reader()
    document, origin, folder = reader.case(source)
    with located(origin.name):
        check_format(document)
        reader.settings(document, folder, changes)
        today = source.valuation_date if isinstance(source, Case) else None
        before = dict(document)
        for key, value in changes.keys.items():
            _require_table(document, key, value)
            set_key(document, key, value)
        check_format(document)
        if today and valuation_date(document) != today:
            reader.warnings.append(
                f"a loaded case holds its curve, quotes and risky dates in years from {today}, so"
                " they move with the new valuation_date; load from the file to keep their dates"
            )
        reader.settings(document, Path(), Changes())
        if reader.default_mesh and _MESH_SIZES.isdisjoint(mesh := table_of(document, "mesh")):
            document["mesh"] = reader.mesh(reader.default_mesh, folder) | mesh
        typed = {toml_text.plain_key(key) for key in changes.keys}
        unread = list(DATA)
        if isinstance(source, Case):  # only its changed data are read, and warned about, again
            redated = today != valuation_date(document)
            unread = [key for key in DATA if _touches(typed, key) or (redated and "quotes" in key)]
            kept = (w for w in origin.warnings if w.partition(":")[0] not in unread)
            origin = replace(origin, warnings=tuple(kept))
        reader.data(document, folder, typed, unread)
        reader.warnings += change_warnings(before, document)
        _prepare_implied(document, changes.implied)
        unfitted = (*origin.unfitted, *_prepare_calibration(document))
    files = (*origin.files, *reader.files)
    warnings = (*origin.warnings, *reader.warnings)
    origin = replace(origin, files=files, warnings=warnings, unfitted=unfitted)
    if reader.line_nodes and not origin.unfitted:
        document["mesh"] = on_its_axis(
            reader.line_nodes, table_of(document, "mesh"), document, origin
        )
    return document, origin


def change_warnings(before: Document, after: Document) -> list[str]:
    """Warnings about what a change of the credit model's keys does not do."""
    old = before.get("credit")
    new = after.get("credit")
    if old is new or not (isinstance(old, dict) and isinstance(new, dict)):
        return []
    model = _model(after, "credit")
    return model.warnings_about_change(old, new) if model else []


def _require_table(document: Document, key: str, value: object) -> None:
    """Refuse a key that was typed without its table, and suggest that table."""
    name = toml_text.plain_key(key)
    if "." in name or name in Case.key_names():
        return
    kinds = {table: _model(document, table) for table in _MODELS}
    tables = {**CONTRACTS, **kinds, "solver": Solver, "mesh": Mesh}
    for table, kind in tables.items():
        if kind and name in kind.key_names() and (table in document or kind in (Solver, Mesh)):
            raise CaseError(f'needs its table: did you mean "{table}.{name}"?', name, value)


def _touches(typed: set[str], key: str) -> bool:
    """Whether any of the `typed` keys is `key`, lies within it or contains it."""
    return any(f"{key}.".startswith(f"{each}.") or each.startswith(f"{key}.") for each in typed)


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
    old_model = _model(document, tables[0]) if key == "model" and tables else None
    table[key] = toml_text.normalised(value)
    if key == "model" and len(tables) == 1 and (model := _model(document, tables[0])):
        kept = set(model.key_names()) - set(() if model is old_model else model.not_inherited)
        for other in table.keys() - kept:
            del table[other]


class Reader:
    """Reads the files of one case, and keeps their paths and the warnings about them."""

    def __init__(self) -> None:
        self.files: list[Path] = []
        self.warnings: list[str] = []
        self.default_mesh: Any = None
        self.line_nodes: list[float] | None = None
        """The nodes of a mesh file that has one axis, which the file does not name."""

    def case(self, source: CaseSource) -> tuple[Document, Origin, Path]:
        """The case as plain data, its origin, and the folder that its paths are relative to."""
        if isinstance(source, Case):
            return source.stated(), source.origin, Path()
        if isinstance(source, Mapping):
            return toml_text.normalised(dict(source)), Origin(), Path()
        if not isinstance(source, str | PathLike):
            problem = "must be a path, the name of a bundled case or a dictionary"
            raise CaseError(problem, "case", source)
        path = library.locate(source, "cases")
        document, text = self._toml(path, str(source))
        return document, Origin(str(source), text=text), path.parent

    def settings(self, document: Document, folder: Path, changes: Changes) -> None:
        """Replace the names of a solver and a mesh by their tables."""
        if changes.solver is not None:
            document["solver"] = self._settings_table(changes.solver, "solver", Path())
        elif "solver" in document:
            document["solver"] = self._settings_table(document["solver"], "solver", folder)
        if "mesh" in document:
            document["mesh"] = self.mesh(document["mesh"], folder)
        if changes.mesh is not None:
            own = table_of(document, "mesh")
            is_cell_count = str(changes.mesh).isdecimal()
            domain = {key: own[key] for key in own if is_cell_count and key in _MESH_DOMAIN}
            document["mesh"] = domain | self.mesh(changes.mesh, Path())

    def mesh(self, reference: Any, folder: Path) -> Any:
        if isinstance(reference, int) or str(reference).strip().lstrip("-").isdecimal():
            return {"cells": reference}
        return self._settings_table(reference, "mesh", folder)

    def data(self, document: Document, folder: Path, typed: set[str], wanted: list[str]) -> None:
        """Replace each `wanted` curve, quotes or survival by its content.

        A file whose key is among the `typed` overrides is looked for in the working folder first.
        """
        for dotted in wanted:
            table, key = dotted.split(".")
            keys = document.get(table)
            if isinstance(keys, dict) and key in keys:
                from fem_bond.files.market.resolve import resolve

                is_override = {table, dotted, f"{dotted}.file"} & typed
                folders = [Path(), folder] if is_override else [folder]
                find = partial(self._data_file, folders=folders, key=dotted)
                today = valuation_date(document)
                data = resolve(keys[key], dotted, today, find, self.warnings, keys.get("recovery"))
                document[table] = keys | {key: data}

    def _data_file(self, name: str, folders: list[Path], key: str) -> Path:
        paths = [library.beside(name, folder) for folder in folders]
        path = next(filter(library.exists, paths), None)
        if path is None:
            if not (entry := library.bundled(name, "cases", pattern="*.csv")):
                problem = f"there is no file {paths[-1]}; paths are relative to the case file"
                raise CaseError(problem, key, name)
            warning = f"{key}: there is no {paths[-1]}, so the bundled {entry.name} is used"
            self.warnings.append(warning)
            path = entry.path
        self.files.append(path)
        return path

    def _settings_table(self, reference: Any, key: str, folder: Path) -> Any:
        """The keys of the "solver" or the "mesh", from a file, a bundled name or a dictionary."""
        if not isinstance(reference, str | PathLike):
            return toml_text.normalised(reference)
        table, kind = (Solver, "solvers") if key == "solver" else (Mesh, "meshes")
        with about(key, str(reference)):
            path = library.locate(reference, kind, folder)
        if table is Mesh and holds_cells(path):
            return self._cells(path)
        document, _ = self._toml(path, str(path))
        with located(str(path)):
            check_format(document)
        keys = {name: document[name] for name in document if name not in ("format", "title")}
        if table is Solver and (mesh := keys.pop("mesh", None)):
            self.default_mesh = self.mesh(mesh, path.parent)
        if keys.keys() == {key}:  # they stand under their table's name
            keys = keys[key]
        with located(str(path), key):
            table.read(keys)
        return keys

    def _cells(self, path: Path) -> Document:
        """The keys of the mesh in a file of cells."""
        self.files.append(path)
        keys = mesh_keys(path)
        self.line_nodes = None if "rate_nodes" in keys else keys["stock_nodes"]
        return keys

    def _toml(self, path: Path, name: str) -> tuple[Document, str]:
        self.files.append(path)
        with located(name):
            text = decoded(read_bytes(path, limits.CASE_BYTES), name, self.warnings)
            return toml_text.parse(text)


def table_of(document: Document, name: str) -> Document:
    table = document.get(name, {})
    if not isinstance(table, dict):
        raise CaseError("must be a table of keys and values", name, table)
    return table


def _model(document: Document, table: str) -> type[Model] | None:
    with suppress(CaseError, KeyError):
        return _MODELS[table][chosen(table_of(document, table)["model"], _MODELS[table])]
    return None


def _prepare_implied(document: Document, dotted: str | None) -> None:
    """Give the key that is to be implied a placeholder value, if the model cannot do without."""
    table, _, key = (dotted or "").partition(".")
    if dotted == "credit.hazard":
        document.setdefault("credit", {"model": "hazard"})
    if table in _MODELS and (model := _model(document, table)):
        missing = model.missing_keys(document[table], preferred=key)
        if key in missing:
            document[table] = document[table] | {key: missing[key]}


def _prepare_calibration(document: Document) -> list[str]:
    """The keys to be fitted that the case leaves out, after giving each a placeholder value.

    A model that is built on a curve or on quotes also gets the calibration's, if it has none.
    """
    if not (settings := dict(table_of(document, "calibration"))):
        return []
    if isinstance(bounds := settings.get("bounds"), dict):
        flat = {key: value for key, value in bounds.items() if not isinstance(value, dict)}
        for table in (name for name in bounds if isinstance(bounds[name], dict)):
            flat |= {f"{table}.{key}": value for key, value in bounds[table].items()}
        document["calibration"] = settings | {"bounds": flat}
    unfitted = []
    for table, data in (("rates", "curve"), ("credit", "quotes")):
        if (model := _model(document, table)) is None:
            continue
        keys = document[table] = dict(document[table])
        given = keys.keys() | {key for key, other in model.alternatives.items() if other in keys}
        takes_data = data in model.key_names() and not issubclass(model, FittedOnMesh)
        if data in settings and takes_data and data not in given:
            keys[data] = settings[data]
            if data == "quotes" and "recovery" in settings:
                keys.setdefault("recovery", settings["recovery"])
        has_survival = table == "credit" and "survival" in settings
        has_data = data in settings or data in keys or has_survival
        missing = model.missing_keys(keys) if has_data else {}
        keys |= missing
        unfitted += [f"{table}.{key}" for key in missing]
    return unfitted
