"""The rows of a batch of bonds."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from fem_bond.pricing.settings import Mesh
from fem_bond.products.bond.backward.batched import Bermudans, DatedAmounts
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.result.sections import quotes
from fem_bond.products.bond.risk.results import risk_results
from fem_bond.products.bond.straight.formula import SumOfLegs
from fem_bond.products.bond.straight.transposed import StraightBonds
from fem_bond.products.registry import priced_bond
from fem_bond.products.shared.options import Options
from fem_bond.results.result import Accuracy, Section
from fem_bond.schema.errors import CaseError
from fem_bond.studies.book.batches import Batch, shared_market
from fem_bond.studies.book.holding import Holding, failure
from fem_bond.studies.book.positions import with_position
from fem_bond.studies.book.result import BookRow

_FIGURES = {column.name for column in fields(BookRow)} - {"warnings", "market_value"}


def priced(batch: Batch) -> list[BookRow] | None:
    """A row for each bond; None if a batch of several fails, and so must be split."""
    holdings = list(batch.holdings.values())
    if len(holdings) > 1:
        with suppress(CaseError):
            return _batched(holdings, batch.options)
        return None
    (holding,) = holdings
    try:
        result = priced_bond(holding.product, holding.options(batch.options), option_value=False)
        return [_row(holding, result.warnings, result)]
    except CaseError as error:
        return [failure(holding.id, holding.place, error)]


def _batched(holdings: list[Holding], options: Options) -> list[BookRow] | None:
    """The rows of bonds that share their sweeps, the longest last; None if they do not converge."""
    longest = holdings[-1]
    bonds = [holding.product.terms for holding in holdings]
    job = longest.product.job()
    job.warnings.clear()

    def build(mesh: Mesh) -> BondPrices:
        market = replace(shared_market(longest), mesh=mesh)
        spreads = np.zeros(len(bonds))
        if longest.bond.has_rights:
            return Bermudans(market, bonds, DatedAmounts(bonds), spreads, options.risk)
        return StraightBonds(market, bonds, SumOfLegs(bonds), spreads, options.risk)

    solved = job.solve(build, "the price")
    prices = solved.values[: len(bonds)]
    market_quotes = (each.product.market_price(each.options(options)) for each in holdings)
    market_prices = [price for price in market_quotes if price is not None]
    found = risk_results(job, solved, prices, options, market_prices) if job.converged else []
    if not job.converged:
        return None
    quoted = quotes(bonds, prices.tolist(), job.case.rates)
    errors = solved.errors[: len(bonds)].tolist()
    rows = []
    for holding, quote, error, own in zip(holdings, quoted, errors, found, strict=True):
        product = holding.product
        of_terms = [*product.warnings(), *product.yield_warnings(holding.options(options))]
        warnings = dict.fromkeys([*of_terms, *job.warnings, *own.warnings])
        accuracy = Accuracy(error_estimate=error, converged=True)
        rows.append(_row(holding, warnings, quote, accuracy, *own.sections))
    return rows


def _row(holding: Holding, warnings: Iterable[str], *sections: Section) -> BookRow:
    """The holding's row, with those of the sections' figures that are columns."""
    figures = {name: value for each in sections for name, value in vars(each).items()}
    columns = {name: figures[name] for name in _FIGURES & figures.keys()}
    row = BookRow(holding.id, warnings="; ".join(warnings) or None, **columns)
    if holding.notional is None:
        return row
    return with_position(row, holding.notional, holding.product.terms.flows.outstanding_share)
