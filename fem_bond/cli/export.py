"""fem-bond export"""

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
    times: Annotated[
        str, typer.Option("--times", metavar="0,1,2", help="Years or dates to write.")
    ] = "0",
    settings: options.Set = None,
    solver: options.Solver = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            "--tolerance",
            metavar="X",
            help="Target error at every point. Default: 0.01 per 100 of face, 0.5 in bp.",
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
    """
    with console.command():
        from fem_bond.files.output import check_outputs, write_all
        from fem_bond.files.pictures.canvas import PICTURES
        from fem_bond.files.surface_output import WRITERS

        case = fem_bond.load_case(
            name, options.overrides(settings, tolerance, steps), solver=solver, mesh=mesh
        )
        check_outputs(paths, WRITERS, case.origin.files)
        with console.progress_bar():
            surface = fem_bond.surface(
                case,
                stock=options.window(stock, "--stock"),
                rate=options.window(rate, "--rate"),
                times=options.items(times),
                charts=any(path.suffix.lower() in PICTURES for path in paths),
            )
        write_all(surface, paths, WRITERS)
        raise typer.Exit(console.show(surface, as_json, paths, [surface.summary()]))
