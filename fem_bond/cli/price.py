"""fem-bond price"""

from typing import Annotated

import typer

import fem_bond
from fem_bond.cli import console, options
from fem_bond.schema.errors import CaseError


def price(
    cases: Annotated[list[str], typer.Argument(metavar="CASE...", help=options.CASE_HELP)],
    settings: options.Set = None,
    solver: options.Solver = None,
    tolerance: options.Tolerance = None,
    mesh: options.Mesh = None,
    steps: options.Steps = None,
    detail: Annotated[
        bool, typer.Option("--detail", help="Add the table of dated events.")
    ] = False,
    survival: Annotated[
        str | None,
        typer.Option(
            "--survival", metavar="1,5,10", help="Add survival probabilities at these times."
        ),
    ] = None,
    risk: options.Risk = False,
    market_price: options.MarketPrice = None,
    key_rates: options.KeyRates = None,
    scenarios: options.Scenarios = None,
    as_json: options.Json = False,
) -> None:
    """Value the contract in each case.

    \b
    For example:
      fem-bond price step-down --detail
      fem-bond price high-yield --set credit.b2=2% --risk --market-price 98.5
      fem-bond price step-down --key-rates 1,2,5,10 --scenario stock=-30%
    """
    statuses: list[int] = []
    with console.command():
        keys = options.overrides(settings, tolerance, steps)
        times = options.items(survival)
        clean = options.price(market_price)
        for name in cases:
            try:
                with console.progress_bar():
                    case = fem_bond.load_case(name, keys, solver=solver, mesh=mesh)
                    result = fem_bond.price(
                        case,
                        detail=detail,
                        survival=times,
                        risk=risk,
                        market_price=clean,
                        key_rates=options.items(key_rates),
                        scenario=scenarios or (),
                    )
            except CaseError as error:
                console.complain(str(error))
                statuses.append(console.BAD_INPUT)
                continue
            if statuses and not as_json:
                typer.echo()
            statuses.append(console.show(result, as_json))
    raise typer.Exit(min(filter(None, statuses), default=0))
