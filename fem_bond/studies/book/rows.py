"""The rows of a batch of bonds."""

from collections.abc import Iterable
from dataclasses import fields, replace

from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import Solved
from fem_bond.products.bond.backward.batched import Bermudans
from fem_bond.products.bond.prices import BondPrices
from fem_bond.products.bond.result.sections import quotes
from fem_bond.products.bond.risk.results import risk_results
from fem_bond.products.bond.risk.sensitivities import RiskResults
from fem_bond.products.bond.straight.transposed import StraightBonds
from fem_bond.products.shared.options import Options
from fem_bond.results.result import Accuracy, Section
from fem_bond.schema.errors import CaseError
from fem_bond.studies.book.batches import Batch, shared_market
from fem_bond.studies.book.holding import Holding, failure
from fem_bond.studies.book.positions import with_position
from fem_bond.studies.book.result import BookRow

_FIGURES = {column.name for column in fields(BookRow)} - {"warnings", "market_value"}


def priced(batch: Batch) -> list[BookRow] | None:
    """None if one of several bonds stands in the way of the others."""
    holdings = list(batch.holdings.values())
    try:
        if len(holdings) == 1:
            return [_alone(holdings[0], batch.options)]
        return _batched(holdings, batch.options)
    except CaseError as error:
        return None if holdings[1:] else [failure(holdings[0].id, holdings[0].place, error)]


def _alone(holding: Holding, options: Options) -> BookRow:
    options = replace(options, market_price=holding.market_price)
    result = holding.product.price_with(options, option_value=False)
    return _row(holding, result.warnings, result)


def _batched(holdings: list[Holding], options: Options) -> list[BookRow] | None:
    """The last bond is the longest."""
    bonds = [holding.product.terms for holding in holdings]
    market = shared_market(holdings[-1])
    kind = Bermudans if holdings[-1].bond.has_rights else StraightBonds
    job = holdings[-1].product.job()
    job.warnings.clear()

    def build(mesh: Mesh) -> BondPrices:
        return kind(replace(market, mesh=mesh), bonds, options.risk)

    solved = job.solve(build, "the price")
    prices = solved.values[: len(bonds)]
    quoted = [each.market_price for each in holdings if each.market_price is not None]
    found = risk_results(job, solved, prices, options, quoted) if job.converged else []
    return _rows(holdings, solved, found, job.warnings) if job.converged else None


def _rows(
    holdings: list[Holding], solved: Solved[BondPrices], found: list[RiskResults], shared: list[str]
) -> list[BookRow]:
    count = len(holdings)
    quoted = quotes(solved.valuation.bonds, solved.values[:count].tolist())
    errors = solved.errors[:count].tolist()
    rows = []
    for holding, quote, error, own in zip(holdings, quoted, errors, found, strict=True):
        warnings = dict.fromkeys([*holding.product.warnings(), *shared, *own.warnings])
        accuracy = Accuracy(error_estimate=error, converged=True)
        rows.append(_row(holding, warnings, quote, accuracy, *own.sections))
    return rows


def _row(holding: Holding, warnings: Iterable[str], *sections: Section) -> BookRow:
    """With those of the sections' figures that are columns."""
    figures = {name: value for each in sections for name, value in vars(each).items()}
    columns = {name: figures[name] for name in _FIGURES & figures.keys()}
    row = BookRow(holding.id, warnings="; ".join(warnings) or None, **columns)
    if holding.notional is None:
        return row
    return with_position(row, holding.notional, holding.product.terms.flows.outstanding_share)
