"""Reads TOML, and repairs the typing mistakes that can only mean one thing."""

import re
import tomllib
from typing import Any

from fem_bond.schema import limits
from fem_bond.schema.errors import CaseError

Document = dict[str, Any]

_MOST_REPAIRS = 200  # each parses the text again
# Curly quotes, the typographic minus and the no-break space; a zero-width space is dropped.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u2018\u2019\u2212\xa0", "\"\"''- ", "\u200b")
_BARE_VALUE = re.compile(r"""(\s*[\w. -]+=\s*)([^"'\[\]{}#=\s][^"'\[\]{}#=]*)(#.*)?""")
# The parser's memory grows as the square of a key's parts. Prose and numbers never have so many.
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_ENDLESS_KEY = re.compile(rf"(?<![\w\\-])(?:{_PART}[ \t]*+\.[ \t]*+){{40}}")
_TOO_DEEP = f"is nested too deeply to be a case; the limit is {limits.NESTING} levels"
_SPACED_KEY = re.compile(r"(\s*\[?\s*)(\w+(?: +\w+)+)(\s*[=\]].*)")


def parse(text: str) -> tuple[dict[str, Any], str]:
    """The document with plain keys, and the valid TOML that it came from."""
    lines = text.split("\n")
    for _ in range(_MOST_REPAIRS if len(text) < 100_000 else 3):
        try:
            return normalised(_loaded("\n".join(lines))), "\n".join(lines)
        except RecursionError:
            raise CaseError(_TOO_DEEP) from None
        except tomllib.TOMLDecodeError as error:
            place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
            number = int(place[1]) if place and place[1] else len(lines)
            line = lines[number - 1]
            reason = str(error)[: place.start() if place else None].lower()
        except ValueError as error:
            if isinstance(error, CaseError):
                raise
            raise CaseError("has a number that is too long to read") from None
        if "overwrite" in reason or "twice" in reason:
            raise CaseError("is given twice: keep one", f"line {number}", line.strip())
        if (repaired := _repaired(line)) == line:
            break
        lines[number - 1] = repaired
    hint = (
        'write key = value, with text, percentages and dates like 15/01/2030 in "quotation marks"'
    )
    raise CaseError(f"is not valid TOML ({reason}); {hint}", f"line {number}", line.strip())


def value_of(text: str) -> Any:
    """The value of text from an option or a cell. A bare word is a string; no text is None."""
    try:
        return normalised(_loaded(f"value = {text}")["value"])
    except (ValueError, RecursionError):
        if text.lstrip().startswith(("[", "{")):
            problem = "is not a valid list or table, such as [{at = 2, price = 100}]"
            raise CaseError(problem) from None
        return text.strip() or None


def _loaded(text: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise CaseError(_TOO_DEEP)
    return tomllib.loads(text)


def plain_key(key: object) -> str:
    """The key in lower case, with underscores for its spaces and hyphens."""
    text = str(key).strip().lower()
    if text.isidentifier():
        return text
    return re.sub(r"[\s\-]+", "_", re.sub(r"\s*\.\s*", ".", text))


def normalised(value: Any, depth: int = 0) -> Any:
    """A copy in which keys are lower case and have underscores for spaces, and None is left out."""
    if depth > limits.NESTING:
        raise CaseError(_TOO_DEEP)
    if type(value) in (float, int, str):
        return value
    if hasattr(value, "tolist") and not hasattr(value, "iloc"):  # a pandas Series keeps its index
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [normalised(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    plain: dict[str, Any] = {}
    for key, item in value.items():
        if plain_key(key) in plain:
            raise CaseError("is given twice, in different spellings: keep one", str(key))
        if item is not None:
            plain[plain_key(key)] = normalised(item, depth + 1)
    return plain


def _repaired(line: str) -> str:
    """The line with one mistake mended: curly quotes, spaces in a key, or an unquoted value."""
    if (plain := line.translate(_TYPOGRAPHY)) != line or len(line) > 500:
        return plain
    if match := _SPACED_KEY.fullmatch(line):
        return match[1] + plain_key(match[2]) + match[3]
    if match := _BARE_VALUE.fullmatch(line):
        value = match[2].rstrip()
        return f"{match[1]}'{value}'{match[2][len(value) :]}{match[3] or ''}"
    return line
