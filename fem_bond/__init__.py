"""Finite-element pricing of credit-risky bonds and credit derivatives.

Only the names in `__all__` are public. They load on first use, which keeps the command quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fem_bond.schema.errors import CaseError
from fem_bond.schema.version import VERSION as __version__

if TYPE_CHECKING:
    from fem_bond.api import calibrate, converge, load_case, price, price_book, surface
    from fem_bond.case import Case

__all__ = [
    "Case",
    "CaseError",
    "__version__",
    "calibrate",
    "converge",
    "load_case",
    "price",
    "price_book",
    "surface",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("fem_bond.api"), name)
    raise AttributeError(f"module 'fem_bond' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
