"""A surface as mesh, table or array files."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fem_bond.fem.arrays import Array, Indices
from fem_bond.files.output import Writers, append_to_csv, write_csv
from fem_bond.files.pictures.canvas import picture_writers
from fem_bond.files.pictures.surface import surface_panels
from fem_bond.studies.surface.result import Surface

# VTK's and Gmsh's order: the corners anticlockwise, then the sides' midpoints, then the centre.
_NINE_NODES = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)])
_DATA = "@data@"  # stands for an array in the XML


def _grid_points(surface: Surface) -> Array:
    grids = np.meshgrid(*surface.axes.values(), indexing="ij")
    return np.stack([grid.ravel() for grid in grids], axis=1)


def _geometry(surface: Surface) -> tuple[Array, list[tuple[str, Indices]]]:
    """The points in three dimensions, and the quadratic cells, as meshio takes them."""
    points = _grid_points(surface)
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    if len(surface.axes) == 1:
        return points, [("line3", np.arange(0, len(points) - 1, 2)[:, None] + np.array([0, 2, 1]))]
    rows, columns = (len(axis) for axis in surface.axes.values())
    corners = np.arange(rows * columns).reshape(rows, columns)[:-1:2, :-1:2].reshape(-1, 1)
    return points, [("quad9", corners + _NINE_NODES @ np.array([columns, 1]))]


def _fields_at(surface: Surface, index: int) -> dict[str, Array]:
    return {name: values.ravel() for name, values in surface.at(index).items()}


def _write_mesh(surface: Surface, path: Path, **options: Any) -> None:
    """Write one mesh with all fields. Those after the first time have it in their name."""
    import meshio

    data = _fields_at(surface, 0)
    for index, time in enumerate(surface.times[1:], 1):
        data |= {
            f"{name}_at_{time:.10g}": values for name, values in _fields_at(surface, index).items()
        }
    points, cells = _geometry(surface)
    tags = {}
    if path.suffix.lower() == ".msh":  # Gmsh wants every cell to belong to an entity
        entity = np.ones(len(cells[0][1]), dtype=np.int32)
        tags = {"gmsh:physical": [entity], "gmsh:geometrical": [entity]}
    meshio.Mesh(points, cells, point_data=data, cell_data=tags).write(path, **options)


def _write_xdmf(surface: Surface, path: Path) -> None:
    """Write a time series, with the data in the XML itself so that the file can be moved alone."""
    if len(surface.times) == 1:
        _write_mesh(surface, path, file_format="xdmf", data_format="XML")
        return
    from meshio.xdmf import TimeSeriesWriter

    arrays = []

    def put_off(array: Array) -> str:
        arrays.append(array)
        return _DATA

    with TimeSeriesWriter(path, data_format="XML") as writer:
        # meshio would hold all the text in memory, so the numbers are filled in afterwards.
        writer.numpy_to_xml_string = put_off
        writer.write_points_cells(*_geometry(surface))
        for index, time in enumerate(surface.times):
            writer.write_data(time, point_data=_fields_at(surface, index))
        # meshio leaves the mesh as a grid of its own, which a viewer shows beside the series. The
        # first time takes its place, and the others include it from there.
        mesh = writer.domain.find("Grid[@GridType='Uniform']")
        first = writer.collection[0]
        first[:1] = list(mesh)
        first.attrib.update(mesh.attrib)
        writer.domain.remove(mesh)
    head, *parts = path.read_bytes().split(_DATA.encode())
    with path.open("wb") as stream:
        stream.write(head)
        for array, part in zip(arrays, parts, strict=True):
            stream.write("\n".join(map(repr, array.ravel().tolist())).encode() + part)


def _csv(surface: Surface, path: Path) -> None:
    points = _grid_points(surface)
    write_csv(path, [*surface.axes, "time", *surface.fields], ())
    for index, time in enumerate(surface.times):
        columns = [points, np.full(len(points), time), *_fields_at(surface, index).values()]
        append_to_csv(path, np.column_stack(columns).tolist())


def _npz(surface: Surface, path: Path) -> None:
    arrays: dict[str, Any] = {**surface.axes, "times": np.array(surface.times), **surface.fields}
    with path.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


WRITERS: Writers[Surface] = {
    ".vtu": partial(_write_mesh, file_format="vtu"),
    ".vtk": partial(_write_mesh, file_format="vtk"),
    ".xdmf": _write_xdmf,
    # meshio's ASCII Gmsh is corrupt under NumPy 2.
    ".msh": partial(_write_mesh, file_format="gmsh22", binary=True),
    ".csv": _csv,
    ".npz": _npz,
    **picture_writers(surface_panels),
}
