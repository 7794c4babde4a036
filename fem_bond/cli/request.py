"""What `price` and `report` are asked for, read from the options that they share."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fem_bond.cli import console, options
from fem_bond.files.case_file import Changes
from fem_bond.files.options import PriceOptions
from fem_bond.studies.workers import Workers

if TYPE_CHECKING:
    from fem_bond.studies.variation.result import Variation


@dataclass(frozen=True)
class Request:
    changes: Changes
    asked: PriceOptions
    vary: dict[str, str]
    show: list[str]
    workers: Workers

    def variation(
        self, cases: Sequence[str], outputs: Sequence[Path], endings: Collection[str]
    ) -> "Variation":
        """The outputs are checked once it is known which files the cases read."""
        from fem_bond.files.output import check_outputs
        from fem_bond.files.variants import variants
        from fem_bond.studies.variation.study import vary

        found = variants(cases, self.changes, self.vary)
        check_outputs(outputs, endings, (path for each in found for path in each.case.origin.files))
        return vary(found, self.asked.extras, self.show, self.workers)


def price_options(
    detail: bool,
    survival: str | None,
    risk: bool,
    market_price: str | None,
    key_rates: str | None,
    scenarios: list[str] | None,
) -> PriceOptions:
    return PriceOptions(
        detail=detail,
        survival=options.times(survival, "--survival"),
        risk=risk,
        market_price=options.price(market_price),
        key_rates=options.times(key_rates, "--key-rates"),
        scenario=scenarios or (),
    )


def status_of(variation: "Variation", status: int) -> int:
    """Says which values could not be priced, if any."""
    console.complain_of([f"with {each.label}: {each.error}" for each in variation.failed], "Error")
    return console.BAD_INPUT if variation.failed else status
