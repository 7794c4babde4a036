"""The market beside the model, for each kind of quote."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fem_bond.fem.arrays import Array, Mask
from fem_bond.results.report import TextTable, cell, cells

_POOR_FIT_BP = 25.0
_MOST_ROWS = 60  # of options in a table; a longer chain is shown by expiry


@dataclass(frozen=True)
class Fit:
    """Market and model at each maturity. A residual is model over market, less 1.

    For survival, it is that of the probability of default.
    """

    #: In years.
    maturities: list[float]
    #: The quotes.
    market: list[float]
    #: The fitted model's values for them.
    model: list[float]
    #: Model over market, less 1, in per cent.
    residuals_pct: list[float]
    #: Their root mean square.
    rms_error_pct: float

    @classmethod
    def of(cls, maturities: Array, market: Array, model: Array, kept: Mask | None = None) -> Self:
        """The fit, whose RMS error is over the quotes that were `kept`."""
        residuals = 100 * (model / market - 1)
        rms = float(np.sqrt(np.mean((residuals if kept is None else residuals[kept]) ** 2)))
        return cls(maturities.tolist(), market.tolist(), model.tolist(), residuals.tolist(), rms)

    def table(self, name: str, spec: str) -> TextTable:
        columns = {
            **self._terms(),
            "Market": cells(self.market, spec),
            "Model": cells(self.model, spec),
            "Residual (%)": cells(self.residuals_pct, ".3f"),
        }
        return TextTable.of(f"{name}: RMS error {self.rms_error_pct:.3f}%", columns)

    def _terms(self) -> dict[str, list[str]]:
        return {"Years": cells(self.maturities, ".4g")}


@dataclass(frozen=True)
class SwaptionFit(Fit):
    """Normal volatilities in basis points. The `maturities` are the expiries."""

    #: The swaps' lengths, in years.
    tenors: list[float]

    def table(self, name: str, spec: str) -> TextTable:
        """A matrix of the market's volatilities, each with the model's difference from it."""
        if len(set(self.tenors)) == len(self.tenors):
            return super().table(name, spec)
        quotes = zip(self.maturities, self.tenors, self.market, self.model, strict=True)
        texts = {
            (expiry, tenor): f"{market:.1f} {model - market:+z5.1f}"
            for expiry, tenor, market, model in quotes
        }
        expiries = sorted(set(self.maturities))
        columns = {"Expiry": cells(expiries, ".3g")}
        for tenor in sorted(set(self.tenors)):
            columns[f"{tenor:.3g}Y swap"] = [texts.get((expiry, tenor), "") for expiry in expiries]
        return TextTable.of(
            f"{name}, and the model's difference: RMS error {self.rms_error_pct:.3f}%", columns
        )

    def _terms(self) -> dict[str, list[str]]:
        return {"Expiry": cells(self.maturities, ".4g"), "Tenor": cells(self.tenors, ".4g")}


@dataclass(frozen=True)
class MeshFit(Fit):
    """A fit whose model values come from a mesh, and which may leave out outliers."""

    #: Whether each quote was left out as an outlier.
    left_out: list[bool]
    #: The numerical error of the model's figures.
    error_estimate: float

    def _remarks(self) -> dict[str, list[str]]:
        return (
            {"": ["left out" if each else "" for each in self.left_out]}
            if any(self.left_out)
            else {}
        )


@dataclass(frozen=True)
class OptionFit(MeshFit):
    """Black's volatilities. The `maturities` are the expiries."""

    #: In the stock's currency.
    strikes: list[float]

    def table(self, name: str, spec: str) -> TextTable:
        differences = np.subtract(self.model, self.market)
        points = 100 * np.sqrt(np.mean(differences[~np.array(self.left_out)] ** 2))
        caption = f"{name}: RMS difference {points:.2f} points"
        if len(self.strikes) <= _MOST_ROWS:
            columns = {
                "Expiry": cells(self.maturities, ".3g"),
                "Strike": cells(self.strikes, "g"),
                "Market": cells(self.market, spec),
                "Model": cells(self.model, spec),
                "Difference": cells(differences, spec),
            }
            return TextTable.of(caption, columns | self._remarks())
        rows = []
        for expiry in sorted(set(self.maturities)):
            due = np.equal(self.maturities, expiry)
            kept = differences[due & ~np.array(self.left_out)]
            rms = float(np.sqrt(np.mean(kept**2))) if len(kept) else None
            rows.append(
                [f"{expiry:.3g}", str(len(kept)), str(due.sum() - len(kept)), cell(rms, spec)]
            )
        return TextTable(caption, ["Expiry", "Fitted", "Left out", "RMS difference"], rows)


@dataclass(frozen=True)
class BondFit(MeshFit):
    """The fit to clean prices. `rich_points` and `rich_bp` are negative for a cheap bond."""

    #: The bonds' identifiers.
    ids: list[str]
    #: The market's price less the model's.
    rich_points: list[float]
    #: The same as a spread: minus the OAS.
    rich_bp: list[float]
    #: The root mean square of `rich_bp`, over the bonds that count.
    rms_error_bp: float
    #: Times in years, for drawing the fitted curve.
    curve_times: list[float]
    #: The mean hazard rate up to each, times the loss at default.
    curve_spread_bp: list[float]

    @property
    def is_poor(self) -> bool:
        """Whether the typical bond is off by more than an issuer's bonds differ."""
        return bool(min(np.median(np.abs(self.rich_bp)), self.rms_error_bp) > _POOR_FIT_BP)

    def described(self, index: int) -> str:
        """One bond's name, and how rich or cheap it is."""
        points = self.rich_points[index]
        side = "rich" if points > 0 else "cheap"
        return f"{self.ids[index]} ({abs(points):.2f} points {side})"

    def table(self, name: str, spec: str) -> TextTable:
        columns = {
            "Id": self.ids,
            "Years": cells(self.maturities, ".2f"),
            "Market": cells(self.market, spec),
            "Model": cells(self.model, spec),
            "Rich (points)": cells(self.rich_points, spec),
            "Rich (bp)": cells(self.rich_bp, ".1f"),
        }
        caption = f"{name}: RMS error {self.rms_error_bp:.1f} bp; a cheap bond has a minus"
        return TextTable.of(caption, columns | self._remarks(), text_columns=1)
