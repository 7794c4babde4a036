"""fem-bond calibrate"""

from functools import partial
from typing import Annotated

import typer

import fem_bond
from fem_bond.cli import console, options


def calibrate(
    name: options.CaseName,
    outputs: Annotated[
        options.Outputs,
        options.output("the fitted case as .toml, or the fit as .png, .svg or .pdf"),
    ] = None,
    settings: options.Set = None,
    solver: Annotated[
        str | None,
        options.valued(
            "--solver",
            "NAME|FILE",
            "adaptive (the default), or expansion to fit the thesis's series.",
        ),
    ] = None,
    tolerance: options.Tolerance = None,
    as_json: options.Json = False,
) -> None:
    """Fit the models to a curve, swaptions, CDS quotes, bonds and stock options.

    \b
    For example:
      fem-bond calibrate ford-calibration -o fitted.toml -o fit.png
    """
    from fem_bond.files.fitted_case import WRITERS

    case = fem_bond.load_case(name, options.overrides(settings, None), solver=solver)
    paths = outputs or []
    solve = partial(fem_bond.calibrate, case, tolerance=tolerance)
    fit = console.solve_and_write(solve, paths, WRITERS, case.origin.files)
    raise typer.Exit(console.show(fit, as_json, paths))
