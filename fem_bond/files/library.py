"""The cases, meshes and solvers that ship with the package."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from fem_bond.schema.errors import CaseError, suggestion
from fem_bond.schema.quantities import plain_name

KINDS = ("cases", "meshes", "solvers")

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the three folders inside the package; a checkout has them beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


@dataclass(frozen=True)
class BundledFile:
    name: str
    path: Path

    @property
    def description(self) -> str:
        """The comment on the file's first line. A Gmsh mesh has none, so its script is named."""
        if self.path.suffix == ".msh":
            return f"The mesh that Gmsh makes from {self.path.stem}.geo."
        return self.path.read_text(encoding="utf-8").partition("\n")[0].lstrip("#/ ")


def entries(*kinds: str, pattern: str = "*.toml") -> list[BundledFile]:
    """The bundled files of these kinds, by kind and then by name, with mesh-8 before mesh-16."""
    found = []
    for kind in kinds:
        paths = {path.name.removesuffix(".toml"): path for path in (ROOT / kind).glob(pattern)}
        names = sorted(paths, key=lambda name: (name.rstrip("0123456789"), len(name), name))
        found += [BundledFile(name, paths[name]) for name in names]
    return found


def bundled(name: str, *kinds: str, pattern: str = "*.toml") -> BundledFile | None:
    found = entries(*kinds, pattern=pattern)
    return next((entry for entry in found if plain_name(entry.name) == plain_name(name)), None)


def locate(name: str | PathLike[str], kind: str, folder: Path = Path()) -> Path:
    """The path of a user's file, or else of the bundled one of that name."""
    name = name if isinstance(name, str) else Path(name)
    path = beside(name, folder)
    if exists(path) and not path.is_dir():
        return path
    if isinstance(name, str) and (
        entry := bundled(name, kind) or bundled(name, kind, pattern="*.msh")
    ):
        return entry.path
    if exists(path):
        return path
    hint = suggestion(Path(name).stem, [entry.name for entry in entries(kind)])
    raise CaseError(f"is neither a file nor one of the bundled {kind}; {hint}", file=str(name))


def beside(name: str | Path, folder: Path) -> Path:
    """The path that `name` means in a file in `folder`. It may have ~/ or Windows's backslashes."""
    text = str(name).strip()
    path = folder / (Path.home() / text[2:] if text.startswith("~/") else text)
    return path if exists(path) else folder / text.replace("\\", "/")


def exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False
