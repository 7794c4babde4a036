"""The result of pricing a bond."""

from dataclasses import dataclass
from datetime import date

from fem_bond.products.bond.detail import DatedEvent
from fem_bond.results.report import Grid, Line, Report, cell, places
from fem_bond.results.result import Result

RISK = {
    "effective_duration": ("Effective duration", "years"),
    "convexity": ("Convexity", "years squared"),
    "dv01": ("DV01", "fall per 100 of face for +1 bp of rates"),
    "cs01": ("CS01", "fall per 100 of face for +1 bp of credit spread"),
    "stock_delta": ("Stock delta", "per 100 of face for +1 in the stock or credit state"),
    "stock_gamma": ("Stock gamma", "change in delta for +1 in the same"),
    "rate_vega": ("Rate vega", "per 100 of face for +1 bp of rate volatility"),
    "jump_to_default": ("Jump to default", "per 100 of face"),
}
_COLUMNS = {
    "amount": ("Amount", ".4f"),
    "u1": ("u1", ".6f"),
    "u2": ("u2", ".6f"),
    "present_value": ("Value", ".4f"),
    "probability": ("Ends here", ".2%"),
    "forward_rate_atom": ("Atom", ".6f"),
}


@dataclass(frozen=True, kw_only=True)
class BondPrice(Result):
    """Prices are per 100 of outstanding face, for the settlement date."""

    dirty_price: float
    clean_price: float
    accrued: float
    market_value: float
    yield_to_maturity: float | None
    settlement_date: date | None = None
    standard_error: float | None = None

    straight_price: float | None = None
    option_value: float | None = None
    yield_to_worst: float | None = None
    oas_bp: float | None = None

    effective_duration: float | None = None
    convexity: float | None = None
    dv01: float | None = None
    cs01: float | None = None
    stock_delta: float | None = None
    stock_gamma: float | None = None
    rate_vega: float | None = None
    jump_to_default: float | None = None

    survival_times: list[float] | None = None
    survival: list[float] | None = None
    critical_default_probabilities: list[float] | None = None
    price_jump: float | None = None
    yield_jump: float | None = None

    dates: list[float] | None = None
    u1: list[float] | None = None
    u2: list[float] | None = None
    events: list[DatedEvent] | None = None
    risky_dates: list[float] | None = None
    forward_rate_atoms: list[float] | None = None
    ending_probabilities: dict[str, float] | None = None
    ending_probabilities_error: float | None = None

    def report(self) -> Report:
        bond = self.case.bond
        assert bond
        kinds = [("callable", bond.call), ("puttable", bond.put), ("convertible", bond.conversion)]
        kind = ", ".join(name for name, has in kinds if has) or "straight"
        settles = f" settling on {self.settlement_date}" if self.settlement_date else ""
        subtitle = self._models(f"{kind.capitalize()} bond{settles}")
        return Report(self.case.name, subtitle, self._lines(), self._grids(), self._footer())

    def _lines(self) -> list[Line]:
        assert self.case.bond
        price = f".{places(self.standard_error or self.error_estimate, 4)}f"
        lines = [
            ("Dirty price", cell(self.dirty_price, price), self._error(self.standard_error)),
            ("Accrued", cell(self.accrued, price), ""),
            ("Clean price", cell(self.clean_price, price), "per 100 of face"),
            ("Straight bond", cell(self.straight_price, price), "dirty, without the rights"),
            ("Option value", cell(self.option_value, price), "to the holder"),
            ("Yield to maturity", cell(self.yield_to_maturity, ".4%"), ""),
            ("Yield to worst", cell(self.yield_to_worst, ".4%"), ""),
            ("OAS", cell(self.oas_bp, ".2f"), "bp"),
            ("Price jump", cell(self.price_jump, price), "on surviving the next threshold now"),
            ("Yield jump", cell(self.yield_jump, ".4%"), "likewise; continuously compounded"),
        ]
        if self.market_value != self.dirty_price:
            lines.append(
                (
                    "Market value",
                    cell(self.market_value, ",.2f"),
                    f"for a face of {self.case.bond.face:,.12g}",
                )
            )
        lines += [
            (label, cell(self._risk(key), ".5g"), unit) for key, (label, unit) in RISK.items()
        ]
        return [line for line in lines if line[1]]

    def _risk(self, key: str) -> float | None:
        """A change for one basis point is shown without the noise that lies below a millionth."""
        value: float | None = getattr(self, key)
        return round(value, 6) if value and key in ("dv01", "cs01", "rate_vega") else value

    def _grids(self) -> list[Grid]:
        grids = []
        if self.events:
            grids.append(self._event_grid(self.events))
        if self.ending_probabilities:
            caption = (
                "How the bond ends (risk-neutral,"
                f" within about {self.ending_probabilities_error:.2%})"
            )
            ways = self.ending_probabilities
            grids.append(
                Grid(
                    caption,
                    [way.capitalize() for way in ways],
                    [[cell(p, ".2%") for p in ways.values()]],
                    0,
                )
            )
        if self.survival and self.survival_times:
            rows = [
                [f"{t:g}", cell(p, ".6f")]
                for t, p in zip(self.survival_times, self.survival, strict=True)
            ]
            grids.append(Grid("Survival (risk-neutral)", ["Years", "Probability"], rows, 0))
        return grids + threshold_grids(self.critical_default_probabilities)

    @staticmethod
    def _event_grid(events: list[DatedEvent]) -> Grid:
        keys = [key for key in _COLUMNS if any(getattr(event, key) is not None for event in events)]
        rows = [
            [
                str(event.date or f"{event.time:.4f}"),
                event.event,
                *(cell(getattr(event, key), _COLUMNS[key][1]) for key in keys),
            ]
            for event in events
        ]
        header = [
            "Date" if events[0].date else "Years",
            "Event",
            *(_COLUMNS[key][0] for key in keys),
        ]
        return Grid("Dated events (the values add up to the straight bond)", header, rows, 2)


def threshold_grids(probabilities: list[float] | None) -> list[Grid]:
    rows = [[str(index), cell(p, ".6f")] for index, p in enumerate(probabilities or (), 1)]
    return (
        [
            Grid(
                "Default at each threshold, with no time limit",
                ["Threshold", "Probability"],
                rows,
                0,
            )
        ]
        if rows
        else []
    )
