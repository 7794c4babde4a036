"""The result of a calibration."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.results.report import Report, TextTable, cell, cells
from fem_bond.results.result import Result


@dataclass(frozen=True)
class Fit:
    """Market and model at each maturity. A residual is model over market, less 1.

    For survival, it is that of the probability of default.
    """

    maturities: list[float]
    market: list[float]
    model: list[float]
    residuals_pct: list[float]
    rms_error_pct: float

    @classmethod
    def of(cls, maturities: Array, market: Array, model: Array) -> Self:
        residuals = 100 * (model / market - 1)
        rms = float(np.sqrt(np.mean(residuals**2)))
        return cls(maturities.tolist(), market.tolist(), model.tolist(), residuals.tolist(), rms)

    def table(self, name: str, spec: str) -> TextTable:
        columns = {
            "Years": cells(self.maturities, ".4g"),
            "Market": cells(self.market, spec),
            "Model": cells(self.model, spec),
            "Residual (%)": cells(self.residuals_pct, ".3f"),
        }
        return TextTable.of(f"{name}: RMS error {self.rms_error_pct:.3f}%", columns)


@dataclass(frozen=True, kw_only=True)
class Calibrated(Result):
    """A fitted `case`. The errors are those of the credit fit, or else of the curve's."""

    rms_error_pct: float
    residuals_pct: list[float]
    parameters: dict[str, float]
    at_bounds: list[str]
    unidentified: list[str]
    curve_fit: Fit | None
    quote_fit: Fit | None
    survival_fit: Fit | None = None

    def report(self) -> Report:
        remarks = (
            ("on a bound", self.at_bounds),
            ("not identified by the data", self.unidentified),
        )
        lines = [
            (key, cell(value, ".6g"), "; ".join(remark for remark, keys in remarks if key in keys))
            for key, value in self.parameters.items()
        ]
        fits = (
            (self.curve_fit, "Discount factors", ".6f"),
            (self.quote_fit, "Spreads (bp)", ".3f"),
            (self.survival_fit, "Survival, with the residuals of default", ".6f"),
        )
        tables = [fit.table(name, spec) for fit, name, spec in fits if fit]
        footer = f"{self.seconds:.2f} s"
        if self.error_estimate is not None:
            figures, unit = ("survival", "bp a year") if self.survival_fit else ("spreads", "bp")
            footer = f"Model {figures} {self._error()} {unit}, {footer}"
        if self.case.solver.method == "expansion":
            footer = f"{self._method()}. {footer}"
        return self._report("Calibration", lines, tables, footer)
