"""What a case asks of any contract."""

from abc import abstractmethod
from datetime import date
from typing import Protocol, Self

from fem_bond.schema.table import Table


class Terms(Protocol):
    """A contract in model time: years from the valuation date."""

    @property
    def horizon(self) -> float:
        """The last time that matters to it."""


class Contract(Table):
    """A contract's table. A new one is a subclass and a line in `fem_bond.contracts.CONTRACTS`."""

    @abstractmethod
    def on(self, today: date | None) -> Terms:
        """Its terms as seen from the valuation date, or a `CaseError` if they make no sense."""

    @classmethod
    def in_full(cls, key: str, value: object) -> object:
        """A key's value as a table, if it was given in a short form."""
        return value


class ContractInYears(Contract):
    """One whose keys are in model time already."""

    @property
    @abstractmethod
    def horizon(self) -> float: ...

    def on(self, today: date | None) -> Self:
        return self
