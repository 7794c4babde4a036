"""fem-bond calibrate"""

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
        typer.Option(
            "--solver",
            metavar="NAME|FILE",
            help="adaptive (the default), or expansion to fit the thesis's series.",
        ),
    ] = None,
    tolerance: options.Tolerance = None,
    as_json: options.Json = False,
) -> None:
    """Fit the models to a discount curve, and to CDS quotes or survival.

    \b
    For example:
      fem-bond calibrate ford-calibration -o fitted.toml -o fit.png
    """
    with console.command():
        from fem_bond.files.fitted_case import WRITERS
        from fem_bond.files.output import check_outputs, write_all

        case = fem_bond.load_case(name, options.overrides(settings, None), solver=solver)
        paths = outputs or []
        check_outputs(paths, WRITERS, case.origin.files)
        with console.progress_bar():
            fit = fem_bond.calibrate(case, tolerance=tolerance)
        write_all(fit, paths, WRITERS)
        raise typer.Exit(console.show(fit, as_json, paths))
