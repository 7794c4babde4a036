"""fem-bond report"""

from pathlib import Path
from typing import Annotated

import typer

from fem_bond.cli import console, options
from fem_bond.cli.price import command_of, errors_of


def report(
    context: typer.Context,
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
    market_yield: options.MarketYield = None,
    imply: options.Imply = None,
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
    with console.progress_bar():
        review = command_of(context).report(name, [output])
    raise typer.Exit(console.show(review, as_json, [output], errors=errors_of(review.variation)))
