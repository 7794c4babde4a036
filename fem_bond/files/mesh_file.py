"""A case's mesh from a file of cells, which must make a tensor grid."""

from pathlib import Path
from typing import Any

import numpy as np

from fem_bond.case import Origin
from fem_bond.fem.arrays import Array, Indices
from fem_bond.files import toml_text
from fem_bond.files.cells import formats_of, read_cells
from fem_bond.files.text import decoded, read_bytes
from fem_bond.files.toml_text import Document
from fem_bond.pricing.settings import Mesh
from fem_bond.products.registry import checked_case, product_of
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError, located

_NOISE = 1e-3  # of a cell's side: coordinates that differ by less are the same, but for rounding
_LARGEST_RATE = 2.0  # a very volatile rate's mesh passes 100%; beyond this, y is in another unit
_TENSOR_GRID = "is not a tensor grid"
_IN_GMSH = "in Gmsh, use Transfinite Surface and Recombine Surface"


def holds_cells(path: Path) -> bool:
    """Whether a mesh file is for meshio. One with keys in TOML is not, whatever its ending."""
    ending = path.suffix.lower()
    if ending == ".toml" or path.is_fifo():  # a pipe can be read only once
        return False
    if ending == ".geo":
        problem = "is Gmsh's script: make the mesh with gmsh -2, and give the .msh file"
        raise CaseError(problem, file=str(path))
    try:
        keys, _ = toml_text.parse(decoded(read_bytes(path, limits.CASE_BYTES), str(path), []))
    except CaseError as error:
        if formats_of(path):
            return True
        advice = "if it holds cells, give it the ending of their format, such as .msh or .vtu"
        raise CaseError(f"{error.problem}; {advice}", error.key, error.value, str(path)) from None
    return bool(formats_of(path)) and not keys


def mesh_keys(path: Path) -> Document:
    """The [mesh] keys of a file of cells. A line's nodes are taken for the stock's."""
    first, *second = _vertices_in(path)
    keys: Document = {"stock_nodes": first}
    if second:
        keys["rate_nodes"] = _as_rates(second[0])
    with located(str(path), "mesh"):
        Mesh.read(keys)
    return keys


def on_its_axis(line: list[float], mesh: Document, case: Document, origin: Origin) -> Document:
    """The mesh's keys, with a line's nodes given to the rate if that is the case's only factor."""
    others = {key: value for key, value in mesh.items() if key != "stock_nodes"}
    product = product_of(checked_case(case | {"mesh": {}}, origin))
    if mesh.get("stock_nodes") != line or "stock" in product.market(Mesh()).axes:
        return mesh
    return {"rate_nodes": _as_rates(line)} | others


def _as_rates(nodes: list[float]) -> list[float | str]:
    """The nodes as a case must give rates: from 100% on, in per cent."""
    return [node if abs(node) < 1 else f"{100 * node!r}%" for node in nodes]


def _vertices_in(path: Path) -> list[list[float]]:
    """The vertices on each axis of a mesh file: two axes for quadrilaterals, or one for lines."""
    with located(str(path)):
        points, blocks = read_cells(path)
        if not np.isfinite(points).all():
            raise CaseError("has coordinates that are not numbers: write it again")
        kinds = {block.type for block in blocks if block.dim >= 2}
        if others := sorted(kind for kind in kinds if not kind.startswith("quad")):
            problem = f"has {' and '.join(others)} cells, but the elements need quadrilaterals"
            raise CaseError(f"{problem}; {_IN_GMSH}")
        if kinds:
            return _of_quadrilaterals(_corners(points, blocks, dimension=2))
        if any(block.dim == 1 for block in blocks):
            return _of_lines(_corners(points, blocks, dimension=1))
        raise CaseError("has no cells: write it again whole; in Gmsh, with gmsh -2")


def _corners(points: Array, blocks: list[Any], dimension: int) -> Array:
    """The coordinates of the cells of this dimension, indexed (cell, corner, axis)."""
    # Every format lists a cell's corners before its other nodes.
    cells = [block.data[:, : 2**dimension] for block in blocks if block.dim == dimension]
    corners = np.concatenate(cells)
    if corners.min() < 0 or corners.max() >= len(points):
        raise CaseError("has cells whose points are missing: write it again")
    return points[corners][..., :2]


def _of_lines(corners: Array) -> list[list[float]]:
    lengths = np.ptp(corners[..., 0], axis=1)
    if np.ptp(corners[..., 1:]) > _NOISE * lengths.min():
        advice = "in Gmsh, run gmsh -2, and name a Physical Surface if you name any group"
        raise CaseError(f"has the edges of a surface, but none of its cells; {advice}")
    return _tensor_grid(corners[..., :1])


def _of_quadrilaterals(corners: Array) -> list[list[float]]:
    stock, rate = _tensor_grid(corners)
    if max(-rate[0], rate[-1]) >= _LARGEST_RATE:
        raise CaseError(
            f"has y from {rate[0]:g} to {rate[-1]:g}, but y is the short rate in decimals, and x"
            " the stock"
        )
    return [stock, rate]


def _tensor_grid(corners: Array) -> list[list[float]]:
    """The vertices on each axis, if the cells fill the grid that those make."""
    low = corners.min(axis=1, keepdims=True)
    high = corners.max(axis=1, keepdims=True)
    is_high = corners - low > high - corners
    is_on_side = np.minimum(corners - low, high - corners) < _NOISE * (high - low)
    codes = np.sort(is_high @ 2 ** np.arange(corners.shape[-1]), axis=1)
    is_box = is_on_side.all(axis=(1, 2)) & (codes == np.arange(corners.shape[1])).all(axis=1)
    if not is_box.all():
        place = _centre(corners[is_box.argmin()])
        problem = f"the cell at {place} is not a rectangle along the axes"
        raise CaseError(f"{_TENSOR_GRID}: {problem}; {_IN_GMSH}")

    axes, firsts = [], []
    for lows, highs in zip(low[:, 0].T, high[:, 0].T, strict=True):
        vertices, first, last = _vertices(lows, highs)
        if (is_split := last - first != 1).any():
            problem = (
                f"a line of the mesh ends at the cell at {_centre(corners[is_split.argmax()])}"
            )
            raise CaseError(f"{_TENSOR_GRID}: {problem}; let each line run from edge to edge")
        if not 2 <= len(vertices) - 1 <= limits.CELLS:
            raise CaseError(f"has {len(vertices) - 1} cells on an axis: use 2 to {limits.CELLS}")
        axes.append(vertices.tolist())
        firsts.append(first)
    is_filled = np.zeros([len(vertices) - 1 for vertices in axes], dtype=bool)
    is_filled[tuple(firsts)] = True
    if missing := np.count_nonzero(~is_filled):
        raise CaseError(
            f"{_TENSOR_GRID}: it lacks {missing} of its {is_filled.size} cells; fill them"
        )
    return axes


def _vertices(lows: Array, highs: Array) -> tuple[Array, Indices, Indices]:
    """The distinct ends of the cells on one axis, and the index of each cell's two among them."""
    ends = np.concatenate([lows, highs])
    order = ends.argsort()
    noise = _NOISE * np.tile(highs - lows, 2)[order]
    is_new = np.diff(ends[order]) > np.minimum(noise[1:], noise[:-1])
    indices = np.empty(len(ends), dtype=np.intp)
    indices[order] = np.concatenate([[0], is_new.cumsum()])
    vertices = np.array(
        [np.median(same) for same in np.split(ends[order], is_new.nonzero()[0] + 1)]
    )
    if abs(vertices[0]) < noise[0]:  # a stock's axis ends at 0 exactly
        vertices[0] = 0.0
    return vertices, indices[: len(lows)], indices[len(lows) :]


def _centre(corners: Array) -> str:
    return f"({', '.join(f'{each:.4g}' for each in corners.mean(axis=0))})"
