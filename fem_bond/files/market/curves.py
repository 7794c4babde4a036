"""Discount factors, zero rates or par rates, as pairs of a maturity and a discount factor.

Probabilities of survival are read like discount factors.
"""

from datetime import date
from functools import partial
from math import exp, log1p

from fem_bond.curves.discount import ParCurve, ParInstrument
from fem_bond.files.market.points import Entry, TermStructure, bare_values, number_in, read_points
from fem_bond.files.market.source import CurveSource, DataSource
from fem_bond.files.tables.headings import MARKET
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import has_unit
from fem_bond.schema.quantities import when, years

Pairs = list[list[float]]


_LEAST_USUAL_SURVIVAL = 0.5  # if all values are lower, they may be default probabilities
_HIGHEST_BARE_RATE = 0.25  # more must be in per cent
# Decimal rates beyond these are rarer than low rates in per cent.
_USUAL_RATES = (-0.015, 0.10)
_USUAL_SLOPE = 0.05
_LARGEST_EXPONENT = 700.0
_PAR_FREQUENCY = 2


def read_curve(source: CurveSource, key: str, today: date | None, warnings: list[str]) -> Pairs:
    """Pairs of a time and a discount factor. `key` names the curve in messages."""
    names = (
        *MARKET.get(source.type or "", ()),
        *MARKET["discount"],
        *MARKET["zero"],
        *MARKET["par"],
    )
    example = "maturity,discount_factor or tenor,zero_rate"
    points = read_points(source, names, example, today, warnings)
    if any(point.others.get("quote_type") == "upfront" for point in points.entries):
        raise CaseError("must be pairs of a maturity and a value", "points")
    kind = source.type or _kind(points, source, key, warnings)
    if source.day_count and kind != "par":
        raise CaseError("is for par rates: leave it out", "day_count", source.day_count)
    if kind == "discount":
        if source.frequency:
            raise CaseError("is for zero or par rates: give type", "frequency", source.frequency)
        return _as_given(points, source.unit, today)
    if source.unit is None:
        warnings += _unit_warnings(points, key)
    rates = [_rate(point, source.unit, key) for point in points.entries]
    if kind == "zero":
        discount = partial(_discount, frequency=source.frequency, today=today)
        return points.by_time(map(discount, points.entries, rates), today)
    return _of_par_rates(points, rates, source, today)


def read_survival(source: DataSource, today: date | None, warnings: list[str]) -> Pairs:
    """Pairs of a time and a survival probability, from a column of survival or of default."""
    names = (*MARKET["survival"], *MARKET["default"])
    points = read_points(source, names, "maturity,survival", today, warnings)
    pairs = _as_given(points, source.unit, today)
    name = points.heading.name
    is_survival = "surviv" in name
    if not is_survival and ("default" in name or "pd" in name.split("_")):
        pairs = [[time, 1 - chance] for time, chance in pairs]
    elif not is_survival and max(chance for _, chance in pairs) < _LEAST_USUAL_SURVIVAL:
        advice = 'head them "survival" or "default probability" to settle it'
        warnings.append(f"calibration.survival: these low values are taken as survival; {advice}")
    return [pair for pair in pairs if pair != [0, 1]]


def _kind(points: TermStructure, source: CurveSource, key: str, warnings: list[str]) -> str:
    """The curve's type by the heading of its values: "discount", "zero" or "par"."""
    name = points.heading.name
    subject = f'{key}: the column "{points.heading.text}" is read as'
    if points.is_list or name in MARKET["discount"]:
        return "discount"
    if name in MARKET["zero"]:
        if name == "rate":
            compounded = "compounded" if source.frequency else "continuously compounded"
            warnings.append(f'{subject} {compounded} zero rates; give {key}.type, "zero" or "par"')
        elif name not in ("zero_rate", "zero") and "frequency" not in source.model_fields_set:
            advice = f'give {key}.frequency, such as 1 or "continuous"'
            warnings.append(f"{subject} continuously compounded zero rates; {advice}")
        return "zero"
    if name in MARKET["par"]:
        if source.frequency is None and name != "par_yield":
            advice = f"give {key}.frequency, and {key}.day_count for a swap's fixed leg"
            warnings.append(f"{subject} par rates with two coupons a year; {advice}")
        return "par"
    advice = f'give {key}.type: "par" for bond yields and swap rates, "zero" or "discount"'
    raise CaseError(f"does not say what its values are; {advice}", file=points.file)


def _unit_warnings(points: TermStructure, key: str) -> list[str]:
    if not (bare := bare_values(points.entries)):
        return []
    low = min(bare)
    high = max(bare)
    if _USUAL_RATES[0] <= low and high <= _USUAL_RATES[1] and high - low <= _USUAL_SLOPE:
        return []
    return [
        f"{key}: its bare numbers are read as decimals, so as rates from {low:.1%} to {high:.1%};"
        f' give {key}.unit, "%" or "decimal"'
    ]


def _as_given(points: TermStructure, unit: str | None, today: date | None) -> Pairs:
    def value_of(point: Entry) -> float:
        with point.reading(point.value) as cell:
            return number_in(cell, unit)

    return points.by_time(map(value_of, points.entries), today)


def _rate(point: Entry, unit: str | None, key: str) -> float:
    """The point's rate as a decimal. A bare one that is too high for its unit is refused."""
    with point.reading(point.value) as cell:
        rate = number_in(cell, unit)
        if has_unit(cell) or abs(rate) < (_HIGHEST_BARE_RATE if unit is None else 1.0):
            return rate
        advice = f'give the column\'s unit as {key}.unit, "%" or "bp"'
        raise CaseError(f"would mean {100 * rate:g}%; {advice}")


def _discount(point: Entry, rate: float, frequency: int | None, today: date | None) -> float:
    """The discount factor for a zero rate that compounds at `frequency`, or else continuously."""
    with point.reading(point.maturity) as cell:
        time = years(cell, today)
    with point.reading(point.value):
        if frequency and rate <= -frequency:
            raise CaseError("is too far below 0 to be compounded")
    continuous = frequency * log1p(rate / frequency) if frequency else rate
    return exp(min(-continuous * time, _LARGEST_EXPONENT))


def _of_par_rates(
    points: TermStructure, rates: list[float], source: CurveSource, today: date | None
) -> Pairs:
    """Pairs of a time and a discount factor, bootstrapped from par rates."""
    frequency = source.frequency or _PAR_FREQUENCY
    if 12 % frequency:
        raise CaseError("must be 1, 2, 3, 4, 6 or 12 for par rates", "frequency", frequency)
    if len(rates) > limits.PAR_RATES:
        raise CaseError(f"is past the limit of {limits.PAR_RATES:,} par rates", file=points.file)
    points.by_time(rates, today)  # refuses a maturity with two rates
    instruments = {}
    for point, rate in zip(points.entries, rates, strict=True):
        with point.reading(point.maturity) as cell:
            if (time := years(cell, today)) < limits.SHORTEST:
                raise CaseError("must be after today")
            terms = (frequency, source.day_count or "ACT/ACT", today)
            instruments[time] = (point, ParInstrument.of(when(cell, today), rate, *terms))
    curve = ParCurve()
    pairs = []
    for point, instrument in sorted(instruments.values(), key=lambda each: each[1].times[-1]):
        with point.reading(point.value):
            pairs.append(list(curve.add(instrument)))
    return pairs
