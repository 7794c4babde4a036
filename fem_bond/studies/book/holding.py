"""A bond of a book, and the book as the pricing takes it."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

from fem_bond.case import Case
from fem_bond.contracts.bond.terms import Bond
from fem_bond.products.bond.product import BondProduct
from fem_bond.products.shared.options import Options
from fem_bond.schema.errors import CaseError, located
from fem_bond.studies.book.result import BookRow


@dataclass(frozen=True)
class Holding:
    """One bond of a book. `place` locates its row, and `issuer` is a case without a contract."""

    id: str
    place: str
    issuer: Case
    bond: Bond
    market_price: float | None = None
    market_yield: float | None = None
    notional: float | None = None

    def options(self, asked: Options) -> Options:
        """The book's options, with this bond's market quote."""
        return replace(asked, market_price=self.market_price, market_yield=self.market_yield)

    @cached_property
    def product(self) -> BondProduct:
        with located(table="bond"):
            terms = self.bond.on(self.issuer.valuation_date)
        return BondProduct(
            self.issuer.with_contract("bond", self.bond, terms), terms
        ).with_horizon()

    def __getstate__(self) -> dict[str, object]:
        """The fields without the cached product, which a worker builds again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


def failure(label: str, place: str, error: CaseError | str) -> BookRow:
    return BookRow(label, error=f"{place}: {error}")


Part = dict[int, Holding | BookRow]
"""Some of one issuer's bonds by their place in the book, or the rows of those that failed."""


@dataclass(frozen=True)
class Holdings:
    """A book's bonds, in `parts` that are read on demand, so that they need not all be in memory.

    Bonds in several currencies have no totals.
    """

    case: Case
    count: int
    parts: Iterator[Part]
    has_one_currency: bool = True
