"""CDS spreads or upfronts, as the pairs or the standard quotes that a case holds."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date

from fem_bond.curves.bootstrap import upfront_of_quoted_spread
from fem_bond.curves.cds import standard_maturity, standard_schedule
from fem_bond.curves.discount import Discounting
from fem_bond.curves.quotes import LEAST_COUPON, LEAST_WIDEST_SPREAD, NO_CONVENTION, StandardQuote
from fem_bond.files.market.points import Entry, TermStructure, bare_values, number_in, read_points
from fem_bond.files.market.source import QuoteSource
from fem_bond.files.tables.headings import MARKET
from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import number
from fem_bond.schema.quantities import USUAL_RECOVERY, decimal_below, plain_name, when

# The words that show each kind of quote, in the order in which they are tried.
_KINDS = {
    "quoted": ("quoted", "conventional", "convspread", "flatspread"),
    "upfront": ("upfront", "puf", "points"),
    "par": ("spread", "par", "running"),
}
_LEAST_USUAL_SPREAD = 15.0  # bp: few curves stay below it, and most in per cent do
_LEAST_USUAL_UPFRONT = 0.5  # per cent: few curves stay below it, and all in decimals do


def read_quotes(
    source: QuoteSource,
    key: str,
    today: date | None,
    recovery: object,
    rates: Callable[[], Discounting],
    warnings: list[str],
) -> object:
    """Pairs of a time and a spread in bp, or a table of standard quotes. `key` is for messages.

    `rates` gives the case's curve, on which a dealer's quoted spread is turned into an upfront.
    """
    standard = source.convention == "standard"
    if standard and today is None:
        raise CaseError("needs a valuation_date, from which it rolls", "convention", "standard")
    # A quoted spread may be a flat-curve convention for an upfront, so the upfront is the better.
    names = (
        (*MARKET["upfront"], *MARKET["spread"])
        if standard
        else (*MARKET["spread"], *MARKET["upfront"])
    )
    points = read_points(source, names, "maturity,spread_bp", today, warnings)
    if len(points.entries) > limits.QUOTES:
        raise CaseError(f"is past the limit of {limits.QUOTES} quotes", file=points.file)
    warnings += _recovery_warnings(points, key, recovery) + _quote_warnings(points, source, key)
    if today and standard:

        def upfront_of(maturity: date, spread: float, coupon: float) -> float:
            share = decimal_below(1.0, 100)(USUAL_RECOVERY if recovery is None else recovery)
            schedule = standard_schedule(maturity, today)
            return upfront_of_quoted_spread(schedule, spread, coupon, share, rates())

        quotes = [_standard(points, point, source, today, upfront_of) for point in points.entries]
        return {"convention": "standard", "points": [quote.point for quote in quotes]}

    warnings += convention_warnings(key, today) if source.convention is None else []

    def spread_of(point: Entry) -> float:
        with point.reading(point.value) as cell:
            if _is_upfront(points, point):
                advice = f'give {key}.convention = "standard", and a valuation_date'
                raise CaseError(f"is an upfront, and no spread: {advice}")
            return _spread(cell, source.unit)

    return points.by_time(map(spread_of, points.entries), today, "an issuer")


def convention_warnings(key: str, today: date | None) -> list[str]:
    """A warning that the quotes name no convention. An undated case has only one, so gets none."""
    advice = f'give {key}.convention, "standard" or "model"'
    return [f"{key}: {NO_CONVENTION}; {advice}"] if today else []


def unit_warnings(key: str, bare: list[float]) -> list[str]:
    """A warning if bare spreads are so small that they may be in per cent."""
    if not 0 < max(bare, default=0) < _LEAST_USUAL_SPREAD:
        return []
    return [
        f"{key}: its bare numbers are read as basis points, so the widest spread is {max(bare):g}"
        f' bp; give {key}.unit, "%" or "bp"'
    ]


def _recovery_warnings(points: TermStructure, key: str, recovery: object) -> list[str]:
    """A warning if the table has a recovery column that differs from the case's `recovery`."""
    cells = {cell for p in points.entries for name, cell in p.others.items() if "recovery" in name}
    with suppress(CaseError):
        held = number(USUAL_RECOVERY if recovery is None else recovery)
        cells = {cell for cell in cells if number(cell) not in (held, round(100 * held, 9))}
    if not cells:
        return []
    where = points.file or "the table"
    advice = f"give it as {key.partition('.')[0]}.recovery"
    return [f"{key}: the recovery column of {where}, {min(cells)}, is not read; {advice}"]


def _quote_warnings(points: TermStructure, source: QuoteSource, key: str) -> list[str]:
    """Warnings about a guessed kind or unit of quote. Spreads too small for bp are refused."""
    warnings = []
    columns = {name for point in points.entries for name in point.others}
    name = points.heading.name
    says_which = name != "quote" and any(
        word in name for word in (*MARKET["spread"], *MARKET["upfront"])
    )
    if columns & {*MARKET["coupon"]} and not (says_which or columns & {*MARKET["quote_type"]}):
        advice = 'head it "spread" or "upfront" to settle it'
        reading = "is read as spreads, beside a coupon"
        warnings.append(f'{key}: "{points.heading.text}" {reading}; {advice}')
    if (
        source.convention == "standard"
        and not columns & {*MARKET["coupon"]}
        and len(points.entries) > 1
        and any(_kind(points, point) == "quoted" for point in points.entries)
    ):
        advice = "add the column coupon_bp, so that each stands for its upfront"
        warnings.append(f"{key}: quoted spreads are taken as par spreads; {advice}")
    if source.unit is None:
        spreads = [point for point in points.entries if not _is_upfront(points, point)]
        bare = bare_values(spreads)
        if 0 < max(bare, default=0) < LEAST_WIDEST_SPREAD:
            problem = f'has spreads too small for basis points: give {key}.unit, "decimal" or "%"'
            raise CaseError(problem, file=points.file)
        warnings += unit_warnings(key, bare)
        upfronts = bare_values([point for point in points.entries if point not in spreads])
        if 0 < max(map(abs, upfronts), default=0) < _LEAST_USUAL_UPFRONT and not points.is_list:
            advice = f'give {key}.unit, "%" or "decimal"'
            warnings.append(f"{key}: its upfronts are read as per cent of the notional; {advice}")
    return warnings


def _kind(points: TermStructure, point: Entry) -> str:
    """What the point's value is: a "par" spread, a dealer's "quoted" spread or an "upfront"."""
    for column in MARKET["quote_type"]:
        if column in point.others:
            with point.reading((column, point.others[column])) as cell:
                for kind, words in _KINDS.items():
                    if any(word in plain_name(cell) for word in words):
                        return kind
                raise CaseError('is not known: write "spread", "quoted spread" or "upfront"')
    name = plain_name(points.heading.name)
    return next(
        (kind for kind, words in _KINDS.items() if any(word in name for word in words)), "par"
    )


def _is_upfront(points: TermStructure, point: Entry) -> bool:
    return _kind(points, point) == "upfront"


def _standard(
    points: TermStructure,
    point: Entry,
    source: QuoteSource,
    today: date,
    upfront_of: Callable[[date, float, float], float],
) -> StandardQuote:
    with point.reading(point.maturity) as cell:
        maturity = standard_maturity(when(cell, today), today)
    kind = _kind(points, point)
    column = next((name for name in MARKET["coupon"] if name in point.others), None)
    if kind == "par" or (kind == "quoted" and column is None):
        with point.reading(point.value) as cell:
            return StandardQuote(maturity, _spread(cell, source.unit))
    with point.reading((column or "coupon_bp", point.others.get(column or "", ""))) as cell:
        is_decimal = source.unit == "decimal" and abs(number(cell, "bp")) < 1
        coupon = number_in(cell, "decimal" if is_decimal else None, "bp")
        if coupon and coupon < LEAST_COUPON:
            raise CaseError("is in basis points: for 1% write 100")
    with point.reading(point.value) as cell:
        if kind == "upfront":
            return StandardQuote(maturity, coupon, number_in(cell, source.unit, "%"))
        return StandardQuote(
            maturity, coupon, upfront_of(maturity, _spread(cell, source.unit), coupon)
        )


def _spread(cell: str, unit: str | None) -> float:
    spread = number_in(cell, unit, "bp")
    if not 0 <= spread <= limits.SPREAD_BP:
        raise CaseError(f"must be from 0 to {limits.SPREAD_BP:,g} bp, as a spread")
    return spread
