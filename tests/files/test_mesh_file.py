"""Meshes from files of cells, and the way back from `export --whole-mesh`."""

import shutil
import subprocess
from pathlib import Path

import meshio
import numpy as np
import pytest

import fem_bond
from fem_bond.files import library
from tests.support.known import PRICES

STOCK = [0, 4, 12, 25, 60, 400]
RATE = [-0.08, 0.01, 0.04, 0.16]


def grid(stock=STOCK, rate=RATE):
    points = np.array([(x, y, 0.0) for x in stock for y in rate])
    index = np.arange(len(points)).reshape(len(stock), len(rate))
    corners = (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    return points, np.stack([each.ravel() for each in corners], axis=1)


def mesh_of(points, cells, name="mesh.vtu"):
    meshio.Mesh(points, cells).write(name)
    return fem_bond.load_case("high-yield", mesh=name).mesh


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ending", ["vtu", "vtk", "inp", "mesh"])
def test_order_orientation_noise_and_extra_elements_do_not_matter(seed, ending, capsys):
    random = np.random.default_rng(seed)
    points, cells = grid()
    points[:, :2] += 1e-10 * random.standard_normal((len(points), 2))
    cells = [np.roll(cell[:: random.choice([-1, 1])], random.integers(4)) for cell in cells]
    cells = random.permutation(cells)
    blocks = [("quad", cells[:4]), ("line", cells[:3, :2]), ("quad", cells[3:])]  # one is twice
    mesh = mesh_of(points, blocks, f"mesh.{ending}")
    assert mesh.stock_nodes == pytest.approx(STOCK, abs=1e-9)
    assert mesh.stock_nodes[0] == 0
    assert mesh.rate_nodes == pytest.approx(RATE, abs=1e-9)
    assert not capsys.readouterr().out


def bent():
    points, cells = grid()
    points[5, 0] += 0.5
    return points, [("quad", cells)]


def with_a_hanging_node():
    points, cells = grid()
    cells[0, 2:] = cells[1, 2:]
    return points, [("quad", np.delete(cells, 1, axis=0))]


@pytest.mark.parametrize(
    ("mesh", "told"),
    [
        ((grid()[0], [("triangle", grid()[1][:, :3])]), "triangle cells"),
        (bent(), "not a rectangle"),
        (with_a_hanging_node(), "a line of the mesh ends"),
        ((grid()[0], [("quad", np.delete(grid()[1], 4, axis=0))]), "lacks 1 of its 15 cells"),
        ((grid()[0], [("line", grid()[1][:, :2])]), "edges of a surface"),
        ((grid(RATE, STOCK)[0], [("quad", grid(RATE, STOCK)[1])]), "y is the short rate"),
        ((grid([30, 40, 50, 60, 70, 80])[0], [("quad", grid()[1])]), "today's stock, 25, is out"),
        ((grid(rate=[0, 0.1])[0], [("quad", grid(rate=[0, 0.1])[1])]), "1 cells on an axis"),
    ],
)
def test_any_other_mesh_is_refused_with_the_reason(mesh, told):
    with pytest.raises(fem_bond.CaseError, match=told):
        mesh_of(*mesh)


@pytest.mark.parametrize("share", [0, 0.02, 0.3, 0.7])
def test_a_file_that_is_cut_short_is_named(share):
    whole = library.locate("gmsh-graded.msh", "meshes").read_bytes()
    Path("cut.msh").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(fem_bond.CaseError, match=r"cut\.msh"):
        fem_bond.load_case("high-yield", mesh="cut.msh")


@pytest.mark.parametrize(
    ("ending", "kind"), [("msh", "ansys"), ("dat", "tecplot"), ("mdpa", "mdpa")]
)
def test_a_reader_does_not_wait_for_the_rest_of_a_file(ending, kind):
    points, cells = grid()
    path = Path(f"cut.{ending}")
    meshio.Mesh(points, [("quad", cells)]).write(
        path, kind, **({"binary": False} if kind == "ansys" else {})
    )
    assert fem_bond.load_case("high-yield", mesh=path).mesh.stock_nodes == pytest.approx(STOCK)
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(fem_bond.CaseError, match="cut short"):
        fem_bond.load_case("high-yield", mesh=path)


def test_keys_in_toml_are_read_whatever_the_ending():
    Path("own.msh").write_text("cells = 6")
    assert fem_bond.load_case("ubs", mesh="own.msh").mesh.cells == (6, 6)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("high-yield", "mesh.vtu"),
        ("high-yield", "mesh.msh"),
        ("distressed", "mesh.vtk"),
        ("jpm-callable --set rates.volatility=0.008", "mesh.xdmf"),
        ("agency", "mesh.msh"),  # the rate alone
        ("swiss --set rates.volatility=0.17", "mesh.vtu"),  # rates past 100%
        ("roll-over", "mesh.vtu"),  # the credit state alone
    ],
)
def test_an_exported_mesh_prices_as_the_mesh_it_came_from(name, file, run, run_json):
    run(f"export {name} --mesh 24 --whole-mesh --times 0,1 -o {file}")
    own, again = (run_json(f"price {name} --mesh {mesh}") for mesh in (24, file))
    assert again["resolution"] == own["resolution"]
    assert again["dirty_price"] == pytest.approx(own["dirty_price"], abs=1e-8)


def test_the_bundled_gmsh_mesh_prices_within_the_tolerance():
    result = fem_bond.price(fem_bond.load_case("high-yield", mesh="gmsh-graded.msh"))
    assert not result.warnings
    assert result.dirty_price == pytest.approx(PRICES["high-yield"].price, abs=1e-3)


@pytest.mark.skipif(not shutil.which("gmsh"), reason="Gmsh is not installed")
@pytest.mark.parametrize("options", ["", "-order 2 -bin", "-format msh22", "-save_all", "-part 2"])
def test_gmsh_makes_the_bundled_mesh_from_its_script(options, run):
    Path("own.geo").write_text(
        run("cases gmsh-graded.geo").stdout + "Physical Surface(1) = {1:4};\n"
    )
    assert "gmsh -2" in run("price high-yield --mesh own.geo", status=2).stderr
    subprocess.run(["gmsh", "-2", "own.geo", *options.split()], check=True, capture_output=True)
    own, bundled = (
        fem_bond.load_case("high-yield", mesh=name).mesh for name in ("own.msh", "gmsh-graded.msh")
    )
    assert own.stock_nodes == pytest.approx(bundled.stock_nodes, rel=1e-5)
    assert own.rate_nodes == pytest.approx(bundled.rate_nodes, abs=1e-6)


def test_a_loose_tolerance_on_an_exported_mesh_holds_for_the_straight_bond_too(run):
    run("export convertible --whole-mesh --tolerance 0.1 -o mesh.vtu")
    assert not run("price convertible --mesh mesh.vtu --tolerance 0.1").stderr
