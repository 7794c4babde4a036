"""fem-bond book"""

from pathlib import Path
from typing import Annotated

import typer

from fem_bond.cli import console, options
from fem_bond.schema.arguments import key_of, market_quote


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
    market_yield: options.MarketYield = None,
    imply: options.Imply = None,
    key_rates: options.KeyRates = None,
    scenarios: options.Scenarios = None,
    columns: Annotated[
        list[str] | None,
        options.repeatable(
            "--column", "HEADING=KEY", "Read a column as this key; no key passes it over."
        ),
    ] = None,
    joins: Annotated[
        list[Path] | None,
        options.repeatable("--join", "FILE", "Add a table of terms, prices or call schedules."),
    ] = None,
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
    from fem_bond.files.book.output import WRITERS, PartialBook
    from fem_bond.files.book.reader import read_book
    from fem_bond.files.case_file import Changes
    from fem_bond.files.output import check_outputs, write_all
    from fem_bond.files.text import recording_inputs
    from fem_bond.products.shared.options import Options
    from fem_bond.studies.book.study import price_book
    from fem_bond.studies.workers import Workers

    paths = outputs or []
    workers = Workers(jobs, scheduler)
    changes = Changes(solver, None, options.overrides(settings, tolerance), key_of(imply))
    check_outputs(paths, WRITERS, [bonds, *(joins or ())])
    with PartialBook(paths[0] if paths else None) as partial:
        with console.progress_bar("reading the book"):
            with recording_inputs() as inputs:
                quote = market_quote(market_price, market_yield)
                holdings = read_book(name, changes, bonds, columns or (), quote, joins or ())
            check_outputs(paths, WRITERS, inputs)
            given = {"risk": risk, "key_rates": options.items(key_rates), "imply": imply}
            given["scenario"] = scenarios or ()
            asked = Options.read(given, holdings.case.valuation_date)
            priced = price_book(holdings, asked, workers, partial.append)
        write_all(priced, paths, WRITERS)
    errors = [f"{row.id}: {row.error}" for row in priced.failed]
    raise typer.Exit(console.show(priced, as_json, paths, errors=errors))
