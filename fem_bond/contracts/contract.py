"""The base classes of all contracts."""

from abc import abstractmethod
from datetime import date
from typing import Protocol, Self

from fem_bond.schema.table import Table


class Terms(Protocol):
    """A contract in model time: years from the valuation date."""

    @property
    def horizon(self) -> float:
        """The time of the contract's last event."""


class Contract(Table):
    """A contract's table. A new one is a subclass and a line in `fem_bond.contracts.CONTRACTS`."""

    @abstractmethod
    def on(self, today: date | None) -> Terms:
        """The terms as seen from the valuation date; a `CaseError` if they are inconsistent."""

    @classmethod
    def in_full(cls, key: str, value: object) -> object:
        """A key's value as a table, if it was given in a short form."""
        return value


class ContractInYears(Contract):
    """A contract whose keys are in model time already, and so serve as its terms."""

    @property
    @abstractmethod
    def horizon(self) -> float: ...

    def on(self, today: date | None) -> Self:
        return self
