"""Prices a book as it is read, in batches."""

from collections.abc import Callable, Iterator
from time import perf_counter

from fem_bond.fem import kernel, progress
from fem_bond.products.shared.options import Options
from fem_bond.studies.book.batches import Batch, batches
from fem_bond.studies.book.holding import Holding, Holdings, failure
from fem_bond.studies.book.positions import totals
from fem_bond.studies.book.result import Book, BookRow
from fem_bond.studies.book.rows import priced
from fem_bond.studies.workers import Workers

_LOST = "its worker died, perhaps for lack of memory; price it alone, or with fewer jobs"


def price_book(
    holdings: Holdings,
    options: Options,
    workers: Workers,
    keep: Callable[[list[BookRow]], None] = lambda _rows: None,
) -> Book:
    """The priced book. `keep` is given the rows as they are finished, in no order."""
    started = perf_counter()
    rows: dict[int, BookRow] = {}

    def finish(found: dict[int, BookRow]) -> None:
        rows.update(found)
        keep(list(found.values()))
        progress.report("bonds", len(rows), holdings.count)

    def work() -> Iterator[Batch]:
        for part in holdings.parts:
            finish({index: row for index, row in part.items() if isinstance(row, BookRow)})
            valid = {index: each for index, each in part.items() if isinstance(each, Holding)}
            yield from batches(valid, options)

    finish({})
    for batch, found in workers.each(priced, work(), Batch.halves):
        own = found or [failure(each.id, each.place, _LOST) for each in batch.holdings.values()]
        finish(dict(zip(batch.holdings, own, strict=True)))

    ordered = [rows[index] for index in range(holdings.count)]
    total = totals(ordered)
    warnings = [*holdings.case.origin.warnings, *kernel.speed_warnings()]
    if total and not holdings.has_one_currency:
        warnings.append("there are no totals, as the bonds are in several currencies")
        total = None
    if total and (left_out := sum(row.in_currency is None for row in ordered)):
        warnings.append(f"the totals leave out rows without a price or a notional: {left_out:,}")
    warnings += (f"{row.id}: {row.warnings}" for row in ordered if row.warnings)
    errors = (row.error_estimate for row in ordered if row.error_estimate)
    return Book(
        case=holdings.case,
        rows=ordered,
        totals=total,
        seconds=perf_counter() - started,
        warnings=tuple(warnings),
        error_estimate=max(errors, default=None),
        converged=all(row.converged is not False for row in ordered),
    )
