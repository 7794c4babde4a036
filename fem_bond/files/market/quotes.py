"""CDS spreads or upfronts, as the pairs or the standard quotes that a case holds."""

from contextlib import suppress
from datetime import date

from fem_bond.curves.cds import BASIS_POINTS, standard_maturity
from fem_bond.curves.quotes import LEAST_COUPON, LEAST_WIDEST_SPREAD, NO_CONVENTION, StandardQuote
from fem_bond.files.market.points import Entry, TermStructure, in_unit
from fem_bond.files.market.shapes import read_points
from fem_bond.files.market.source import QuoteSource
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import has_unit, number
from fem_bond.schema.quantities import USUAL_RECOVERY, plain_name, when, years

_SPREADS = (
    "spread",
    "par_spread",
    "cds_spread",
    "cds",
    "quote",
    "conventional_spread",
    "quoted_spread",
)
_UPFRONTS = ("upfront", "points_upfront", "upfront_points", "puf")
_COUPONS = (
    "coupon",
    "running_coupon",
    "fixed_coupon",
    "running",
    "running_spread",
    "runningcoupon",
)
_QUOTE_TYPES = ("quote_type", "quotetype", "quote_convention", "quoted_as")

_LEAST_USUAL_SPREAD = 15.0  # bp: few curves stay below it, and most in per cent do
_LEAST_USUAL_UPFRONT = 0.5  # per cent: likewise, and all in decimals


def read_quotes(
    source: QuoteSource, key: str, today: date | None, recovery: object, warnings: list[str]
) -> object:
    """`key` is the quotes' place in the case, for the messages that say what to give."""
    standard = source.convention == "standard"
    if standard and today is None:
        raise CaseError("needs a valuation_date, from which it rolls", "convention", "standard")
    # A quoted spread may be a flat-curve convention for an upfront, so the upfront is the better.
    names = (*_UPFRONTS, *_SPREADS) if standard else (*_SPREADS, *_UPFRONTS)
    points = read_points(source, names, "maturity,spread_bp", today, warnings)
    if len(points.all) > limits.QUOTES:
        raise CaseError(f"is past the limit of {limits.QUOTES} quotes", file=points.file or None)
    warnings += _recovery_warnings(points, key, recovery) + _quote_warnings(points, source, key)
    if today and standard:
        quotes = [_standard(points, point, source, today) for point in points.all]
        return {"convention": "standard", "points": [quote.point for quote in quotes]}

    warnings += convention_warnings(key, today) if source.convention is None else []
    pairs: dict[float, float] = {}
    for point in points.all:
        with points.reading(point, point.value) as cell:
            if _is_upfront(points, point):
                advice = f'give {key}.convention = "standard", and a valuation_date'
                raise CaseError(f"is an upfront, and no spread: {advice}")
            spread = _spread(cell, source.unit)
        with points.reading(point, point.maturity) as cell:
            if pairs.setdefault(years(cell, today), spread) != spread:
                advice = "keep one, or give row to choose an issuer"
                raise CaseError(f"repeats an earlier maturity with another value: {advice}")
    return [[time, spread] for time, spread in pairs.items()]


def convention_warnings(key: str, today: date | None) -> list[str]:
    """Without a valuation date there is only one convention."""
    advice = f'give {key}.convention, "standard" or "model"'
    return [f"{key}: {NO_CONVENTION}; {advice}"] if today else []


def unit_warnings(key: str, bare: list[float]) -> list[str]:
    if not 0 < max(bare, default=0) < _LEAST_USUAL_SPREAD:
        return []
    return [
        f"{key}: its bare numbers are read as basis points, so the widest spread is {max(bare):g}"
        f' bp; give {key}.unit, "%" or "bp"'
    ]


def _recovery_warnings(points: TermStructure, key: str, recovery: object) -> list[str]:
    """`recovery` is the case's, as it was typed."""
    cells = {cell for p in points.all for name, cell in p.others.items() if "recovery" in name}
    with suppress(CaseError):
        held = number(USUAL_RECOVERY if recovery is None else recovery)
        cells = {cell for cell in cells if number(cell) not in (held, round(100 * held, 9))}
    if not cells:
        return []
    where = points.file or "the table"
    advice = f"give it as {key.partition('.')[0]}.recovery"
    return [f"{key}: the recovery column of {where}, {min(cells)}, is not read; {advice}"]


def _quote_warnings(points: TermStructure, source: QuoteSource, key: str) -> list[str]:
    warnings = []
    columns = {name for point in points.all for name in point.others}
    name = points.heading.name
    says_which = name != "quote" and any(word in name for word in (*_SPREADS, *_UPFRONTS))
    if columns & {*_COUPONS} and not (says_which or columns & {*_QUOTE_TYPES}):
        advice = 'head it "spread" or "upfront" to settle it'
        warnings.append(
            f'{key}: "{points.heading.text}" is read as spreads, beside a coupon; {advice}'
        )
    if source.unit is None:
        spreads = [point for point in points.all if not _is_upfront(points, point)]
        bare = points.bare_among(spreads)
        if 0 < max(bare, default=0) < LEAST_WIDEST_SPREAD:
            problem = f'has spreads too small for basis points: give {key}.unit, "decimal" or "%"'
            raise CaseError(problem, file=points.file or None)
        warnings += unit_warnings(key, bare)
        upfronts = points.bare_among([point for point in points.all if point not in spreads])
        if 0 < max(map(abs, upfronts), default=0) < _LEAST_USUAL_UPFRONT and not points.is_list:
            advice = f'give {key}.unit, "%" or "decimal"'
            warnings.append(f"{key}: its upfronts are read as per cent of the notional; {advice}")
    return warnings


def _is_upfront(points: TermStructure, point: Entry) -> bool:
    for column in _QUOTE_TYPES:
        if column in point.others:
            with points.reading(point, (column, point.others[column])) as cell:
                if "spread" in plain_name(cell) or plain_name(cell) in ("par", "running"):
                    return False
                if "upfront" in plain_name(cell) or plain_name(cell) in ("puf", "points"):
                    return True
                raise CaseError('is not known: write "spread" or "upfront"')
    return any(word in points.heading.name for word in _UPFRONTS)


def _standard(
    points: TermStructure, point: Entry, source: QuoteSource, today: date
) -> StandardQuote:
    with points.reading(point, point.maturity) as cell:
        maturity = standard_maturity(when(cell, today), today)
    is_upfront = _is_upfront(points, point)
    with points.reading(point, point.value) as cell:
        if not is_upfront:
            return StandardQuote(maturity, _spread(cell, source.unit))
        upfront = _in(cell, source.unit, "%", 100)
    column = next((name for name in _COUPONS if name in point.others), "coupon_bp")
    with points.reading(point, (column, point.others.get(column, ""))) as cell:
        is_decimal = source.unit == "decimal" and abs(number(cell, "bp")) < 1
        coupon = _in(cell, "decimal" if is_decimal else None, "bp", BASIS_POINTS)
        if coupon and coupon < LEAST_COUPON:
            raise CaseError("is in basis points: for 1% write 100")
    return StandardQuote(maturity, coupon, upfront)


def _spread(cell: str, unit: str | None) -> float:
    spread = _in(cell, unit, "bp", BASIS_POINTS)
    if not 0 <= spread <= limits.SPREAD_BP:
        raise CaseError(f"must be from 0 to {limits.SPREAD_BP:,g} bp, as a spread")
    return spread


def _in(cell: str, unit: str | None, wanted: str, per_whole: float) -> float:
    """In the `wanted` unit, which is also that of a bare number if the table has none."""
    if unit == "decimal" and not has_unit(cell):
        return per_whole * number(cell)
    return number(in_unit(cell, unit), wanted)
