"""The result of a calibration."""

import re
from dataclasses import dataclass, field, replace

from fem_bond.results.report import Line, Report, cell, cells, places, plus_minus
from fem_bond.results.result import NOT_JSON, Result
from fem_bond.studies.calibration.fits import BondFit, Fit, OptionFit, SwaptionFit

_OFTEN_GUESSED = {"rates": ("volatility", "kappa"), "credit": ("volatility", "beta", "c", "rho")}
_FINEST_SHOWN = 1e-4  # the last digit of a price


@dataclass(frozen=True, kw_only=True)
class Calibrated(Result):
    """A fitted `case`, with a fit for each kind of quote."""

    #: That of the last fit.
    rms_error_pct: float
    #: Those of the last fit.
    residuals_pct: list[float]
    #: The value of each fitted key.
    parameters: dict[str, float]
    #: The keys that ended on a bound.
    at_bounds: list[str]
    #: The keys whose error is over half their size.
    unidentified: list[str]
    #: The fit to discount factors.
    curve_fit: Fit | None = None
    #: The fit to CDS spreads.
    quote_fit: Fit | None = None
    #: The fit to survival probabilities.
    survival_fit: Fit | None = None
    #: The fit to swaptions.
    swaption_fit: SwaptionFit | None = None
    #: The fit to stock options.
    option_fit: OptionFit | None = None
    #: The fit to the issuer's bonds.
    bond_fit: BondFit | None = None
    #: Each key's standard error.
    parameter_errors: dict[str, float] = field(default_factory=dict)
    #: The main result of the case's contract.
    price: float | None = None
    #: Its lowest and highest, over the keys within two standard errors.
    price_range: list[float] | None = None
    price_label: str = field(default="", repr=False, metadata=NOT_JSON)
    #: How the data was read, and what the fit assumes.
    remarks: list[str] = field(default_factory=list)

    def report(self) -> Report:
        lines = list(map(self._key_line, self.parameters))
        remarks = list(self.remarks)
        if self.price_range:
            low, high = self.range_ends()
            price = cell(self.price, self._range_places())
            lines.append((self.price_label, price, f"{low} to {high} over the keys that fit"))
            remarks.append(self.range_remark())
        fits = (
            (self.curve_fit, "Discount factors", ".6f"),
            (self.swaption_fit, "Normal volatilities (bp)", ".2f"),
            (self.quote_fit, "Spreads (bp)", ".3f"),
            (self.survival_fit, "Survival, with the residuals of default", ".6f"),
            (self.option_fit, "Implied volatilities", ".2%"),
            (self.bond_fit, "Clean prices", ".3f"),
        )
        tables = [fit.table(name, spec) for fit, name, spec in fits if fit]
        return replace(
            self._report("Calibration", lines, tables, self._fit_footer()), remarks=remarks
        )

    def range_ends(self) -> list[str]:
        """The ends of the price's range, to the digits that matter."""
        return cells(self.price_range or (), self._range_places())

    def range_remark(self) -> str:
        """A sentence on what the range covers, which names the guesses that it does not."""
        given = [
            f"{table}.{key}"
            for table, keys in _OFTEN_GUESSED.items()
            for key in keys
            if key in type(getattr(self.case, table) or self.case).key_names()
        ]
        given = [key for key in given if key not in self.parameters]
        if "credit.a2" in self.parameters:
            given = [key for key in given if key != "credit.volatility"]
        others = f", such as {', '.join(given)}" if given else ""
        return (
            f"The range is of two standard errors. It takes the model as true, and the keys that"
            f" were not fitted{others}."
        )

    def _range_places(self) -> str:
        low, high = self.price_range or (0.0, 0.0)
        return places(max((high - low) / 10, _FINEST_SHOWN), 2)

    def _key_line(self, key: str) -> Line:
        marks = (("on a bound", self.at_bounds), ("not identified by the data", self.unidentified))
        remarks = [plus_minus(self.parameter_errors[key])] if key in self.parameter_errors else []
        if piece := re.fullmatch(r"credit\.(\w+)\[(\d+)\]", key):
            end, _ = getattr(self.case.credit, piece[1])[int(piece[2]) - 1]
            remarks.append(f"up to {end:.3g} years")
        remarks += [mark for mark, keys in marks if key in keys]
        return key, cell(self.parameters[key], ".6g"), "; ".join(remarks)

    def _fit_footer(self) -> str:
        footer = f"{self.seconds:.2f} s"
        if self.error_estimate is not None:
            figures = (
                (self.bond_fit, "prices {}"),
                (self.option_fit, "volatilities {}"),
                (self.survival_fit, "survival {} bp a year"),
                (True, "spreads {} bp"),
            )
            text = next(text for fit, text in figures if fit)
            footer = f"Model {text.format(self._error())}, {footer}"
        return f"{self._method()}. {footer}" if self.case.solver.method == "expansion" else footer
