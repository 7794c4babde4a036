"""From a file, a bundled name or a dictionary to a `Case`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from fem_bond.case import Case, Origin, check_format, valuation_date
from fem_bond.contracts import CONTRACTS
from fem_bond.files import library, toml_text
from fem_bond.files.document import DATA, MODELS, model_of, set_key, table_of
from fem_bond.files.mesh_file import holds_cells, mesh_keys, on_its_axis
from fem_bond.files.notes import Notes
from fem_bond.files.stand_ins import prepare_calibration, prepare_implied
from fem_bond.files.text import decoded, read_bytes
from fem_bond.files.toml_text import Document
from fem_bond.pricing.settings import Mesh, Solver
from fem_bond.products.registry import checked_case
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, about, located

CaseSource = Case | str | PathLike[str] | Mapping[str, Any]
Reference = str | int | PathLike[str] | Mapping[str, Any]

_MESH_SIZES = {"cells", "stock_nodes", "rate_nodes"}
_MESH_DOMAIN = ("stock", "rate", "grading")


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
        prepare_implied(document, changes.implied)
        unfitted = (*origin.unfitted, *prepare_calibration(document))
    files = (*origin.files, *reader.files)
    warnings = (*origin.warnings, *reader.warnings)
    remarks = (*origin.remarks, *reader.remarks)
    origin = replace(origin, files=files, warnings=warnings, remarks=remarks, unfitted=unfitted)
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
    model = model_of(after, "credit")
    return model.warnings_about_change(old, new) if model else []


def _require_table(document: Document, key: str, value: object) -> None:
    """Refuse a key that was typed without its table, and suggest that table."""
    name = toml_text.plain_key(key)
    if "." in name or name in Case.key_names():
        return
    kinds = {table: model_of(document, table) for table in MODELS}
    tables = {**CONTRACTS, **kinds, "solver": Solver, "mesh": Mesh}
    for table, kind in tables.items():
        if kind and name in kind.key_names() and (table in document or kind in (Solver, Mesh)):
            raise CaseError(f'needs its table: did you mean "{table}.{name}"?', name, value)


def _touches(typed: set[str], key: str) -> bool:
    """Whether any of the `typed` keys is `key`, lies within it or contains it."""
    return any(f"{key}.".startswith(f"{each}.") or each.startswith(f"{key}.") for each in typed)


class Reader(Notes):
    """Reads the files of one case, and keeps their paths and the notes about them."""

    def __init__(self) -> None:
        super().__init__()
        self.files: list[Path] = []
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
        """Replace each `wanted` key of market data by its content.

        A file whose key is among the `typed` overrides is looked for in the working folder first.
        """
        for dotted in wanted:
            table, key = dotted.split(".")
            keys = document.get(table)
            if isinstance(keys, dict) and key in keys:
                from fem_bond.files.data import resolve

                is_override = {table, dotted, f"{dotted}.file"} & typed
                folders = [Path(), folder] if is_override else [folder]
                find = partial(self._data_file, folders=folders, key=dotted)
                document[table] = keys | {key: resolve(document, dotted, find, self)}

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
