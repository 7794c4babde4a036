"""Finite-element pricing of credit-risky bonds and credit derivatives.

Only the names in `__all__` are public. They load on first use, which keeps the command quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from fem_bond.schema.errors import CaseError
from fem_bond.schema.version import VERSION as __version__

if TYPE_CHECKING:
    from fem_bond.api import calibrate, converge, load_case, price, price_book, report, surface
    from fem_bond.case import Case
    from fem_bond.products.bond.result.price import BondPrice
    from fem_bond.products.bond.result.sections import AtMarket, DatedEvent, ScenarioPrice
    from fem_bond.products.cds.result import CdsCurve
    from fem_bond.products.cds_option import CdsOptionPrice
    from fem_bond.products.cva import SwapCvaPrice
    from fem_bond.products.shared.evidence import Check
    from fem_bond.results.result import Result
    from fem_bond.studies.book.result import Book, BookRow, Position, ScenarioValue
    from fem_bond.studies.calibration.result import Calibrated, Fit
    from fem_bond.studies.convergence.result import Convergence, Run
    from fem_bond.studies.review.result import Review
    from fem_bond.studies.surface.result import Surface
    from fem_bond.studies.variation.result import Point, Variation

__all__ = [
    "AtMarket",
    "BondPrice",
    "Book",
    "BookRow",
    "Calibrated",
    "Case",
    "CaseError",
    "CdsCurve",
    "CdsOptionPrice",
    "Check",
    "Convergence",
    "DatedEvent",
    "Fit",
    "Point",
    "Position",
    "Result",
    "Review",
    "Run",
    "ScenarioPrice",
    "ScenarioValue",
    "Surface",
    "SwapCvaPrice",
    "Variation",
    "__version__",
    "calibrate",
    "converge",
    "load_case",
    "price",
    "price_book",
    "report",
    "surface",
]

_MODULES = {
    "api": ["calibrate", "converge", "load_case", "price", "price_book", "report", "surface"],
    "case": ["Case"],
    "products.bond.result.price": ["BondPrice"],
    "products.bond.result.sections": ["AtMarket", "DatedEvent", "ScenarioPrice"],
    "products.cds.result": ["CdsCurve"],
    "products.cds_option": ["CdsOptionPrice"],
    "products.cva": ["SwapCvaPrice"],
    "products.shared.evidence": ["Check"],
    "results.result": ["Result"],
    "studies.book.result": ["Book", "BookRow", "Position", "ScenarioValue"],
    "studies.calibration.result": ["Calibrated", "Fit"],
    "studies.convergence.result": ["Convergence", "Run"],
    "studies.review.result": ["Review"],
    "studies.surface.result": ["Surface"],
    "studies.variation.result": ["Point", "Variation"],
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"fem_bond.{module}"), name)
    raise AttributeError(f"module 'fem_bond' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
