"""Reads the options that `price` and `report` share."""

from typing import TYPE_CHECKING

import typer

from fem_bond.cli import console, options

if TYPE_CHECKING:
    from fem_bond.commands import PriceCommand
    from fem_bond.studies.variation.result import Variation


def command_of(context: typer.Context) -> "PriceCommand":
    from fem_bond.commands import PriceCommand
    from fem_bond.files.case_file import Changes
    from fem_bond.studies.workers import Workers

    given = context.params
    keys = options.overrides(given["settings"], given["tolerance"], given["steps"])
    asked = {name: given[name] for name in ("detail", "risk", "market_price")}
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


def status_of(variation: "Variation | None", status: int) -> int:
    """Says which values could not be priced, if any."""
    failed = variation.failed if variation else []
    console.complain_of([f"with {point.label}: {point.error}" for point in failed], "Error")
    return console.BAD_INPUT if failed else status
