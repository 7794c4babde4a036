"""Which column of a book means what, and which are passed over."""

import re
from collections.abc import Collection, Mapping

from fem_bond.contracts.bond.terms import Bond
from fem_bond.files.tables.headings import BOOK, DESCRIPTIVE, IDENTIFIERS, PRICES, meanings
from fem_bond.files.tables.sheet import Heading, Layout
from fem_bond.schema.errors import CaseError, suggestion, typo_for

NOT_KEYS = (
    "id",
    "case",
    "market_price",
    "market_yield",
    "bid",
    "ask",
    "notional",
    "valuation_date",
)
WINDOW_KEYS = ("from", "to", "price", "every", "trigger")
ISSUER_TABLES = ("rates.", "credit.", "solver.", "mesh.")
WINDOWS = [f"{side}_{key}" for side in ("call", "put") for key in WINDOW_KEYS]
FLAGS = (
    "coupon_type",
    "maturity_type",
    "callable",
    "puttable",
    "convertible",
    "perpetual",
    "currency",
)
"""Columns that set no key, but can show that a row has terms which its other cells leave out."""

_COLUMNS = [key for key in (*NOT_KEYS, *Bond.key_names(), *WINDOWS) if key not in ("bid", "ask")]
SCHEDULE_TYPES = ("call_type", "put_type")
_TABLES = (*ISSUER_TABLES, "floating.", "make_whole.", "conversion.")
_ACCRUAL_STARTS = ("accrual_date", "dated_date", "int_acc_dt")
_KEY_OF_VENDORS_NAME = meanings(BOOK)
# Figures that follow from the terms, or belong to the holding, however like a term they sound.
_DERIVED = re.compile(
    r"yield|ytm|ytw|duration|convexity|weight|value|years?_to|days_to|(?:next|prev\w*)_coupon"
    r"|name|description|accrued|^(?:\w+_)?(?<!call_)(?<!put_)(?<!conversion_)(?<!strike_)(?<!redemption_)price$"
)
_SOUNDS_LIKE_A_TERM = re.compile(
    r"(?<![a-z])(?:call|put)|conver|coupon|cpn|matur|redemp|recov|freq|amort|^[a-z]{4,}\.[a-z]"
)


class BookLayout(Layout):
    """The header of a book. `chosen` maps headings to the keys that the user gave for them.

    In a table that is given `for_prices`, the usual headings of prices are read. The `extra` names
    are read as they are.
    `warnings` collects the headings that are passed over or whose meaning is guessed.
    """

    example = "id,maturity,coupon"

    def __init__(
        self, chosen: Mapping[str, str], for_prices: bool = False, extra: Collection[str] = ()
    ) -> None:
        self._prices = PRICES if for_prices else {}
        self._extra = extra
        self.unused = set(chosen)
        self._chosen = {heading: Heading.of(key) for heading, key in chosen.items()}
        for heading, key in self._chosen.items():
            if key.name and not (_is_known(key.name) or key.name in (*NOT_KEYS, *SCHEDULE_TYPES)):
                problem = f"is no key of a book; {suggestion(key.name, _COLUMNS)}"
                raise CaseError(problem, "column", f"{heading}={key.text}")
        self.warnings: list[str] = []
        self.texts: list[str] = []

    def score(self, headings: list[Heading]) -> int:
        others = {*meanings(self._prices), *self._extra, *(IDENTIFIERS if self._prices else ())}
        names = (_standard_name(each) for each in headings if self._choice(each) is None)
        chosen = sum(self._choice(each) is not None for each in headings)
        return chosen + sum(_is_known(name) or name in others for name in names)

    def is_read(self, column: str) -> bool:
        return column not in ("id", "case") and not column.startswith("#")

    def is_text(self, column: str) -> bool:
        return column in ("id", "case") or column.partition(" ")[2] in DESCRIPTIVE

    def named(self, headings: list[Heading]) -> list[Heading]:
        self.texts += [heading.text for heading in headings if heading.text]
        self.unused -= {
            typed for typed in self._chosen for each in headings if each.is_called(typed)
        }
        chosen = {choice.name for choice in map(self._choice, headings) if choice}
        own = {heading.name for heading in headings if self._choice(heading) is None}
        prices = self._price_columns(own, chosen)
        named = []
        unknown = []
        for place, heading in enumerate(headings):
            name = _standard_name(heading)
            unit = heading.unit
            if choice := self._choice(heading):
                name = choice.name
                unit = choice.unit or unit
            elif name in prices or name in self._extra:
                name = prices.get(name, name)
            elif not name or name in (*DESCRIPTIVE, *IDENTIFIERS[1:]) or name.startswith("#"):
                name = ""
            elif name in _ACCRUAL_STARTS and "issue_date" not in chosen:
                advice = f'give --column "{heading.text}=issue_date", or no key'
                effect = "a new bond accrues from a regular date"
                self.warnings.append(f'"{heading.text}" is not read, so {effect}; {advice}')
                name = ""
            elif name in chosen or (name != heading.name and name in own) or not _is_kept(heading):
                unknown.append(heading.text)
                name = ""
            elif name == "call_from" and heading.name != name and not self._extra:
                window = "the start of a call window, which lasts to call_to or to maturity"
                advice = f'give --column "{heading.text}=call_from" to settle it'
                self.warnings.append(f'"{heading.text}" is read as {window}; {advice}')
            if heading.text and not name:  # it stays in the rows, under a name that sets no key
                name = f"#{place} {heading.name}"
            named.append(Heading(heading.text, name, unit))
        if unknown:
            noun, verb = ("column", "is") if len(unknown) == 1 else ("columns", "are")
            advice = "--column HEADING=KEY reads one"
            self.warnings.append(f"the {noun} {', '.join(unknown)} {verb} passed over; {advice}")
        return named

    def check_chosen(self, *others: "BookLayout") -> None:
        """Refuse a heading that the user named, and that neither this table nor the others has."""
        for typed in sorted(self.unused.intersection(*(other.unused for other in others))):
            texts = [text for layout in (self, *others) for text in layout.texts]
            raise CaseError(
                f"is no heading of the table; {suggestion(typed, texts)}", "column", typed
            )

    def _price_columns(self, own: set[str], chosen: set[str]) -> dict[str, str]:
        """The key for the best heading of each kind of price, unless the table has that key."""
        best = {
            key: next((name for name in names if name in own), "")
            for key, names in self._prices.items()
        }
        return {
            name: key for key, name in best.items() if name and key not in chosen | (own - {name})
        }

    def _choice(self, heading: Heading) -> Heading | None:
        """The key that the user gave for this heading, if any."""
        return next((key for typed, key in self._chosen.items() if heading.is_called(typed)), None)


def _standard_name(heading: Heading) -> str:
    return _KEY_OF_VENDORS_NAME.get(heading.name, heading.name)


def _is_known(name: str) -> bool:
    return name in _COLUMNS or name.startswith(_TABLES)


def _is_kept(heading: Heading) -> bool:
    """Whether the column is read. An unknown one that looks like a bond's term is refused.

    A clause that is not modelled is read, so that the rows which fill it fail.
    """
    name = _standard_name(heading)
    if _is_known(name) or name in FLAGS:
        return True
    if _DERIVED.search(name):
        return False
    if any(stem in name.replace("_", "") for stem in Bond.unmodelled):
        return True
    meant = typo_for(name, (column for column in _COLUMNS if column[0] == name[0]))
    if meant or _SOUNDS_LIKE_A_TERM.search(name):
        guess = f'; did you mean "{meant}"?' if meant else ", but sounds like a term."
        advice = f'Give its key as --column "{heading.text}=KEY", or no key to pass it over'
        raise CaseError(f"is not known{guess} {advice}", "column", heading.text)
    return False
