"""fem-bond book"""

from pathlib import Path
from typing import Annotated

import typer

import fem_bond
from fem_bond.cli import console, options


def book(
    name: options.CaseName,
    bonds: Annotated[
        Path, typer.Argument(metavar="BONDS", help="A CSV or xlsx table with a row for each bond.")
    ],
    outputs: Annotated[options.Outputs, options.output(".csv or .xlsx")] = None,
    settings: options.Set = None,
    solver: options.Solver = None,
    tolerance: options.Tolerance = None,
    risk: options.Risk = False,
    market_price: options.MarketPrice = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Value a table of bonds. A bad row gets its message, and the others are still priced.

    \b
    For example:
      fem-bond cases holdings.csv > holdings.csv
      fem-bond book term-sheet holdings.csv -o prices.xlsx
    """
    with console.command():
        from fem_bond.files.book_output import WRITERS
        from fem_bond.files.output import check_outputs, write_all

        paths = outputs or []
        check_outputs(paths, WRITERS, [bonds])
        with console.progress_bar():
            priced = fem_bond.price_book(
                name,
                bonds,
                overrides=options.overrides(settings, tolerance),
                solver=solver,
                risk=risk,
                market_price=market_price,
                jobs=jobs,
                scheduler=scheduler,
            )
        check_outputs(paths, WRITERS, priced.case.origin.files)
        write_all(priced, paths, WRITERS)
        status = console.show(priced, as_json, paths)
        console.complain_of([f"{row.id}: {row.error}" for row in priced.failed], "Error")
        raise typer.Exit(console.BAD_INPUT if priced.failed else status)
