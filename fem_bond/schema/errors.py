"""The error that bad input raises, and the pieces of its messages."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from difflib import SequenceMatcher, get_close_matches
from typing import Any

_LONGEST_VALUE = 80  # characters: a message stays on about two lines
_LEAST_SIMILARITY = 0.75  # of a typo to the word that was meant: one letter wrong in four
_MOST_NAMES = 12  # about a line


class CaseError(ValueError):
    """Bad input. The message names the file, the key, its value and the fix, where known."""

    def __init__(
        self, problem: str, key: str | None = None, value: Any = None, file: str | None = None
    ) -> None:
        super().__init__(problem, key, value, file)
        self.problem = problem  #: What is wrong, and how to mend it.
        self.key = key  #: The dotted key, if one is at fault.
        self.value = value  #: The value that it was given.
        self.file = file  #: The file that it stands in.

    def __str__(self) -> str:
        subject = self.key
        if self.value is not None:
            subject = f"{self.key} = {shown(self.value)}" if self.key else shown(self.value)
        return ": ".join(part for part in (self.file, subject, self.problem) if part)


class WorkersError(CaseError):
    """The input is sound, but the processes or the cluster that were to run it failed."""


@contextmanager
def located(file: str | None = None, table: str | None = None) -> Iterator[None]:
    """Add the file, and the table that the key belongs to, to an error raised in the block."""
    try:
        yield
    except CaseError as error:
        key = ".".join(filter(None, (table, error.key))) or None
        raise type(error)(error.problem, key, error.value, error.file or file) from None


@contextmanager
def about(key: str, value: Any = None) -> Iterator[None]:
    """Name this key, and this value if one is given, in an error raised in the block."""
    try:
        yield
    except CaseError as error:
        raise CaseError(error.problem, key, error.value if value is None else value) from None


def shown(value: object) -> str:
    """A value much as it would be typed in a case file, cut short if it is long."""
    if isinstance(value, bool | str | list | tuple | dict):
        text = json.dumps(value, default=str, ensure_ascii=False, skipkeys=True)
    elif isinstance(value, float):
        text = f"{value:.12g}"
    else:
        text = value.isoformat() if isinstance(value, date) else str(value)
    return cut_short(text, _LONGEST_VALUE)


def cut_short(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def first_few(names: Iterable[str]) -> str:
    """The first dozen distinct names, joined by commas, and "..." if there are more."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:_MOST_NAMES]) + (", ..." if len(names) > _MOST_NAMES else "")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A hint for an unknown `word`: "did you mean" its nearest choice, or else a list of all."""
    choices = list(choices)
    if meant := typo_for(word, choices):
        return f'did you mean "{meant}"?'
    return f"use one of {', '.join(choices)}."


def typo_for(word: str, choices: Iterable[str]) -> str | None:
    """The choice of which `word` is a mistyping, or None if none is or several are.

    A word that extends a choice, as "cir++" or "call_price" do, is taken to mean something else.
    """
    word = word[:_LONGEST_VALUE].lower()
    spelled = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word, spelled, n=2, cutoff=_LEAST_SIMILARITY)
    close = [name for name in close if not (name in word and len(word) > len(name) + 1)]
    ratios = [SequenceMatcher(None, word, name).ratio() for name in close]
    if not close or ratios[1:] == ratios[:1]:
        return None
    return spelled[close[0]]
