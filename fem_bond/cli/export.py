"""fem-bond export"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import fem_bond
from fem_bond.cli import console, options


def export(
    name: options.CaseName,
    paths: Annotated[
        list[Path], options.output(".vtu, .vtk, .xdmf, .msh, .csv, .npz, .png, .svg or .pdf")
    ],
    stock: options.Stock = None,
    rate: options.Rate = None,
    times: Annotated[str, options.valued("--times", "0,1,2", "Years or dates to write.")] = "0",
    whole_mesh: Annotated[
        bool,
        typer.Option(
            "--whole-mesh", help="Write the solve's own cells and nodal values, and no window."
        ),
    ] = False,
    settings: options.Set = None,
    solver: options.Solver = None,
    tolerance: Annotated[
        float | None,
        options.valued(
            "--tolerance",
            "X",
            "Target error at every point. Default: 0.01 per 100 of face, 0.5 in bp.",
        ),
    ] = None,
    mesh: options.Mesh = None,
    steps: options.Steps = None,
    as_json: options.Json = False,
) -> None:
    """Write the solution surface, as data or as a picture.

    \b
    For example:
      fem-bond export jpm-callable --rate 0%:4% -o surface.vtu -o surface.png
      fem-bond export high-yield --whole-mesh -o mesh.msh -o mesh.png
    """
    from fem_bond.files.pictures.canvas import PICTURES
    from fem_bond.files.surface_output import WRITERS

    keys = options.overrides(settings, tolerance, steps)
    case = fem_bond.load_case(name, keys, solver=solver, mesh=mesh)
    charts = any(path.suffix.lower() in PICTURES for path in paths)
    windows = options.windows(stock, rate)
    solve = partial(
        fem_bond.surface,
        case,
        times=options.items(times),
        charts=charts,
        whole_mesh=whole_mesh,
        **windows,
    )
    surface = console.solve_and_write(solve, paths, WRITERS, case.origin.files)
    raise typer.Exit(console.show(surface, as_json, paths, [surface.summary()]))
