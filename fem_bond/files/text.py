"""Reads a file's bytes within a size limit, and decodes them from any usual encoding."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from fem_bond.schema.errors import CaseError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)
]


_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def recording_inputs() -> Iterator[list[Path]]:
    """A list that collects the path of each file read in the block, even if its reading fails."""
    paths: list[Path] = []
    token = _inputs.set(paths)
    try:
        yield paths
    finally:
        _inputs.reset(token)


def record_input(path: Path) -> None:
    if (paths := _inputs.get()) is not None:
        paths.append(path)


def read_bytes(path: Path, limit: int) -> bytes:
    record_input(path)
    try:
        if path.exists() and not (path.is_file() or path.is_fifo()):
            raise CaseError("is a folder or a device, not a file", file=str(path))
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        if isinstance(error, CaseError):
            raise
        reason = getattr(error, "strerror", None) or "not a valid path"
        raise CaseError(f"cannot be read: {reason.lower()}", file=str(path)) from None
    if len(data) > limit:
        raise CaseError(f"is past the limit of {limit // 10**6} MB", file=str(path))
    return data


def decoded(data: bytes, name: str, warnings: list[str]) -> str:
    """The text, with plain line ends. A code page can only be guessed, so that gets a warning."""
    encoding = next(
        (kind for mark, kind in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None
    )
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise CaseError(f"is not valid {encoding} text: save it as UTF-8", file=name) from None
        encoding = _code_page(data)
        text = data.decode(encoding, errors="replace")
        warnings.append(
            f"{name} is not valid UTF-8, and was read as {encoding};"
            " if names look wrong, save it as UTF-8"
        )
    if "\0" in text.rstrip("\0"):
        raise CaseError("is not a text file", file=name)
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text


def _code_page(data: bytes) -> str:
    """The likeliest encoding of text that is not valid UTF-8.

    Western text has single accents among plain letters, and other scripts have runs of high bytes.
    """
    lenient = data.decode("utf-8", errors="replace")
    broken = lenient.count("\ufffd")
    if broken < 5 and 2 * broken < sum(not character.isascii() for character in lenient):
        return "utf-8"  # but for a stray byte
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
