"""Finite-element pricing of credit-risky bonds and credit derivatives.

Only the names in `__all__` are public. They load on first use, which keeps the command quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from fem_bond.schema.errors import CaseError as CaseError
from fem_bond.schema.version import VERSION

__version__ = VERSION

_NAMES_BY_MODULE = {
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
    "studies.calibration.result": ["Calibrated"],
    "studies.calibration.fits": ["BondFit", "Fit", "OptionFit", "SwaptionFit"],
    "studies.convergence.result": ["Convergence", "Run"],
    "studies.review.result": ["Review"],
    "studies.surface.result": ["Surface"],
    "studies.variation.result": ["Point", "Variation"],
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

if TYPE_CHECKING:  # type checkers cannot read the table; "as" tells them that a name is public
    from fem_bond.api import calibrate as calibrate
    from fem_bond.api import converge as converge
    from fem_bond.api import load_case as load_case
    from fem_bond.api import price as price
    from fem_bond.api import price_book as price_book
    from fem_bond.api import report as report
    from fem_bond.api import surface as surface
    from fem_bond.case import Case as Case
    from fem_bond.products.bond.result.price import BondPrice as BondPrice
    from fem_bond.products.bond.result.sections import AtMarket as AtMarket
    from fem_bond.products.bond.result.sections import DatedEvent as DatedEvent
    from fem_bond.products.bond.result.sections import ScenarioPrice as ScenarioPrice
    from fem_bond.products.cds.result import CdsCurve as CdsCurve
    from fem_bond.products.cds_option import CdsOptionPrice as CdsOptionPrice
    from fem_bond.products.cva import SwapCvaPrice as SwapCvaPrice
    from fem_bond.products.shared.evidence import Check as Check
    from fem_bond.results.result import Result as Result
    from fem_bond.studies.book.result import Book as Book
    from fem_bond.studies.book.result import BookRow as BookRow
    from fem_bond.studies.book.result import Position as Position
    from fem_bond.studies.book.result import ScenarioValue as ScenarioValue
    from fem_bond.studies.calibration.fits import BondFit as BondFit
    from fem_bond.studies.calibration.fits import Fit as Fit
    from fem_bond.studies.calibration.fits import OptionFit as OptionFit
    from fem_bond.studies.calibration.fits import SwaptionFit as SwaptionFit
    from fem_bond.studies.calibration.result import Calibrated as Calibrated
    from fem_bond.studies.convergence.result import Convergence as Convergence
    from fem_bond.studies.convergence.runs import Run as Run
    from fem_bond.studies.review.result import Review as Review
    from fem_bond.studies.surface.result import Surface as Surface
    from fem_bond.studies.variation.result import Point as Point
    from fem_bond.studies.variation.result import Variation as Variation
else:
    __all__ = sorted(["CaseError", "__version__", *_MODULE_OF])


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'fem_bond' has no attribute {name!r}")
    return getattr(import_module(f"fem_bond.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(globals()["__all__"])
