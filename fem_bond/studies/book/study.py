"""Prices a book: together where bonds can share a sweep, and else one by one."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from time import perf_counter

from fem_bond.case import Case
from fem_bond.pricing.settings import Mesh
from fem_bond.pricing.solving import solve
from fem_bond.products.bond.product import BondProduct, Extras
from fem_bond.products.bond.sections import quote
from fem_bond.products.bond.straight import StraightBond
from fem_bond.products.registry import product_of
from fem_bond.results.result import Accuracy, Section
from fem_bond.schema.errors import CaseError
from fem_bond.studies.book.result import Book, BookRow
from fem_bond.studies.book.shared_sweep import StraightBonds
from fem_bond.studies.workers import Workers

_FIGURES = {column.name for column in fields(BookRow)} - {"warnings"}


@dataclass(frozen=True)
class Holding:
    """A bond of a book. `place` says where its row stands."""

    id: str
    place: str
    case: Case
    market_price: float | None = None

    @property
    def product(self) -> BondProduct:
        product = product_of(self.case)
        if not isinstance(product, BondProduct):
            raise CaseError("is missing: a book holds bonds", "bond")
        return product


def failure(label: str, place: str, error: CaseError) -> BookRow:
    return BookRow(label, error=f"{place}: {error}")


def price_book(
    case: Case, entries: Iterable[Holding | BookRow], risk: bool, workers: Workers
) -> Book:
    """`entries` are the bonds, and the rows of those that could not be read."""
    started = perf_counter()
    rows: dict[int, BookRow] = {}
    groups: dict[Hashable, dict[int, Holding]] = defaultdict(dict)
    for index, entry in enumerate(entries):
        if isinstance(entry, BookRow):
            rows[index] = entry
        else:
            groups[_issuer(entry, risk) or index][index] = entry
    work = [(list(group.values()), risk) for group in groups.values()]
    priced = workers.map(_price_group, work, "issuers and bonds")
    for group, its_rows in zip(groups.values(), priced, strict=True):
        rows |= zip(group, its_rows, strict=True)

    ordered = [rows[index] for index in range(len(rows))]
    warnings = (f"{row.id}: {row.warnings}" for row in ordered if row.warnings)
    errors = (row.error_estimate for row in ordered if row.error_estimate)
    return Book(
        case=case,
        rows=ordered,
        seconds=perf_counter() - started,
        warnings=(*case.origin.warnings, *warnings),
        error_estimate=max(errors, default=None),
        converged=all(row.converged is not False for row in ordered),
    )


def _issuer(holding: Holding, risk: bool) -> Hashable | None:
    """What bonds must share in order to share a sweep; None for one that needs its own."""
    case = holding.case
    if risk or holding.market_price is not None or not holding.product.terms.is_sum_of_legs:
        return None
    if case.solver.method != "fem" or case.solver.recovery_leg != "exact":
        return None
    return case.rates, case.credit, case.mesh, case.solver


def _price_group(holdings: list[Holding], risk: bool) -> list[BookRow]:
    """A bond that the shared sweep cannot price to the tolerance gets a run of its own."""
    shared: list[BookRow | None] = [None] * len(holdings)
    if len(holdings) > 1:
        with suppress(CaseError):
            shared = _price_together(holdings)
    pairs = zip(shared, holdings, strict=True)
    return [row or _price_alone(holding, risk) for row, holding in pairs]


def _price_together(holdings: list[Holding]) -> list[BookRow | None]:
    products = [holding.product for holding in holdings]
    longest = max(products, key=lambda product: product.terms.horizon)
    case = longest.case
    tolerance = case.solver.tolerance or longest.tolerance
    market = case.market(Mesh())
    bonds = [StraightBond(market, product.terms) for product in products]
    solved = solve(
        lambda mesh: StraightBonds(case.market(mesh), bonds), case.mesh, case.solver, tolerance
    )

    def row(holding: Holding, product: BondProduct, price: float, error: float) -> BookRow | None:
        error += product.per_basis_point * case.fit.error_bp
        if error > tolerance:
            return None
        accuracy = Accuracy(error_estimate=error, converged=True)
        return _row(holding, product.warnings(), quote(product.terms, price), accuracy)

    return list(map(row, holdings, products, solved.values.tolist(), solved.errors.tolist()))


def _price_alone(holding: Holding, risk: bool) -> BookRow:
    try:
        result = holding.product.price(Extras(risk=risk, market_price=holding.market_price))
    except CaseError as error:
        return failure(holding.id, holding.place, error)
    return _row(holding, result.warnings, result)


def _row(holding: Holding, warnings: Iterable[str], *sections: Section) -> BookRow:
    """With those of the sections' figures that are columns."""
    figures = {name: value for each in sections for name, value in vars(each).items()}
    columns = {name: figures[name] for name in _FIGURES & figures.keys()}
    return BookRow(holding.id, warnings="; ".join(warnings) or None, **columns)
