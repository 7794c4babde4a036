"""The result of pricing CDS."""

from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar

from fem_bond.contracts.cds import Cds
from fem_bond.products.shared.survival import (
    standard_error_column,
    threshold_tables,
    with_default_probability,
)
from fem_bond.results.figure import Figure, Lists, Specs
from fem_bond.results.report import Report, TextTable, cell, cells
from fem_bond.results.result import NOT_JSON, Result, Section

_BY_MATURITY = (
    "spread_bp",
    "upfront_pct",
    "cash_pct",
    "survival",
    "survival_standard_errors",
    "domestic_survival",
)


@dataclass(frozen=True, kw_only=True)
class Upfront(Section):
    """The upfront at a running coupon, in per cent of notional. Cash is upfront less accrued."""

    #: The clean upfront that the buyer pays, for each maturity.
    upfront_pct: list[float] | None = None
    #: The accrued premium that the buyer gets back.
    accrued_pct: float | None = None
    #: The upfront less that.
    cash_pct: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class CdsCurve(Upfront, Result):
    """Par spreads and survival by maturity. A quanto's `survival` is under the foreign measure."""

    cds: Cds = field(repr=False, metadata=NOT_JSON)
    #: In years.
    maturities: list[float]
    #: Those of standard contracts.
    maturity_dates: list[date] | None = None
    #: The par spread for each maturity.
    spread_bp: list[float]
    #: The risk-neutral probability of no default by each time.
    survival: list[float]
    #: Their standard errors, under Monte Carlo.
    survival_standard_errors: list[float] | None = None
    #: For a quanto: survival under the domestic measure.
    domestic_survival: list[float] | None = None
    #: Under `solvency`: the probability of default at each threshold.
    critical_default_probabilities: list[float] | None = None

    headlines = ("upfront_pct", "critical_default_probabilities")
    _specs: ClassVar[Specs] = {
        **dict.fromkeys(("upfront_pct", "cash_pct"), ".4f"),
        **dict.fromkeys(("survival", "domestic_survival"), ".6f"),
        "critical_default_probabilities": ".4%",
        "survival_standard_errors": ".1e",
    }
    _lists: ClassVar[Lists] = {
        **dict.fromkeys(_BY_MATURITY, ("Years", "maturities")),
        "critical_default_probabilities": ("Threshold", None),
    }

    def figures(self) -> dict[str, Figure]:
        return with_default_probability(super().figures())

    def report(self) -> Report:
        columns = {"Years": cells(self.maturities, "g")}
        if self.maturity_dates:
            columns = {"Maturity": list(map(str, self.maturity_dates))}
        columns["Spread (bp)"] = cells(self.spread_bp, self._places(2))
        lines = []
        if self.upfront_pct and self.cash_pct:
            columns["Upfront (%)"] = cells(self.upfront_pct, ".4f")
            columns["Cash (%)"] = cells(self.cash_pct, ".4f")
            lines = [
                ("Coupon", cell(self.cds.coupon_bp, "g"), "bp"),
                ("Accrued", cell(self.accrued_pct, ".4f"), "% of the notional, back to the buyer"),
            ]
        columns["Foreign survival" if self.case.fx else "Survival"] = cells(self.survival, ".6f")
        columns |= standard_error_column(self.survival_standard_errors)
        if self.domestic_survival:
            columns["Domestic survival"] = cells(self.domestic_survival, ".6f")
        tables = [TextTable.of(f"Par spreads, {self._error()} bp", columns)]
        tables += threshold_tables(self.critical_default_probabilities)
        kind = "Quanto CDS" if self.case.fx else "CDS"
        if self.maturity_dates:
            return self._report(f"{kind}, standard contract", lines, tables)
        accrual = "with" if self.cds.accrual_on_default else "without"
        return self._report(f"{kind} {accrual} accrual on default", lines, tables)
