"""A surface's files, read back."""

import csv
import shutil
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.image
import meshio
import numpy as np
import pytest

import fem_bond


@pytest.mark.parametrize(("name", "cell"), [("jpm", "quad9"), ("zero-curve", "line3")])
def test_every_format_reads_back_after_a_move(name, cell, run):
    Path("out").mkdir()
    endings = ("vtu", "vtk", "xdmf", "msh", "csv", "npz", "png", "svg", "pdf")
    run(f"export {name} " + " ".join(f"-o out/s.{ending}" for ending in endings))
    shutil.move("out", "moved")
    assert sorted(map(str, Path().rglob("*.*"))) == sorted(
        f"moved/s.{ending}" for ending in endings
    )
    arrays, expected = np.load("moved/s.npz"), fem_bond.surface(name)
    np.testing.assert_array_equal(arrays["dirty_price"], expected.dirty_price)
    first_axis = next(iter(expected.axes.values()))
    for ending in endings[:4]:
        mesh = meshio.read(f"moved/s.{ending}", "gmsh" if ending == "msh" else None)
        assert [block.type for block in mesh.cells] == [cell]
        np.testing.assert_allclose(np.unique(mesh.points[:, 0]), first_axis, atol=1e-14)
        for field, values in expected.fields.items():
            np.testing.assert_allclose(mesh.point_data[field].ravel(), values.ravel(), rtol=1e-14)
    with Path("moved/s.csv").open() as stream:
        assert [
            float(row["dirty_price"]) for row in csv.DictReader(stream)
        ] == expected.dirty_price.ravel().tolist()
    assert matplotlib.image.imread("moved/s.png").std() > 0.05
    assert ElementTree.parse("moved/s.svg").getroot().tag.endswith("svg")
    assert Path("moved/s.pdf").read_bytes().startswith(b"%PDF")


def test_nine_node_cells_run_anticlockwise_with_their_midpoints(run):
    run("export jpm -o s.vtu")
    mesh = meshio.read("s.vtu")
    nodes = mesh.points[mesh.cells[0].data]
    assert (np.cross(nodes[:, 1] - nodes[:, 0], nodes[:, 3] - nodes[:, 0])[:, 2] > 0).all()
    np.testing.assert_allclose(
        nodes[:, 4:8], (nodes[:, :4] + np.roll(nodes[:, :4], -1, axis=1)) / 2, atol=1e-14
    )
    np.testing.assert_allclose(nodes[:, 8], nodes[:, :4].mean(axis=1), atol=1e-14)


def test_an_xdmf_series_holds_each_time(run):
    run("export jpm --times 0,1,2.5 -o s.xdmf")
    expected = fem_bond.surface("jpm", times=[0, 1, 2.5])
    with meshio.xdmf.TimeSeriesReader("s.xdmf") as reader:
        reader.read_points_cells()
        for index, time in enumerate(expected.times):
            found, data, _ = reader.read_data(index)
            assert found == time
            np.testing.assert_allclose(
                data["dirty_price"], expected.dirty_price[..., index].ravel()
            )
    (series,) = ElementTree.parse("s.xdmf").find("Domain")
    assert [len(grid.findall("Time")) for grid in series] == [1, 1, 1]
