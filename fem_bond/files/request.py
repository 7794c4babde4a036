"""What `price` and `report` are asked for, and the work on files that it leads to."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from fem_bond.files.case_file import CaseSource, Changes, load
from fem_bond.files.options import PriceOptions
from fem_bond.files.toml_text import plain_key
from fem_bond.products.registry import Price, priced
from fem_bond.schema.errors import CaseError
from fem_bond.studies.workers import Workers

if TYPE_CHECKING:
    from fem_bond.files.variants import Vary
    from fem_bond.studies.review.result import Review
    from fem_bond.studies.variation.result import Variation


@dataclass(frozen=True)
class Request:
    """Each method imports its own heavy parts, so that a price starts at once."""

    changes: Changes
    options: PriceOptions
    vary: "Vary | None"
    show: list[str]
    workers: Workers

    def price(self, source: CaseSource) -> Price:
        self._refuse_lone_show()
        case = load(source, self.changes)
        return priced(case, self.options.extras(case))

    def variation(
        self,
        sources: Sequence[CaseSource],
        paths: Sequence[Path] = (),
        endings: Collection[str] = (),
    ) -> "Variation":
        """The output `paths` are checked once it is known which files the cases read."""
        from fem_bond.files.output import check_outputs
        from fem_bond.files.variants import variants
        from fem_bond.studies.variation.study import vary

        found = variants(sources, self.changes, {} if self.vary is None else self.vary)
        check_outputs(paths, endings, (path for each in found for path in each.case.origin.files))
        return vary(found, self.options.extras, self.show, self.workers)

    def report(self, source: CaseSource, paths: Sequence[Path]) -> "Review":
        """A case that leaves keys to be fitted is calibrated first."""
        from fem_bond.files.output import check_outputs, write_all
        from fem_bond.files.page import WRITERS
        from fem_bond.studies.calibration.calibrator import calibrate
        from fem_bond.studies.review.study import review

        self._refuse_lone_show()
        case = load(source, self.changes)
        check_outputs(paths, WRITERS, case.origin.files)
        extras = self.options.extras(case)
        request = self
        fit = None
        if case.origin.unfitted:
            self._refuse_varied_calibration()
            fit = calibrate(case, None)
            case = source = fit.case
            request = replace(self, changes=Changes())
        variation = request.variation([source], paths, WRITERS) if self.vary else None
        found = review(case, extras, fit, variation)
        write_all(found, paths, WRITERS)
        return found

    def _refuse_lone_show(self) -> None:
        if self.show and not self.vary:
            raise CaseError("picks the figures of a variation: add --vary, or leave it out", "show")

    def _refuse_varied_calibration(self) -> None:
        for key in self.vary or ():
            if plain_key(key).startswith("calibration"):
                problem = "cannot vary, as a report calibrates once: make a report for each value"
                raise CaseError(problem, key)
