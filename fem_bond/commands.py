"""Runs `price` and `report`, for the command line and the public functions alike."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from fem_bond.case import Case
from fem_bond.files.case_file import CaseSource, Changes, load
from fem_bond.files.toml_text import plain_key
from fem_bond.products.registry import Price, priced
from fem_bond.products.shared.options import Options
from fem_bond.schema.arguments import key_of
from fem_bond.schema.errors import CaseError
from fem_bond.studies.workers import Workers

if TYPE_CHECKING:
    from fem_bond.files.variants import Vary
    from fem_bond.studies.review.result import Review
    from fem_bond.studies.variation.result import Variation


@dataclass(frozen=True)
class PriceCommand:
    """A request for a price, a variation or a report, which can be run on any case.

    `options` are the keywords of `Options`, unread, since dates depend on each case's valuation
    date. Each method imports its heavy modules itself, so that a price starts quickly.
    """

    changes: Changes
    options: Mapping[str, object]
    vary: "Vary | None"
    show: list[str]
    workers: Workers

    def price(self, source: CaseSource) -> Price:
        self._refuse_lone_show()
        case = load(source, self._changes)
        return priced(case, self._options(case))

    def variation(
        self,
        sources: Sequence[CaseSource],
        paths: Sequence[Path] = (),
        endings: Collection[str] = (),
    ) -> "Variation":
        """A price for each case and varied value. The output `paths` are checked first."""
        from fem_bond.files.output import check_outputs
        from fem_bond.files.variants import variants
        from fem_bond.studies.variation.study import vary

        found = variants(sources, self._changes, {} if self.vary is None else self.vary)
        check_outputs(paths, endings, (path for each in found for path in each.case.origin.files))
        return vary(found, self._options, self.show, self.workers)

    def report(self, source: CaseSource, paths: Sequence[Path]) -> "Review":
        """The review, written to the `paths`. A case with keys to be fitted is calibrated first."""
        from fem_bond.files.output import check_outputs, write_all
        from fem_bond.files.page import WRITERS
        from fem_bond.studies.calibration.calibrator import calibrate
        from fem_bond.studies.review.study import review

        self._refuse_lone_show()
        case = load(source, self._changes)
        check_outputs(paths, WRITERS, case.origin.files)
        options = self._options(case)
        command = self
        fit = None
        if case.origin.unfitted:
            for key in self.vary or ():
                if plain_key(key).startswith("calibration"):
                    advice = "make a report for each value"
                    raise CaseError(f"cannot vary, as a report calibrates once: {advice}", key)
            fit = calibrate(case, None)
            case = source = fit.case
            command = replace(self, changes=Changes())
        elif case.calibration and case.calibration.has_market_prices:
            with suppress(
                CaseError
            ):  # for the price's range alone; the keys stay as they are given
                fit = calibrate(case, None)
        variation = command.variation([source], paths, WRITERS) if self.vary else None
        found = review(case, options, fit, variation)
        write_all(found, paths, WRITERS)
        return found

    @property
    def _changes(self) -> Changes:
        return replace(self.changes, implied=key_of(self.options.get("imply")))

    def _options(self, case: Case) -> Options:
        return Options.read(self.options, case.valuation_date)

    def _refuse_lone_show(self) -> None:
        if self.show and not self.vary:
            raise CaseError("picks the figures of a variation: add --vary, or leave it out", "show")
