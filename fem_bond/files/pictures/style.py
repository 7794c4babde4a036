"""matplotlib, loaded and set up for our pictures whatever the host has chosen for its own."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from threading import RLock
from typing import Any

from fem_bond.schema.host import quiet_libraries

_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
}
_FONT = "DejaVu Sans"  # matplotlib's own, which has no Chinese, Japanese or Korean

_drawing = RLock()  # matplotlib's settings are global, and its fonts are not safe for threads


@contextmanager
def our_style() -> Iterator[None]:
    """Draw with matplotlib's defaults and our style, one picture at a time."""
    with _drawing, quiet_libraries:
        _import_matplotlib()
        with import_module("matplotlib.style").context(["default", _STYLE]):
            yield


def _import_matplotlib() -> None:
    """Import it even if MPLBACKEND names a backend that is not installed. We use none."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        matplotlib = import_module("matplotlib")
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


def add_fonts(figure: Any) -> None:
    """Give each text that has characters beyond the usual font an installed font with them."""
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            families = filter(None, map(_family_with, text.get_text()))
            names = list(dict.fromkeys([_FONT, *families]))
            text.set_fontfamily(names)
            if len(names) > 1:  # such a font seldom has bold, and matplotlib would say so
                text.set_fontweight("normal")


@cache
def _family_with(character: str) -> str | None:
    """The name of an installed font that has this character; None if there is none."""
    from matplotlib.font_manager import fontManager, get_font

    def rank(font: Any) -> tuple[bool, bool, str]:
        return font.name != _FONT, "Sans" not in font.name, font.name

    for font in sorted(fontManager.ttflist, key=rank):
        with suppress(OSError, RuntimeError):
            if "Last" not in font.name and get_font(font.fname).get_char_index(ord(character)):
                return font.name
    return None
