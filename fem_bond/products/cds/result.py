"""The result of pricing CDS."""

from dataclasses import dataclass, field

from fem_bond.contracts.cds import Cds
from fem_bond.products.shared.survival import threshold_tables
from fem_bond.results.report import Report, TextTable, cells
from fem_bond.results.result import NOT_JSON, Result


@dataclass(frozen=True, kw_only=True)
class CdsCurve(Result):
    """Lists over `maturities`. For a quanto, `survival` is under the foreign measure."""

    cds: Cds = field(repr=False, metadata=NOT_JSON)
    maturities: list[float]
    spread_bp: list[float]
    survival: list[float]
    domestic_survival: list[float] | None = None
    critical_default_probabilities: list[float] | None = None

    def report(self) -> Report:
        columns = {
            "Years": cells(self.maturities, "g"),
            "Spread (bp)": cells(self.spread_bp, self._places(2)),
            "Foreign survival" if self.case.fx else "Survival": cells(self.survival, ".6f"),
        }
        if self.domestic_survival:
            columns["Domestic survival"] = cells(self.domestic_survival, ".6f")
        tables = [TextTable.of(f"Par spreads, {self._error()} bp", columns)]
        tables += threshold_tables(self.critical_default_probabilities)
        kind = "Quanto CDS" if self.case.fx else "CDS"
        accrual = "with" if self.cds.accrual_on_default else "without"
        return self._report(f"{kind} {accrual} accrual on default", [], tables)
