"""fem-bond price"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fem_bond.cli import console, options
from fem_bond.schema.errors import CaseError

if TYPE_CHECKING:
    from fem_bond.commands import PriceCommand
    from fem_bond.studies.variation.result import Variation


def price(
    context: typer.Context,
    cases: Annotated[list[str], typer.Argument(metavar="CASE...", help=options.CASE_HELP)],
    settings: options.Set = None,
    solver: options.Solver = None,
    tolerance: options.Tolerance = None,
    mesh: options.Mesh = None,
    steps: options.Steps = None,
    detail: options.Detail = False,
    survival: options.Survival = None,
    risk: options.Risk = False,
    market_price: options.MarketPrice = None,
    market_yield: options.MarketYield = None,
    imply: options.Imply = None,
    key_rates: options.KeyRates = None,
    scenarios: options.Scenarios = None,
    vary: options.Vary = None,
    show: options.Show = None,
    jobs: options.Jobs = 1,
    outputs: Annotated[
        options.Outputs, options.output("the results as .csv, .md, .tex, .png, .svg or .pdf")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Value the contract in each case.

    \b
    For example:
      fem-bond price step-down --detail
      fem-bond price high-yield --set credit.b2=2% --risk --market-price 98.5
      fem-bond price high-yield-callable --market-price 98.5 --imply credit.b2
      fem-bond price step-down --key-rates 1,2,5,10 --scenario stock=-30%
      fem-bond price high-yield --vary credit.rho=-0.8:0.8:5 --vary credit.c=0.1,0.3 -o rho.png
    """
    command = command_of(context)
    if vary or show or outputs:
        raise typer.Exit(_in_one_table(cases, command, outputs or [], as_json))
    raise typer.Exit(_in_turn(cases, command, as_json))


def command_of(context: typer.Context) -> "PriceCommand":
    """The command for the options that `price` and `report` share."""
    from fem_bond.commands import PriceCommand
    from fem_bond.files.case_file import Changes
    from fem_bond.studies.workers import Workers

    given = context.params
    keys = options.overrides(given["settings"], given["tolerance"], given["steps"])
    asked = {
        name: given[name] for name in ("detail", "risk", "market_price", "market_yield", "imply")
    }
    asked["survival"] = options.times(given["survival"], "--survival")
    asked["key_rates"] = options.times(given["key_rates"], "--key-rates")
    asked["scenario"] = given["scenarios"] or ()
    return PriceCommand(
        changes=Changes(given["solver"], given["mesh"], keys),
        options=asked,
        vary=options.varied(given["vary"]),
        show=options.shown(given["show"]),
        workers=Workers(given["jobs"]),
    )


def errors_of(variation: "Variation | None") -> list[str]:
    """A message for each value that could not be priced."""
    return [f"with {point.label}: {point.error}" for point in variation.failed] if variation else []


def _in_turn(cases: list[str], command: "PriceCommand", as_json: bool) -> int:
    """Print each case's own report, and return the lowest exit status of any that failed."""
    statuses: list[int] = []
    for name in cases:
        try:
            with console.progress_bar():
                result = command.price(name)
        except CaseError as error:
            console.print_problem(str(error))
            statuses.append(console.BAD_INPUT)
            continue
        if statuses and not as_json:
            typer.echo()
        statuses.append(console.show(result, as_json))
    return min(filter(None, statuses), default=0)


def _in_one_table(
    cases: list[str], command: "PriceCommand", paths: list[Path], as_json: bool
) -> int:
    """Print all cases and varied values as one table, and return the exit status."""
    from fem_bond.files.output import write_all
    from fem_bond.files.study_output import VARIATION_WRITERS
    from fem_bond.studies.variation.study import Interrupted

    try:
        with console.progress_bar():
            variation = command.variation(cases, paths, VARIATION_WRITERS)
    except Interrupted as interruption:
        _keep_finished(interruption.variation, paths, as_json)
        raise
    write_all(variation, paths, VARIATION_WRITERS)
    lines = [point.to_dict() for point in variation.points]
    return console.show(variation, as_json, paths, lines, errors_of(variation))


def _keep_finished(variation: "Variation", paths: list[Path], as_json: bool) -> None:
    """Print an interrupted variation, and save it beside the first output, which is left alone."""
    from fem_bond.files.output import new_partial_file, write_all
    from fem_bond.files.study_output import VARIATION_WRITERS

    partial = [new_partial_file(path) for path in paths[:1]]
    write_all(variation, partial, VARIATION_WRITERS)
    console.show(variation, as_json, partial, [point.to_dict() for point in variation.points])
