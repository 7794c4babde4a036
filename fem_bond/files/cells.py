"""Reads any file of cells through meshio, without its prints, exits and endless loops."""

import io
import re
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.files.text import read_bytes
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.host import quiet_libraries

_READS_PAST_THE_END = 100  # a sound reader makes one or two
# The readers that wait for ever for the rest of a file that is cut short, and whether of text.
_ENDLESS = {"ansys": False, "mdpa": False, "ply": False, "tecplot": True}
_GMSH_START = b"$MeshFormat"
_GMSH_GROUPS = re.compile(
    rb"\$(PhysicalNames|(?:Partitioned)?Entities)\r?\n.*?\$End\1\r?\n", re.DOTALL
)


class _EndingFile(io.FileIO):
    """A file that raises an error if it is read again and again at its end."""

    _past_the_end = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._past_the_end += not count
        if self._past_the_end > _READS_PAST_THE_END:
            raise EOFError
        return count


def formats_of(path: Path) -> list[str]:
    """meshio's formats for a file of this name; none if it has no such format."""
    from meshio import extension_to_filetypes

    name = path.name.lower()
    kinds = (kinds for ending, kinds in extension_to_filetypes.items() if name.endswith(ending))
    return sorted(next(kinds, []), key=lambda kind: kind != "gmsh")


def read_cells(path: Path) -> tuple[Array, list[Any]]:
    """The points, and meshio's blocks of cells."""
    content = read_bytes(path, limits.MESH_BYTES)
    kinds = formats_of(path)
    reasons = []
    for kind in kinds:
        try:
            with quiet_libraries:
                points, blocks = _as_format(path, content, kind)
            return np.asarray(points, dtype=float), [block for block in blocks if len(block)]
        except ImportError as error:
            reasons.append(f"install {error.name} for this format, or save the mesh as .vtu")
        except FileNotFoundError:
            reasons.append("the data file that it refers to is missing, so put that beside it")
        except Exception:  # each reader fails in ways of its own
            reasons.append(
                "it is cut short, or in a variant that meshio does not read; save it again as .vtu,"
                " or in Gmsh with -format msh22"
            )
    raise CaseError(f"cannot be read as a mesh in {kinds[0]} format: {reasons[0]}")


def _as_format(path: Path, content: bytes, kind: str) -> tuple[Array, list[Any]]:
    module = import_module(f"meshio.{kind.removesuffix('-xml')}")
    if kind == "xdmf" and b'"Temporal"' in content:
        with module.TimeSeriesReader(path) as series:
            points, blocks = series.read_points_cells()
        return points, blocks
    if kind == "gmsh":
        # meshio fails on a byte order mark, and on cells that belong to none of the named groups.
        with TemporaryDirectory() as folder:
            plain = Path(folder, "plain.msh")
            plain.write_bytes(_GMSH_GROUPS.sub(b"", content[max(content.find(_GMSH_START), 0) :]))
            mesh = module.read(plain)
    elif kind in _ENDLESS:
        with io.BufferedReader(_EndingFile(path)) as stream:
            mesh = module.read(io.TextIOWrapper(stream, "utf-8") if _ENDLESS[kind] else stream)
    else:
        mesh = module.read(str(path))
    return mesh.points, mesh.cells
