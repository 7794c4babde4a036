"""Reads the options that `price` and `report` share."""

from typing import TYPE_CHECKING

import typer

from fem_bond.cli import console, options

if TYPE_CHECKING:
    from fem_bond.files.request import Request
    from fem_bond.studies.variation.result import Variation


def request_of(context: typer.Context) -> "Request":
    from fem_bond.files.case_file import Changes
    from fem_bond.files.options import PriceOptions
    from fem_bond.files.request import Request
    from fem_bond.studies.workers import Workers

    given = context.params
    keys = options.overrides(given["settings"], given["tolerance"], given["steps"])
    asked = PriceOptions(
        detail=given["detail"],
        survival=options.times(given["survival"], "--survival"),
        risk=given["risk"],
        market_price=options.price(given["market_price"]),
        key_rates=options.times(given["key_rates"], "--key-rates"),
        scenario=given["scenarios"] or (),
    )
    return Request(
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
