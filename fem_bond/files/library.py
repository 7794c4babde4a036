"""The cases, meshes and solvers that ship with the package."""

from dataclasses import dataclass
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
    kind: str
    path: Path

    @property
    def description(self) -> str:
        """The comment on the file's first line."""
        return self.path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def entries(*kinds: str, pattern: str = "*.toml") -> list[BundledFile]:
    found = (
        BundledFile(path.name.removesuffix(".toml"), kind, path)
        for kind in kinds
        for path in (ROOT / kind).glob(pattern)
    )
    return sorted(
        found,
        key=lambda entry: (
            kinds.index(entry.kind),
            entry.name.rstrip("0123456789"),
            len(entry.name),
            entry.name,
        ),
    )


def bundled(name: str, *kinds: str, pattern: str = "*.toml") -> BundledFile | None:
    return next(
        (e for e in entries(*kinds, pattern=pattern) if plain_name(e.name) == plain_name(name)),
        None,
    )


def locate(name: str | Path, kind: str, folder: Path = Path()) -> Path:
    """A user's file, or else the bundled one of that name."""
    path = beside(name, folder)
    if exists(path) and not path.is_dir():
        return path
    if isinstance(name, str) and (entry := bundled(name, kind)):
        return entry.path
    if exists(path):
        return path
    hint = suggestion(Path(name).stem, [entry.name for entry in entries(kind)])
    raise CaseError(f"is neither a file nor one of the bundled {kind}; {hint}", file=str(name))


def beside(name: str | Path, folder: Path) -> Path:
    """A path as written in a file, perhaps on Windows, in that file's `folder`."""
    text = str(name).strip()
    path = folder / (Path.home() / text[2:] if text.startswith("~/") else text)
    return path if exists(path) else folder / text.replace("\\", "/")


def exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False
