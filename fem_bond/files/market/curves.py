"""Discount factors, zero rates or par rates, as pairs of a maturity and a discount factor.

Probabilities of survival are read like discount factors.
"""

from collections.abc import Iterator
from datetime import date
from math import exp, log1p

from fem_bond.curves.discount import ParCurve, ParInstrument
from fem_bond.files.market.points import Entry, TermStructure, in_unit
from fem_bond.files.market.shapes import read_points
from fem_bond.files.market.source import CurveSource, DataSource
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import has_unit, number
from fem_bond.schema.quantities import when, years

Pairs = list[list[float]]

_DISCOUNTS = ("discount_factor", "discount", "df", "zcb")
_ZEROS = ("zero_rate", "zero", "rate", "spot_rate", "zero_yield")
_CONTINUOUS = ("zero_rate", "zero")
_PARS = ("par_yield", "par_rate", "par", "swap_rate", "swap")
_DEFAULTS = ("default_probability", "pd", "cumulative_pd")
_HEADINGS = {"discount": _DISCOUNTS, "zero": _ZEROS, "par": (*_PARS, "rate")}
_SURVIVALS = ("survival", "survival_probability", "survival_prob")

_LEAST_USUAL_SURVIVAL = 0.5  # to the first maturity; less is likelier to be of default
_HIGHEST_BARE_RATE = 0.25  # more must be in per cent
# Decimal rates beyond these are rarer than low rates in per cent.
_USUAL_RATES = (-0.015, 0.10)
_USUAL_SLOPE = 0.05
_LARGEST_EXPONENT = 700.0
_PAR_FREQUENCY = 2


def read_curve(source: CurveSource, key: str, today: date | None, warnings: list[str]) -> Pairs:
    """`key` is the curve's place in the case, for the messages that say what to give."""
    names = (*_HEADINGS.get(source.type or "", ()), *_DISCOUNTS, *_ZEROS, *_PARS)
    example = "maturity,discount_factor or tenor,zero_rate"
    points = read_points(source, names, example, today, warnings)
    if any(point.others.get("quote_type") == "upfront" for point in points.all):
        raise CaseError("must be pairs of a maturity and a value", "points")
    kind = source.type or _kind(points, source, key, warnings)
    if source.day_count and kind != "par":
        raise CaseError("is for par rates: leave it out", "day_count", source.day_count)
    if kind == "discount":
        if source.frequency:
            raise CaseError("is for zero or par rates: give type", "frequency", source.frequency)
        return _pairs(points, _discounts(points, source), today)
    if source.unit is None:
        warnings += _unit_warnings(points, key)
    rates = [(point, _rate(points, point, source.unit, key)) for point in points.all]
    if kind == "zero":
        return _pairs(points, _of_zeros(points, rates, source.frequency, today), today)
    return _of_par_rates(points, rates, source, today)


def read_survival(source: DataSource, today: date | None, warnings: list[str]) -> Pairs:
    """A column may also have the probabilities of default, if its heading says so."""
    names = (*_SURVIVALS, *_DEFAULTS)
    points = read_points(source, names, "maturity,survival", today, warnings)
    pairs = _pairs(points, _discounts(points, source), today)
    name = points.heading.name
    is_survival = "surviv" in name
    if not is_survival and ("default" in name or "pd" in name.split("_")):
        pairs = [[time, 1 - chance] for time, chance in pairs]
    elif not is_survival and max(chance for _, chance in pairs) < _LEAST_USUAL_SURVIVAL:
        advice = 'head them "survival" or "default probability" to settle it'
        warnings.append(f"calibration.survival: these low values are taken as survival; {advice}")
    return [pair for pair in pairs if pair != [0, 1]]


def _kind(points: TermStructure, source: CurveSource, key: str, warnings: list[str]) -> str:
    """The type that the values' heading shows."""
    name = points.heading.name
    subject = f'{key}: the column "{points.heading.text}" is read as'
    if points.is_list or name in _DISCOUNTS:
        return "discount"
    if name in _ZEROS:
        if name == "rate":
            compounded = "compounded" if source.frequency else "continuously compounded"
            warnings.append(f'{subject} {compounded} zero rates; give {key}.type, "zero" or "par"')
        elif name not in _CONTINUOUS and "frequency" not in source.model_fields_set:
            advice = f'give {key}.frequency, such as 1 or "continuous"'
            warnings.append(f"{subject} continuously compounded zero rates; {advice}")
        return "zero"
    if name in _PARS:
        if source.frequency is None and name != "par_yield":
            advice = f"give {key}.frequency, and {key}.day_count for a swap's fixed leg"
            warnings.append(f"{subject} par rates with two coupons a year; {advice}")
        return "par"
    advice = f'give {key}.type: "par" for bond yields and swap rates, "zero" or "discount"'
    raise CaseError(f"does not say what its values are; {advice}", file=points.file or None)


def _unit_warnings(points: TermStructure, key: str) -> list[str]:
    if not (bare := points.bare_among(points.all)):
        return []
    low = min(bare)
    high = max(bare)
    if _USUAL_RATES[0] <= low and high <= _USUAL_RATES[1] and high - low <= _USUAL_SLOPE:
        return []
    return [
        f"{key}: its bare numbers are read as decimals, so as rates from {low:.1%} to {high:.1%};"
        f' give {key}.unit, "%" or "decimal"'
    ]


def _rate(points: TermStructure, point: Entry, unit: str | None, key: str) -> float:
    with points.reading(point, point.value) as cell:
        rate = number(in_unit(cell, unit))
        limit = _HIGHEST_BARE_RATE if unit is None and not has_unit(cell) else 1.0
        if abs(rate) < limit or has_unit(cell):
            return rate
        raise CaseError(
            f'would mean {100 * rate:g}%; give the column\'s unit as {key}.unit, "%" or "bp"'
        )


def _discounts(points: TermStructure, source: DataSource) -> Iterator[tuple[Entry, float]]:
    for point in points.all:
        with points.reading(point, point.value) as cell:
            discount = number(in_unit(cell, source.unit))
        yield point, discount


def _of_zeros(
    points: TermStructure,
    rates: list[tuple[Entry, float]],
    frequency: int | None,
    today: date | None,
) -> Iterator[tuple[Entry, float]]:
    for point, rate in rates:
        time = _time(points, point, today)
        with points.reading(point, point.value):
            if frequency and rate <= -frequency:
                raise CaseError("is too far below 0 to be compounded")
        continuous = frequency * log1p(rate / frequency) if frequency else rate
        yield point, exp(min(-continuous * time, _LARGEST_EXPONENT))


def _pairs(
    points: TermStructure, values: Iterator[tuple[Entry, float]], today: date | None
) -> Pairs:
    pairs: dict[float, float] = {}
    for point, value in values:
        _note_once(pairs, _time(points, point, today), value, points, point)
    return [[time, value] for time, value in pairs.items()]


def _note_once(
    seen: dict[float, float], time: float, value: float, points: TermStructure, point: Entry
) -> None:
    with points.reading(point, point.maturity):
        if seen.setdefault(time, value) != value:
            advice = "keep one, or give row to choose a curve"
            raise CaseError(f"repeats an earlier maturity with another value: {advice}")


def _time(points: TermStructure, point: Entry, today: date | None) -> float:
    with points.reading(point, point.maturity) as cell:
        return years(cell, today)


def _of_par_rates(
    points: TermStructure, rates: list[tuple[Entry, float]], source: CurveSource, today: date | None
) -> Pairs:
    frequency = source.frequency or _PAR_FREQUENCY
    if 12 % frequency:
        raise CaseError("must be 1, 2, 3, 4, 6 or 12 for par rates", "frequency", frequency)
    if len(rates) > limits.PAR_RATES:
        raise CaseError(
            f"is past the limit of {limits.PAR_RATES:,} par rates", file=points.file or None
        )
    seen: dict[float, float] = {}
    instruments = {}
    for point, rate in rates:
        time = _time(points, point, today)
        _note_once(seen, time, rate, points, point)
        with points.reading(point, point.maturity) as cell:
            if time < limits.SHORTEST:
                raise CaseError("must be after today")
            terms = (frequency, source.day_count or "ACT/ACT", today)
            instruments[time] = (point, ParInstrument.of(when(cell, today), rate, *terms))
    curve = ParCurve()
    pairs = []
    for point, instrument in sorted(instruments.values(), key=lambda each: each[1].times[-1]):
        with points.reading(point, point.value):
            pairs.append(list(curve.add(instrument)))
    return pairs
