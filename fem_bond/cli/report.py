"""fem-bond report"""

from pathlib import Path
from typing import Annotated

import typer

from fem_bond.cli import console, options


def report(
    name: options.CaseName,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")
    ],
    settings: options.Set = None,
    solver: options.Solver = None,
    tolerance: options.Tolerance = None,
    mesh: options.Mesh = None,
    steps: options.Steps = None,
    detail: options.Detail = False,
    survival: options.Survival = None,
    risk: options.Risk = False,
    market_price: options.MarketPrice = None,
    key_rates: options.KeyRates = None,
    scenarios: options.Scenarios = None,
    vary: options.Vary = None,
    show: options.Show = None,
    jobs: options.Jobs = 1,
    as_json: options.Json = False,
) -> None:
    """Write one page with all that a model validator asks for.

    It has the terms, the price and its error by cause, the cash flows, convergence, the surface,
    risk, checks by other methods, every warning, and the case to repeat it.

    \b
    For example:
      fem-bond report jpm-callable --market-price 101 --key-rates 1,2,5 -o jpm.html
    """
    with console.command():
        from fem_bond.cli.request import Request, price_options, status_of
        from fem_bond.files.case_file import Changes, load
        from fem_bond.files.output import check_outputs, write_all
        from fem_bond.files.page import WRITERS
        from fem_bond.studies.review.study import review
        from fem_bond.studies.workers import Workers

        request = Request(
            Changes(solver, mesh, options.overrides(settings, tolerance, steps)),
            price_options(detail, survival, risk, market_price, key_rates, scenarios),
            options.varied(vary),
            options.shown(show),
            Workers(jobs),
        )
        with console.progress_bar():
            case = load(name, request.changes)
            check_outputs([output], WRITERS, case.origin.files)
            extras = request.asked.extras(case)
            variation = request.variation([name], [output], WRITERS) if vary or show else None
            found = review(case, extras, variation)
            write_all(found, [output], WRITERS)
        status = console.show(found, as_json, [output])
        raise typer.Exit(status_of(variation, status) if variation else status)
