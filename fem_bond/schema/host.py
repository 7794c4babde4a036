"""Changes to the whole process that last only while some thread needs them."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from threading import Lock
from typing import Any

# Ours are included, since a library may attribute its warning to its caller.
_NOISY = re.compile(r"(?:distributed|fem_bond|matplotlib|meshio|mpl_toolkits|numpy|openpyxl)\b")


class Shared:
    """A change that the first thread to enter makes, and the last to leave undoes.

    If each saved and restored the state by itself, one could save another's change as the original.
    """

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change = change
        self._lock = Lock()
        self._users = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


@contextmanager
def _ignoring_libraries() -> Iterator[None]:
    """Add one filter and take that one away, which leaves the host's own as they are by then."""
    entry = ("ignore", None, Warning, _NOISY, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)


quiet_libraries = Shared(_ignoring_libraries)
"""Within it, the libraries that read files and draw pictures give no warnings."""
