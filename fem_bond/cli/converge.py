"""fem-bond converge"""

from functools import partial
from typing import Annotated

import typer

import fem_bond
from fem_bond.cli import console, options


def converge(
    name: options.CaseName,
    meshes: Annotated[
        str,
        options.valued(
            "--meshes", "N,N,...", "Cells a side; or auto, to refine until the orders settle."
        ),
    ] = "4,8,16,32",
    steps: Annotated[
        str, options.valued("--steps-per-year", "N,N,...", "Time steps a year.")
    ] = "12,24,48",
    norms: Annotated[
        bool,
        typer.Option(
            "--norms",
            help="Add the L2, H1 and maximum errors over a window, against the finest run.",
        ),
    ] = False,
    stock: options.Stock = None,
    rate: options.Rate = None,
    outputs: Annotated[
        options.Outputs, options.output(".csv, .md, .tex, or a log-log .png, .svg or .pdf")
    ] = None,
    settings: options.Set = None,
    solver: options.Solver = None,
    tolerance: options.Tolerance = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Tabulate the value over meshes and time steps.

    \b
    For example:
      fem-bond converge ubs --meshes 8,16,32 --steps-per-year 12,24,48 -o table.md
      fem-bond converge jpm --meshes auto
      fem-bond converge high-yield --norms --stock 15:40 -o orders.png
    """
    from fem_bond.files.study_output import CONVERGENCE_WRITERS

    case = fem_bond.load_case(name, options.overrides(settings, tolerance), solver=solver)
    paths = outputs or []
    solve = partial(
        fem_bond.converge,
        case,
        "auto" if meshes.strip().lower() == "auto" else options.counts(meshes, "--meshes"),
        options.counts(steps, "--steps-per-year"),
        jobs=jobs,
        scheduler=scheduler,
        norms=norms,
        **options.windows(stock, rate),
    )
    table = console.solve_and_write(solve, paths, CONVERGENCE_WRITERS, case.origin.files)
    raise typer.Exit(console.show(table, as_json, paths))
