"""The result of a calibration."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fem_bond.fem.arrays import Array
from fem_bond.results.report import Grid, Report, cell
from fem_bond.results.result import Result


@dataclass(frozen=True)
class Fit:
    """Market and model at each maturity. A residual is model over market, less 1."""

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

    def grid(self, name: str, spec: str) -> Grid:
        columns = zip(self.maturities, self.market, self.model, self.residuals_pct, strict=True)
        rows = [
            [f"{time:.4g}", cell(market, spec), cell(model, spec), cell(gap, ".3f")]
            for time, market, model, gap in columns
        ]
        return Grid(
            f"{name}: RMS error {self.rms_error_pct:.3f}%",
            ["Years", "Market", "Model", "Residual (%)"],
            rows,
            0,
        )


@dataclass(frozen=True, kw_only=True)
class Calibrated(Result):
    """`case` is the fitted case. The errors are the quotes' or, without any, the curve's."""

    rms_error_pct: float
    residuals_pct: list[float]
    parameters: dict[str, float]
    at_bounds: list[str]
    unidentified: list[str]
    curve_fit: Fit | None
    quote_fit: Fit | None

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
        )
        grids = [fit.grid(name, spec) for fit, name, spec in fits if fit]
        accuracy = f"Model spreads {self._error()} bp, " if self.error_estimate is not None else ""
        return Report(
            self.case.name,
            self._models("Calibration"),
            lines,
            grids,
            f"{accuracy}{self.seconds:.2f} s",
        )
