"""The result of pricing a bond, and its report."""

from dataclasses import dataclass, field
from typing import ClassVar

from fem_bond.contracts.bond.terms import Bond
from fem_bond.products.bond.result.risk_tables import exposure_tables, risk_lines, side_by_side
from fem_bond.products.bond.result.sections import (
    AtMarket,
    DatedEvent,
    DatedLegs,
    Detail,
    Exposure,
    Implied,
    MarketSpread,
    OptionValue,
    Quote,
    SurvivalCurve,
    Thresholds,
)
from fem_bond.products.shared.survival import (
    standard_error_column,
    threshold_tables,
    with_default_probability,
)
from fem_bond.results.figure import Figure, Lists, Specs
from fem_bond.results.report import Line, Report, TextTable, cell, cells, places, plus_minus
from fem_bond.results.result import NOT_JSON, Result

_EVENT_COLUMNS = {
    "amount": ("Amount", ".4f"),
    "u1": ("u1", ".6f"),
    "u2": ("u2", ".6f"),
    "present_value": ("Value", ".4f"),
    "probability": ("Ends here", ".2%"),
    "forward_rate_atom": ("Atom", ".6f"),
}


@dataclass(frozen=True, kw_only=True)
class BondPrice(
    Detail,
    DatedLegs,
    Thresholds,
    SurvivalCurve,
    Exposure,
    MarketSpread,
    Implied,
    OptionValue,
    Quote,
    Result,
):
    """A bond's price and all that was asked with it, per 100 of outstanding face at settlement."""

    bond: Bond = field(repr=False, metadata=NOT_JSON)

    headlines = (
        "implied_value",
        "clean_price",
        "option_value",
        "yield_to_maturity",
        "oas_bp",
        "at_market.yield_to_maturity",
        "at_market.yield_to_worst",
        "at_market.effective_duration",
        "effective_duration",
        "convexity",
        "dv01",
        "cs01",
        "key_rate_dv01",
        "change",
        "ending_probabilities",
        "survival",
        "critical_default_probabilities",
    )
    _specs: ClassVar[Specs] = {
        **dict.fromkeys(("dirty_price", "clean_price", "straight_price", "option_value"), ".4f"),
        **dict.fromkeys(
            ("yield_to_maturity", "street_yield", "yield_to_worst", "street_yield_to_worst"), ".4%"
        ),
        **dict.fromkeys(("oas_bp", "z_spread_bp", "discount_margin_bp", "convexity"), ".2f"),
        **dict.fromkeys(("survival", "u1", "u2", "dv01", "cs01", "key_rate_dv01"), ".6f"),
        **dict.fromkeys(("effective_duration", "modified_duration"), ".3f"),
        "ending_probabilities": ".2%",
        "critical_default_probabilities": ".4%",
        "survival_standard_errors": ".1e",
    }
    _lists: ClassVar[Lists] = {
        "key_rate_dv01": ("Years", "key_rate_times"),
        "survival": ("Years", "survival_times"),
        "survival_standard_errors": ("Years", "survival_times"),
        "critical_default_probabilities": ("Threshold", None),
        "u1": ("Years", "dates"),
        "u2": ("Years", "dates"),
    }

    def figures(self) -> dict[str, Figure]:
        figures = with_default_probability(super().figures())
        for prefix, side in (("", self), ("at_market.", self.at_market)):
            for each in (side and side.scenarios) or ():
                figures[f"{prefix}change.{each.scenario}"] = Figure([each.change], spec=".4f")
        return figures

    def report(self) -> Report:
        bond = self.bond
        kinds = {
            "perpetual": bond.is_perpetual,
            "floating": bond.floating,
            "callable": bond.call or bond.make_whole,
            "puttable": bond.put,
            "convertible": bond.conversion,
        }
        kind = ", ".join(name for name, has in kinds.items() if has) or "straight"
        settles = f" settling on {self.settlement_date}" if self.settlement_date else ""
        lines = self._price_lines()
        if self.implied_key:
            value = cell(self.implied_value, places(self.implied_error, 2))
            lines.insert(
                0, (self.implied_key, value, f"{plus_minus(self.implied_error or 0)}, implied")
            )
        if self._at_own_spread:
            error = f"{plus_minus(self.oas_error_bp)} " if self.oas_error_bp else ""
            lines.append(("OAS", cell(self.oas_bp, ".2f"), f"{error}bp, to the market's price"))
        else:
            lines += [*self._yield_lines(), *risk_lines(self)]
        lines = [line for line in (*lines, *self._other_lines()) if line[1]]
        return self._report(f"{kind.capitalize()} bond{settles}", lines, self._tables())

    @property
    def _at_own_spread(self) -> AtMarket | None:
        """The figures at the market's price, unless an implied key has made it the model's."""
        return None if self.implied_key else self.at_market

    def _price_lines(self) -> list[Line]:
        price = self._places(4)
        return [
            ("Dirty price", cell(self.dirty_price, price), self._error()),
            ("Accrued", cell(self.accrued, price), ""),
            ("Clean price", cell(self.clean_price, price), "per 100 of face"),
            ("Straight bond", cell(self.straight_price, price), "dirty, without the rights"),
            ("Option value", cell(self.option_value, price), "to the holder"),
        ]

    def _yield_lines(self) -> list[Line]:
        to_maturity = cell(self.yield_to_maturity, ".4%")
        street = cell(self.street_yield, ".4%")
        to_worst = cell(self.yield_to_worst, ".4%")
        street_to_worst = cell(self.street_yield_to_worst, ".4%")
        return [
            ("Yield to maturity", to_maturity, ""),
            ("Street yield", "" if street == to_maturity else street, ""),
            ("Yield to worst", to_worst, ""),
            (
                "Street yield to worst",
                "" if street_to_worst in (street, to_worst) else street_to_worst,
                "",
            ),
            ("Discount margin", cell(self.discount_margin_bp, ".2f"), "bp"),
            (
                "Modified duration",
                cell(self.modified_duration if self.risk_errors else None, ".3f"),
                "years",
            ),
        ]

    def _other_lines(self) -> list[Line]:
        jump = cell(self.price_jump, self._places(4))
        lines = [
            ("Price jump", jump, "on surviving the next threshold now"),
            ("Yield jump", cell(self.yield_jump, ".4%"), "likewise; continuously compounded"),
        ]
        if self.market_value != self.dirty_price:
            face = f"for a face of {self.bond.face:,.12g}"
            lines.append(("Market value", cell(self.market_value, ",.2f"), face))
        return lines

    def risk_tables(self) -> list[TextTable]:
        if market := self._at_own_spread:
            first = side_by_side(self, self, market)
        else:
            lines = [line for line in risk_lines(self) if line[1] not in ("", "0")]
            first = TextTable("Per 100 of face", [], lines)
        return [first, *exposure_tables(self, market)]

    def event_tables(self) -> list[TextTable]:
        tables = [_event_table(self.events)] if self.events else []
        if ways := self.ending_probabilities:
            error = f"within about {self.ending_probabilities_error:.2%}"
            names = {"maturity": "Past the horizon"} if self.bond.is_perpetual else {}
            columns = {
                names.get(way, way.capitalize()): [cell(chance, ".2%")]
                for way, chance in ways.items()
            }
            tables.append(TextTable.of(f"How the bond ends (risk-neutral, {error})", columns))
        return tables

    def _tables(self) -> list[TextTable]:
        market = self._at_own_spread
        tables = [side_by_side(self, self, market)] if market else []
        tables += [*exposure_tables(self, market), *self.event_tables()]
        if self.survival and self.survival_times:
            columns = {
                "Years": cells(self.survival_times, "g"),
                "Probability": cells(self.survival, ".6f"),
                **standard_error_column(self.survival_standard_errors),
            }
            tables.append(TextTable.of("Survival (risk-neutral)", columns))
        return tables + threshold_tables(self.critical_default_probabilities)


def _event_table(events: list[DatedEvent]) -> TextTable:
    when = "Date" if events[0].date else "Years"
    columns = {
        when: [str(event.date or f"{event.time:.4f}") for event in events],
        "Event": [event.event for event in events],
    }
    for name, (heading, spec) in _EVENT_COLUMNS.items():
        column = cells((getattr(event, name) for event in events), spec)
        if any(column):
            columns[heading] = column
    caption = "Dated events (the values add up to the straight bond)"
    return TextTable.of(caption, columns, text_columns=2)
